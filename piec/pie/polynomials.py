"""States that are polynomials on the unit box."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

from flint import fmpq

from piec.algebra import tensors
from piec.algebra.axis import FULL, monomial
from piec.algebra.operator import Operator
from piec.algebra.scalars import Scalar, evaluate
from piec.pie.system import System
from piec.reading import exactly, fraction, integer, items

#: For each state, the coefficient of each product of powers of the variables.
Polynomials: TypeAlias = tuple[dict[tuple[int, ...], fmpq], ...]
_DEGREE = 128


def as_rows(system: System, states: Sequence[dict[tuple[int, ...], Any]]) -> list[Operator]:
    """Each field as an operator from the number 1. Those past the states are zero."""
    rows = []
    for i, field in enumerate(system.fields):
        coefficients: dict[tuple[int, ...], Scalar] = states[i] if i < len(states) else {}
        terms = (
            ((0, 0), (tuple(monomial((FULL, n, 0)) for n in powers), c))
            for powers, c in coefficients.items()
        )
        rows.append(Operator.of(system.box.unit(), (field.axes,), ((),), terms).map(tensors.merge))
    return rows


def coefficients(row: Operator) -> dict[tuple[int, ...], Scalar]:
    """The polynomial that a row makes of the number 1."""
    terms = tensors.expand(row.entries.get((0, 0), {})).items()
    return {tuple(n for _, n, _ in keys): c for keys, c in terms}


def from_rows(rows: Sequence[Operator]) -> Polynomials:
    return tuple({n: evaluate(c, ()) for n, c in coefficients(row).items()} for row in rows)


def dump_polynomials(states: Polynomials) -> list[Any]:
    return [[[str(c), *powers] for powers, c in sorted(state.items())] for state in states]


def read_polynomials(data: object, system: System) -> Polynomials:
    found = []
    for listed, state in zip(exactly(data, len(system.states)), system.states, strict=True):
        terms = (exactly(term, 1 + len(system.axes)) for term in items(listed, 5000))
        found.append(
            {
                tuple(
                    integer(n, 0, _DEGREE * (k in state.axes)) for k, n in enumerate(powers)
                ): fraction(c)
                for c, *powers in terms
            }
        )
    return tuple(found)
