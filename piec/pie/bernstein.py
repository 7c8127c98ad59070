"""Rational functions on a box of parameters, as convex combinations of their control points.

With the Bernstein polynomials B_j, let D = sum_j D_j B_j have only positive D_j, and let the
polynomial D c be sum_j N_j B_j. Then c = sum_j (D_j B_j / D) (N_j / D_j). The weights are positive,
add up to 1, and are the same for every such c.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from math import comb, prod
from typing import NamedTuple, TypeAlias

from flint import fmpq

from piec.algebra.scalars import ONE, ZERO, Polynomial, Ratio, Scalar, polynomials, used_parameters
from piec.errors import InputError

__all__ = ["Net", "Ranges", "bounds", "net_of", "varying"]

#: (low, high) for each parameter. They are equal where the parameter has one value.
Ranges: TypeAlias = Sequence[tuple[fmpq, fmpq]]


def varying(scalar: Scalar, ranges: Ranges) -> list[int]:
    """The parameters in it that have an interval."""
    used = used_parameters(scalar) if isinstance(scalar, Ratio) else ()
    return [k for k, (low, high) in enumerate(ranges) if low != high and k in used]


class Net(NamedTuple):
    """The control points of a box: the degree in each parameter, and the denominator D."""

    ranges: Ranges
    degrees: Sequence[int]
    denominator: Scalar = ONE

    def _power(self, k: int, n: int, j: int) -> fmpq:
        """Bernstein coefficient j of the n-th power of parameter k."""
        (low, high), d = self.ranges[k], self.degrees[k]
        if low == high:
            return low**n
        terms = (comb(j, m) * comb(d - j, n - m) * high**m * low ** (n - m) for m in range(n + 1))
        return sum(terms, ZERO) / comb(d, n)

    def _coefficient(self, scalar: Scalar, index: tuple[int, ...]) -> fmpq:
        """Of a scalar with no interval in its denominator."""

        def value(polynomial: Polynomial) -> fmpq:
            terms = (
                prod((self._power(k, n, index[k]) for k, n in enumerate(powers) if n), start=c)
                for powers, c in polynomial
            )
            return sum(terms, ZERO)

        top, bottom = polynomials(scalar)
        return value(top) / value(bottom)

    def _control(self, index: tuple[int, ...]) -> Callable[[Scalar], fmpq]:
        weight = self._coefficient(self.denominator, index)
        if not weight * self._coefficient(self.denominator, (0,) * len(index)) > 0:
            raise InputError("a denominator may vanish in the interval; give a shorter one")

        def control(scalar: Scalar) -> fmpq:
            if not isinstance(scalar, Ratio):
                return scalar
            return self._coefficient(scalar * self.denominator, index) / weight

        return control

    def controls(self) -> Iterable[Callable[[Scalar], fmpq]]:
        """For each control point, the map from a scalar to its value there."""
        return map(self._control, product(*(range(degree + 1) for degree in self.degrees)))

    def weights(self) -> list[fmpq]:
        """The |D_j|."""
        indices = product(*(range(degree + 1) for degree in self.degrees))
        return [abs(self._coefficient(self.denominator, index)) for index in indices]

    def beside(self, values: Sequence[fmpq]) -> Net:
        """With more parameters, which have these values."""
        ranges = [*self.ranges, *((value, value) for value in values)]
        return Net(ranges, [*self.degrees, *[0] * len(values)], self.denominator)


def net_of(scalars: Iterable[Scalar], ranges: Ranges) -> Net:
    """The least net on which all these scalars, and 1, have control points."""
    moving = [c for c in dict.fromkeys(scalars) if varying(c, ranges)]
    denominator: Scalar = ONE
    for c in moving:
        if isinstance(rest := c * denominator, Ratio):
            for factor, power in rest.denominator.factor()[1]:
                pole = Ratio(factor, factor**0)
                denominator *= pole ** int(power) if varying(pole, ranges) else ONE
    degrees = [0] * len(ranges)
    for c in (ONE, *moving):
        for powers, _ in polynomials(c * denominator)[0]:
            for k, power in enumerate(powers):
                degrees[k] = max(degrees[k], power * (ranges[k][0] != ranges[k][1]))
    return Net(ranges, degrees, denominator)


def bounds(scalar: Scalar, ranges: Ranges) -> tuple[fmpq, fmpq]:
    """Two numbers between which it lies throughout the box."""
    values = [control(scalar) for control in net_of([scalar], ranges).controls()]
    return min(values), max(values)
