"""A fact: a quadratic form in the fields that is not negative, or is zero."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flint import fmpq

from piec.algebra.scalars import ONE, Scalar
from piec.pie.system import Action, Expression, Factor, System, Term

Pair: TypeAlias = tuple[Expression, Expression]
#: Whether the boundary conditions make an expression zero.
Vanishes: TypeAlias = Callable[[Expression], bool]


class Fact(NamedTuple):
    """The sum of left * right over the pairs, at each point or else over the unit box."""

    pairs: tuple[Pair, ...]
    equality: bool = False
    pointwise: bool = True

    @property
    def axes(self) -> list[int]:
        """Those along which its multiplier may vary."""
        found = {k for pair in self.pairs for side in pair for k in side.axes}
        return sorted(found) if self.pointwise else []

    @property
    def fields(self) -> set[int]:
        return {term.source for pair in self.pairs for side in pair for term in side.terms}


def value_of(system: System, number: int) -> Expression:
    """The field of a nonlinearity, as it stands."""
    plain = Term(ONE, len(system.states) + number, (Factor(),) * len(system.axes))
    return Expression(system.nonlinearities[number].field.axes, (plain,))


def combined(parts: Iterable[tuple[Scalar | Fraction | float | int, Expression]]) -> Expression:
    """A linear combination."""
    listed = [
        (fmpq(*c.as_integer_ratio()) if isinstance(c, Fraction | float | int) else c, e)
        for c, e in parts
    ]
    axes = tuple(sorted({k for _, expression in listed for k in expression.axes}))
    return Expression(
        axes,
        tuple(replace(t, coefficient=c * t.coefficient) for c, e in listed for t in e.terms if c),
    )


def along(system: System, expression: Expression, k: int, action: Action) -> Expression | None:
    """The value at the `low` or `high` end of axis k, or for `multiply` the slope on the unit box.

    None unless each term is a plain derivative along that axis, of a field smooth enough.
    """
    terms, sloped = [], action == "multiply"
    for term in expression.terms:
        order = term.factors[k].derivative
        if (
            term.factors[k] != Factor(derivative=order)
            or order >= system.fields[term.source].orders[k]
        ):
            return None
        factors = (*term.factors[:k], Factor(action, order + sloped), *term.factors[k + 1 :])
        terms.append(
            Term(
                term.coefficient * (system.axes[k].length if sloped else ONE), term.source, factors
            )
        )
    return Expression(tuple(n for n in expression.axes if sloped or n != k), tuple(terms))
