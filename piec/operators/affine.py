"""Kernels in the user's variables, and the same kernels on the unit box: x = low + length X."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from math import comb, prod
from typing import TypeAlias

from piec.algebra import tensors
from piec.algebra.axis import LOWER, MULTIPLIER, Monomial, monomial
from piec.algebra.domain import Axis, Box, Component
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Scalar
from piec.algebra.tensors import Tensor
from piec.pie.system import Action, Expression, Factor, Term

#: The coefficient of each product of monomials, one for each axis.
Expansion: TypeAlias = Mapping[tuple[Monomial, ...], Scalar]


def _binomial(offset: Scalar, scale: Scalar, power: int) -> list[tuple[int, Scalar]]:
    terms = ((n, comb(power, n) * offset ** (power - n) * scale**n) for n in range(power + 1))
    return [(n, c) for n, c in terms if c]


def _substituted(
    key: Monomial, offset: Scalar, scale: Scalar, measured: bool
) -> Iterator[tuple[Monomial, Scalar]]:
    """Put offset + scale * variable for both variables; an integral gains the factor `scale`."""
    part, outer, inner = key
    measure = scale if measured and part != MULTIPLIER else ONE
    for (a, c), (b, d) in product(_binomial(offset, scale, outer), _binomial(offset, scale, inner)):
        yield (part, a, b), c * d * measure


def monomial_to_user(key: Monomial, axis: Axis, measured: bool = True) -> dict[Monomial, Scalar]:
    """Unless `measured`, the source lacks the axis, so the integral is no real one."""
    return dict(_substituted(key, -axis.low / axis.length, ONE / axis.length, measured))


def to_user(box: Box, tensor: Tensor, source: Component) -> Expansion:
    expansion = tensors.expand(tensor)
    for k, axis in enumerate(box.axes):
        expansion = tensors.collect(
            ((*keys[:k], key, *keys[k + 1 :]), c * d)
            for keys, c in expansion.items()
            for key, d in monomial_to_user(keys[k], axis, k in source).items()
        )
    return expansion


def expressions(operator: Operator) -> tuple[Expression, ...]:
    """Each row in the user's variables, with the components of the argument as its fields."""
    rows: list[list[Term]] = [[] for _ in operator.target]
    for (i, j), entry in sorted(operator.entries.items()):
        source = operator.source[j]
        for keys, c in to_user(operator.box, entry, source).items():
            factors = []
            for k, (part, power, inner) in enumerate(keys):
                integral: Action = "lower" if part == LOWER else "full"
                action = integral if k in source and part != MULTIPLIER else "multiply"
                factors.append(Factor(action, 0, power, inner))
            rows[i].append(Term(c, j, tuple(factors)))
    return tuple(map(Expression, operator.target, map(tuple, rows)))


def to_unit(box: Box, expansion: Expansion, source: Component) -> Tensor:
    terms = (
        (tuple(monomial(key) for key, _ in choice), prod((d for _, d in choice), start=c))
        for keys, c in expansion.items()
        for choice in product(
            *(
                _substituted(key, axis.low, axis.length, k in source)
                for k, (key, axis) in enumerate(zip(keys, box.axes, strict=True))
            )
        )
    )
    return tensors.simplify(tensors.collect(terms))
