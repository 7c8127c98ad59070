"""Sobolev norms of the state: their names, and their weights on the unit box."""

from __future__ import annotations

from collections.abc import Callable
from math import prod

from piec.algebra.domain import Axis
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Scalar
from piec.pie.atoms import Atom, Derivative, Norm, plain_atoms
from piec.pie.expressions import times_power
from piec.pie.system import System


def norm_name(system: System, norm: Norm) -> str:
    """ "L2"; "energy" if it differentiates displacements only; else "strong".

    A displacement is a state whose rate holds no derivative in space. Under a mass
    operator every derivative is one of the energy. Certificates store this name, so the rule must
    not change.
    """
    rates = [system.dynamics[part.field] for part in norm if any(part.orders)]
    if not rates:
        return "L2"
    if system.masses:
        return "energy"
    rough = any(f.derivative for rate in rates for term in rate.terms for f in term.factors)
    return "strong" if rough else "energy"


def norm_weight(system: System, part: Derivative) -> Scalar:
    """The square of a derivative in the user's coordinates, over that on the unit box."""
    field = system.fields[part.field]
    ends = ((system.ends(field.name, k), part.orders[k]) for k in field.axes)
    return prod(((high - low) ** (1 - 2 * n) for (low, high), n in ends), start=ONE)


def with_density(system: System, name: str, row: Operator) -> Operator:
    """D row, where <row, D row> on the unit box is the user's squared norm of the field `name`."""
    for k in row.target[0]:
        interval = Axis("", *system.ends(name, k))
        row = times_power(row, k, interval, system.measure[k] if system.measure else 0)
        row = row * interval.length
    return row


def gram_measure(system: System) -> tuple[int, ...]:
    """The powers of x that weigh every Gram block: those of a measure that vanishes at 0."""
    return tuple(
        n * all(system.ends(f.name, k)[0] == 0 for f in system.states if k in f.axes)
        for k, n in enumerate(system.measure)
    )


def norm_bounds(system: System, part: Derivative) -> tuple[Scalar, Scalar]:
    """Least and most of the user's square of a derivative over that in a Gram block."""
    field = system.fields[part.field]
    least: Scalar = ONE
    most: Scalar = ONE
    for k, (n, centred) in enumerate(zip(system.measure, gram_measure(system), strict=True)):
        low, high = system.ends(field.name, k)
        if k in field.axes:
            least, most = least * (high if centred else low) ** n, most * high**n
        else:
            least, most = least * (centred + 1), most * (centred + 1)
    return least * norm_weight(system, part), most * norm_weight(system, part)


def norm_formula(system: System, norm: Norm, written: Callable[[str], str] = str) -> str:
    """Such as `|u|^2 + |u_x|^2`, each an L2 norm. Every name is `written` first."""

    def name(part: Derivative) -> str:
        suffix = "".join(written(a.name) * n for a, n in zip(system.axes, part.orders, strict=True))
        return written(system.fields[part.field].name) + f"_{suffix}" * bool(suffix)

    return " + ".join(f"|{name(part)}|^2" for part in norm)


def lift_rows(system: System, norm: Norm) -> list[Atom]:
    """What a lift takes of each M u: itself, and beside a mass a displacement's derivatives too.

    Those of the norm are needed, since |u_x|^2 is no product of u with a function at a free end.
    """

    def is_displacement(i: int) -> bool:
        terms = (*system.masses[i].terms, *system.dynamics[i].terms)
        return not any(factor.derivative for term in terms for factor in term.factors)

    slopes = [p.atom for p in norm if system.masses and any(p.orders) and is_displacement(p.field)]
    return [*plain_atoms(len(system.states), len(system.axes)), *slopes]
