"""Sobolev norms of the state: their names, and their weights on the unit box."""

from __future__ import annotations

from collections.abc import Callable
from math import prod

from piec.algebra.scalars import Scalar
from piec.pie.atoms import Derivative, Norm
from piec.pie.system import System


def norm_name(system: System, norm: Norm) -> str:
    """ "L2"; "energy" if it differentiates displacements only; else "strong".

    A displacement is a state whose rate holds no derivative in space. Certificates store this
    name, so the rule must not change.
    """
    rates = [system.dynamics[part.field] for part in norm if any(part.orders)]
    if not rates:
        return "L2"
    rough = any(f.derivative for rate in rates for term in rate.terms for f in term.factors)
    return "strong" if rough else "energy"


def norm_weight(system: System, part: Derivative) -> Scalar:
    """The square of a derivative in the user's coordinates, over that on the unit box."""
    lengths = (a.length ** (-2 * n) for a, n in zip(system.axes, part.orders, strict=True))
    return prod(lengths, start=system.box.volume(system.fields[part.field].axes))


def norm_formula(system: System, norm: Norm, written: Callable[[str], str] = str) -> str:
    """Such as `|u|^2 + |u_x|^2`, each an L2 norm. Every name is `written` first."""

    def name(part: Derivative) -> str:
        suffix = "".join(written(a.name) * n for a, n in zip(system.axes, part.orders, strict=True))
        return written(system.fields[part.field].name) + f"_{suffix}" * bool(suffix)

    return " + ".join(f"|{name(part)}|^2" for part in norm)
