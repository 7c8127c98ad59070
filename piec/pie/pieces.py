"""Free coordinates for a smooth field: the fundamental theorem of calculus along each axis.

Along an axis of order n, u = sum_(b < n) phi_b(x) c_b + K f is one to one. With no `shift`, c_b is
the b-th derivative at 0 and f = d^n u. Where the boundary conditions leave d^n a kernel, as
insulated ends do, c_b is a Legendre coefficient and f = d^n u + gain * (projection of u on the
first `rank` Legendre polynomials). A piece is a choice of some c_b or of f along every axis.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import factorial
from typing import NamedTuple

from piec.algebra import axis, tensors
from piec.algebra.axis import IDENTITY, MEAN, S, Scaled, X, in_source, legendre
from piec.algebra.domain import Box, Component
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE
from piec.pie.system import Field


class Shift(NamedTuple):
    rank: int = 0
    gain: int = 1


#: The shift for each (field, axis) that has one.
Shifts = Mapping[tuple[int, int], Shift]


@dataclass(frozen=True)
class Piece:
    """`indices[k]` is the b of c_b, or the field's order along axis k for f."""

    field: int
    indices: tuple[int, ...]
    component: Component


def _after(outer: Scaled, inner: Scaled) -> Scaled:
    scale, operator = axis.compose(outer[1], inner[1])
    return scale * outer[0] * inner[0], operator


def _generators(order: int, shift: Shift) -> list[Scaled]:
    """phi_0, ..., phi_(n-1) and K."""
    if order == 0:
        return [(ONE, IDENTITY)]
    integral = axis.axis(lower=(X - S) ** (order - 1) / factorial(order - 1))
    if not shift.rank:
        return [*(axis.axis(full=X**b / factorial(b)) for b in range(order)), integral]
    modes = [
        axis.axis(full=(2 * b + 1) * legendre(b) * in_source(legendre(b))) for b in range(order)
    ]
    complement = axis.combine([(ONE, IDENTITY), *((-c, mode) for c, mode in modes)])
    integral = _after(complement, integral)
    shapes = [axis.axis(full=legendre(b)) for b in range(order)]
    for b in range(shift.rank):
        scale, operator = _after(integral, shapes[b])
        shapes[b] = axis.combine([shapes[b], (-shift.gain * scale, operator)])
    return [*shapes, integral]


def decompose(box: Box, fields: Sequence[Field], shifts: Shifts) -> tuple[list[Piece], Operator]:
    """The pieces of all fields, and the map from them to the fields."""
    pieces: list[Piece] = []
    terms = []
    for i, field in enumerate(fields):
        choices = [
            _generators(order, shifts.get((i, k), Shift())) if k in field.axes else [(ONE, MEAN)]
            for k, order in enumerate(field.orders)
        ]
        for indices in product(*(range(order + 1) for order in field.orders)):
            factors = (choice[b] for choice, b in zip(choices, indices, strict=True))
            terms.append(((i, len(pieces)), tensors.term(ONE, factors)))
            component = tuple(k for k in field.axes if indices[k] == field.orders[k])
            pieces.append(Piece(i, indices, component))
    target, source = tuple(f.axes for f in fields), tuple(p.component for p in pieces)
    return pieces, Operator.of(box, target, source, terms)
