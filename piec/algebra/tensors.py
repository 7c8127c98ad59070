"""Sums of coefficient(p) x (one operator per axis): one entry of a PI operator."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from math import prod
from typing import TypeAlias, TypeVar

from flint import fmpq

from piec.algebra import axis
from piec.algebra.axis import AxisOperator, Monomial, Scaled
from piec.algebra.scalars import ONE, Ratio, Scalar

Factors: TypeAlias = tuple[AxisOperator, ...]
Tensor: TypeAlias = dict[Factors, Scalar]
Key = TypeVar("Key")


def collect(terms: Iterable[tuple[Key, Scalar]]) -> dict[Key, Scalar]:
    """Add the values that share a key, and leave zeros out."""
    total: dict[Key, Scalar] = {}
    for key, value in terms:
        total[key] = total[key] + value if key in total else value
    return {key: value for key, value in total.items() if value}


def term(coefficient: Scalar, scaled: Iterable[Scaled]) -> tuple[Factors, Scalar]:
    """One tensor product, with the factors' scales moved into the coefficient."""
    pairs = list(scaled)
    scale = prod((factor for factor, _ in pairs), start=ONE)
    return tuple(operator for _, operator in pairs), coefficient * scale


def products(outer: Tensor, inner: Tensor) -> Iterator[tuple[Factors, Scalar]]:
    """The terms of outer after inner."""
    for (left, a), (right, b) in product(outer.items(), inner.items()):
        yield term(a * b, map(axis.compose, left, right))


def adjoint(tensor: Tensor) -> Tensor:
    return collect(term(c, map(axis.adjoint, factors)) for factors, c in tensor.items())


def along(tensor: Tensor, k: int, rule: Callable[[AxisOperator], Scaled]) -> Tensor:
    """Apply a linear rule to the factor of axis k."""
    changed = ((factors, c, *rule(factors[k])) for factors, c in tensor.items())
    return collect(((*f[:k], new, *f[k + 1 :]), c * scale) for f, c, scale, new in changed)


def expand(tensor: Tensor) -> dict[tuple[Monomial, ...], Scalar]:
    """The coefficient of each product of monomials: a normal form, empty only for zero."""
    return collect(
        (tuple(key for key, _ in choice), c * prod((value for _, value in choice), start=ONE))
        for factors, c in tensor.items()
        for choice in product(*(operator.monomials.items() for operator in factors))
    )


def _split(scalar: Scalar) -> tuple[fmpq, Scalar]:
    """A rational and a monic function of the parameters."""
    if not isinstance(scalar, Ratio):
        return scalar, ONE
    lead = scalar.numerator.leading_coefficient()
    return lead, scalar / lead


def merge(tensor: Tensor) -> Tensor:
    """Add up the terms that differ along one axis only, axis by axis."""
    for k in range(len(next(iter(tensor), ()))):
        groups: dict[tuple[Factors, Factors, Scalar], list[Scaled]] = defaultdict(list)
        for factors, c in tensor.items():
            lead, monic = _split(c)
            groups[factors[:k], factors[k + 1 :], monic].append((lead, factors[k]))
        sums = ((*key, *(g[0] if len(g) == 1 else axis.combine(g))) for key, g in groups.items())
        tensor = collect(((*a, new, *b), c * scale) for a, b, c, scale, new in sums)
    return tensor


def simplify(tensor: Tensor) -> Tensor:
    """A short normal form. A plain tensor product comes back as one term."""
    if len(tensor) < 2:
        return tensor
    expanded = sorted(expand(tensor).items(), key=lambda item: item[0])
    return merge({tuple(map(axis.monomial, keys)): c for keys, c in expanded})


def is_smooth(tensor: Tensor, k: int) -> bool:
    """Whether the multipliers along axis k cancel."""
    return not expand(along(tensor, k, lambda factor: axis.axis(factor.parts[axis.MULTIPLIER])))
