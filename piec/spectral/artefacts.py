"""Models without the growth that a discretisation invents at an end that feeds in energy."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import eig

from piec.sdp.tables import Floats
from piec.spectral.frames import is_symmetric
from piec.spectral.modes import is_resolved
from piec.spectral.statespace import StateSpace


def _invented(model: StateSpace, until: float) -> Floats | None:
    """The projection on the unresolved modes that outgrow all others, if there are any."""
    A = model.A
    if is_symmetric(A) or np.linalg.eigvalsh(A + A.T)[-1] < 1 / until:
        return None
    values, left, right = eig(A, left=True)
    resolved = is_resolved(left, right, model.smooth)
    rounding = 1e-12 * abs(values).max()
    wild = values.real > 2 * values.real[resolved].max(initial=0.0) + 1 / until + rounding
    if not wild.any():
        return None
    dual, modes = left[:, wild].conj().T, right[:, wild]
    projection: Floats = (modes @ np.linalg.solve(dual @ modes, dual)).real
    return projection


def tamed(build: Callable[[bool], StateSpace], until: float, damped: bool = False) -> StateSpace:
    """Galerkin's model `build(False)`, or the tau method's if only that invents no growth.

    The latter comes first if the unresolved modes should be `damped`, which eases time stepping.
    If both invent growth within the time `until`, time is reversed in those modes. A smooth
    solution leaves them at rest: they keep their point of rest, and now return to it.
    """
    model = build(False)
    projection = _invented(model, until)
    with suppress(np.linalg.LinAlgError):
        if (damped or projection is not None) and _invented(other := build(True), until) is None:
            return other
    if projection is None:
        return model
    A, B = (matrix - 2 * projection @ matrix for matrix in (model.A, model.B))
    return replace(model, A=A, B=B)
