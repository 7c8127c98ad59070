"""The parameter values at which a PIE has a meaning."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq

from piec.algebra.scalars import Ratio, Scalar, evaluate, factors
from piec.pie.convert import Pie
from piec.pie.system import System


class Requirement(NamedTuple):
    """`value` must be positive, or else only nonzero; `name` is what an error calls it."""

    value: Scalar
    name: str
    positive: bool

    def holds(self, point: Sequence[fmpq]) -> bool:
        """False at a pole."""
        try:
            value = evaluate(self.value, point)
        except ZeroDivisionError:
            return False
        return bool(value > 0 if self.positive else value != 0)


def poles(scalars: Iterable[Scalar]) -> list[Scalar]:
    """The factors of their denominators."""
    bottoms = (Ratio(c.denominator, c.denominator**0) for c in scalars if isinstance(c, Ratio))
    return [factor for bottom in bottoms for factor in factors(bottom)]


def system_guards(system: System) -> list[Requirement]:
    """Lengths, delays and denominators."""
    found = [Requirement(a.length, f"the length of {a.name}", True) for a in system.axes]
    found += [Requirement(guard.value, guard.name, True) for guard in system.guards]
    lengths = ((chart.name, high - low) for chart in system.charts for low, high in chart.ends)
    found += [Requirement(size, f"the length of a piece of {name}", True) for name, size in lengths]
    scalars = [term.coefficient for expression in system.expressions for term in expression.terms]
    scalars += [end for a in system.axes for end in (a.low, a.high)]
    return found + [Requirement(p, "a denominator", False) for p in poles(scalars)]


def guards(pie: Pie) -> list[Requirement]:
    """Those of the system, and that the boundary conditions are not singular."""
    entries = (c for row in pie.fields for _, (_, c) in row.terms())
    singular = [*factors(pie.determinant), *poles(entries)]
    name = "the determinant of the boundary conditions"
    first: dict[Scalar, Requirement] = {}
    for guard in (*system_guards(pie.system), *(Requirement(c, name, False) for c in singular)):
        if isinstance(guard.value, Ratio):
            first.setdefault(guard.value, guard)
    return list(first.values())
