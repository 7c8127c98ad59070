"""Calculus on polynomials in the user's coordinates.

A polynomial is a table of coefficients: row n holds what multiplies x^n, for the first variable x,
and the columns run over the powers of the others. So an operation along x is a matrix on the left.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import pairwise, product
from math import prod
from typing import TypeAlias

from piec.audit.arithmetic import Number, Rationals, Table

#: An operation along the variable whose powers are the rows.
Rule: TypeAlias = Callable[[Table], Table]
#: A matrix, as the (column, entry) pairs of each row.
Gram: TypeAlias = Sequence[Sequence[tuple[int, Number]]]


class AxisCalculus:
    """Operations on polynomials in x on [low, high] that have `size` coefficients or fewer."""

    def __init__(self, numbers: Rationals, low: Number, high: Number, size: int) -> None:
        self.numbers, self.low, self.high, self.size = numbers, low, high, size
        self.length = high - low
        one = numbers.number("1")
        self.identity = self._sparse({(n, n): one for n in range(size)})
        self.times_x = self._sparse({(n, n - 1): one for n in range(1, size)})
        self.derivative = self._sparse({(n - 1, n): n for n in range(1, size)})
        self.at_low = self._sparse({(0, n): low**n for n in range(size)})
        self.at_high = self._sparse({(0, n): high**n for n in range(size)})
        primitive = self._sparse({(n, n - 1): one / n for n in range(1, size)})
        #: int_low^x and int_low^high.
        self.integral = primitive - self.at_low * primitive
        self.total = self._sparse({(0, n): self._power_integral(n) for n in range(size)})
        #: Multiplication by the unit variable, which runs from 0 to 1.
        self.times_unit = (self.times_x - self.identity * low) * (1 / self.length)
        self._legendre = [self._sparse({(0, 0): one}, 1)]
        self.products = cache(self._products)
        self.times_legendre = cache(self._times_legendre)

    def _sparse(self, entries: dict[tuple[int, int], Number], columns: int = 0) -> Table:
        table = self.numbers.table(self.size, columns or self.size)
        for place, value in entries.items():
            table[place] = value
        return table

    def _power_integral(self, n: int) -> Number:
        return (self.high ** (n + 1) - self.low ** (n + 1)) / (n + 1)

    def _products(self, *factors: tuple[Number, Number]) -> Table:
        """H with p' H q the mean of p q times a + b y for each factor (a, b); y is the unit."""
        size, scale = self.size, 1 / self.length
        m = [self._power_integral(n) * scale for n in range(2 * size - 1 + len(factors))]
        for a, b in factors:
            m = [a * m0 + b * scale * (m1 - self.low * m0) for m0, m1 in pairwise(m)]
        return self.numbers.table(size, size, [c for n in range(size) for c in m[n : n + size]])

    def from_unit(self, p: Table) -> Table:
        """From coefficients of the unit variable's powers."""
        powers = [self.legendre(0)]
        while len(powers) < self.size:
            powers.append(self.times_unit * powers[-1])
        entries = [c for power in powers for c in power.entries()]
        return self.numbers.table(self.size, self.size, entries).transpose() * p

    def legendre(self, degree: int) -> Table:
        """The Legendre polynomial of the interval, as one column, by Bonnet's recursion."""
        known, one = self._legendre, self.numbers.number("1")
        for n in range(len(known) - 1, degree):
            raised = self.times_unit * known[n] * 2 - known[n]
            known.append((raised * (2 * n + 1) - known[n - 1] * n) * (one / (n + 1)))
        return known[degree]

    def _times_legendre(self, degree: int) -> Table:
        coefficients = self.legendre(degree).entries()[: degree + 1]
        return self._sparse(
            {(j + n, j): c for n, c in enumerate(coefficients) for j in range(self.size - n)}
        )

    def moment(self, degree: int, p: Table) -> Table:
        """The mean of p times a Legendre polynomial."""
        row = self.legendre(degree).transpose() * self.products()
        return self.legendre(0) * (row * p)


def repeated(operation: Table, count: int, p: Table) -> Table:
    for _ in range(count):
        p = operation * p
    return p


class Polynomials:
    """Polynomials on a product of intervals."""

    def __init__(self, numbers: Rationals, intervals: Sequence[AxisCalculus]) -> None:
        self.numbers, self.intervals = numbers, intervals
        self.sizes = [interval.size for interval in intervals]
        self.count = prod(self.sizes)

    def of(self, coefficients: Sequence[Number] = ()) -> Table:
        """From all coefficients, the power of the last variable running fastest; else zero."""
        rows = self.sizes[0] if self.sizes else 1
        return self.numbers.table(rows, self.count // rows, coefficients)

    def monomials(self) -> list[tuple[int, ...]]:
        """The powers that go with the coefficients."""
        return list(product(*map(range, self.sizes)))

    def from_terms(self, terms: Mapping[tuple[int, ...], Number]) -> Table:
        return self.of([terms.get(powers, 0) for powers in self.monomials()])

    def turned(self, p: Table, k: int) -> Table:
        """From rows for the powers of variable k to rows for those of the next, cyclically."""
        if len(self.sizes) == 1:
            return p
        p, rows = p.transpose(), self.sizes[(k + 1) % len(self.sizes)]
        return p if p.nrows() == rows else self.numbers.table(rows, self.count // rows, p.entries())

    def apply(self, rules: Sequence[Rule], p: Table) -> Table:
        """One operation along each variable."""
        for k, rule in enumerate(rules):
            p = self.turned(rule(p), k)
        return p

    def pair(
        self, left: Sequence[Table], gram: Gram, right: Sequence[Table], products: Sequence[Table]
    ) -> Number:
        """sum_ij gram_ij <left_i, right_j>, where `products` is the inner product on each axis."""
        rules, zero = [table.__mul__ for table in products], self.of()
        total = zero * zero.transpose()
        for p, row in zip(left, gram, strict=True):
            mixed = sum((right[j] * c for j, c in row), zero)
            total += p * self.apply(rules, mixed).transpose()
        return sum(total[n, n] for n in range(total.nrows()))
