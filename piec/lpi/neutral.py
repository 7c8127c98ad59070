"""Decide whether a gain needs its unseen modes damped; see `piec.pie.unseen`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from flint import fmpq

from piec.algebra.scalars import evaluate
from piec.lpi.balance import balance
from piec.pie.system import System
from piec.pie.unseen import damped, unseen

_NOTE = (
    "No output sees a mode that neither grows nor decays. piec damped it, which leaves the gain as "
    "it is; the system itself does not decay."
)


def without_neutral_modes(system: System) -> System:
    """Unseen modes that decay do no harm, and ones that grow must keep the gain uncertified."""
    basis, rates = unseen(system)
    try:
        matrix = np.array([[float(evaluate(c, system.defaults)) for c in row] for row in rates])
    except ZeroDivisionError:
        return system
    if not basis or abs(np.linalg.eigvals(matrix).real.max()) > 1e-12 * abs(matrix).max():
        return system
    mu = fmpq(2) ** round(max(balance(system, system.defaults).rates))
    return replace(damped(system, basis, mu), notes=(*system.notes, _NOTE))
