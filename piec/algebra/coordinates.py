"""Exact coordinates for one-axis operators, in a basis that keeps equations well conditioned.

With p_a the Legendre polynomials, the basis is the multipliers p_a(x), the smooth kernels
p_a(x) p_b(s), and the kernels sign(x - s) (x - s)^n p_a((x + s) / 2) / 2. Each part of the last
kind is one order of smoothing. Monomials lose a factor of 1e10 or more in condition by level 4.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from math import factorial

import numpy as np
from flint import fmpq, fmpq_mpoly

from piec.algebra.axis import FULL, LOWER, RING, AxisOperator, Monomial, S, X
from piec.algebra.matrices import rationals
from piec.algebra.sparse import PRIME, Integers, Sparse, shadows


@cache
def _power(n: int, in_source: bool) -> fmpq_mpoly:
    """x^n or s^n in the Legendre basis, where x^a stands for p_a(x)."""
    terms = (
        fmpq((2 * a + 1) * factorial(n) ** 2, factorial(n - a) * factorial(n + a + 1))
        * (S if in_source else X) ** a
        for a in range(n + 1)
    )
    return sum(terms, RING.constant(0))


@cache
def _expanded(key: Monomial) -> fmpq_mpoly:
    """A monomial's coordinates as a polynomial, in which the third variable marks the part."""
    (part, a, b), mark = key, RING.gen(2)
    smooth = _power(a, False) * _power(b, True)
    if part != LOWER:
        return smooth * mark**part
    centred = ((X + S / 2) ** a * (X - S / 2) ** b).terms()
    odd = sum((c * _power(int(m), False) * S**n for (m, n, _), c in centred), RING.constant(0))
    return odd * mark**LOWER + smooth * mark**FULL / 2


@cache
def _coordinates(operator: AxisOperator, local: bool) -> dict[tuple[object, ...], fmpq]:
    total = sum((_expanded(key) * c for key, c in operator.monomials.items()), RING.constant(0))
    return {key: c for key, c in total.terms() if not (local and key[2] == FULL)}


def _exchange(vectors: list[dict[int, fmpq]], chosen: int, taken: set[int]) -> None:
    """Make one vector a basis element, in place of the one along which it is longest."""
    new = dict(vectors[chosen])
    pivot = max(new.keys() - taken, key=lambda element: (abs(new[element]), element), default=None)
    if pivot is None:
        return
    taken.add(pivot)
    lead = new.pop(pivot)
    for vector in vectors:
        if pivot in vector:
            vector[pivot] = share = vector[pivot] / lead
            for element, value in new.items():
                if rest := vector.pop(element, 0) - share * value:
                    vector[element] = rest


class Coordinates:
    """Those of some operators. Basis elements are numbered below `radix`, as the operators are.

    The `common` operators join the basis, so that their many tensor products stay sparse.
    The `local` coordinates leave out the smooth kernels.
    """

    def __init__(
        self, operators: Sequence[AxisOperator], common: Sequence[int], local: bool = False
    ) -> None:
        numbers: dict[tuple[object, ...], int] = defaultdict(lambda: len(numbers))
        vectors = [
            {numbers[key]: value for key, value in _coordinates(operator, local).items()}
            for operator in operators
        ]
        taken: set[int] = set()
        for chosen in common:
            _exchange(vectors, chosen, taken)
        self.radix = max(len(operators), len(numbers))
        self._counts = np.array([len(vector) for vector in vectors], dtype=np.int64)
        self._elements = np.array([row for vector in vectors for row in vector], dtype=np.int64)
        #: The nonzero coordinates of one operator after another.
        self.exact = rationals(value for vector in vectors for value in vector.values())
        self._values, self._residues = shadows(self.exact.tolist())

    def expansion(self, row: Integers, stride: int) -> tuple[Integers, Integers, Integers]:
        """Rewrite one digit of some row numbers, from an operator to the basis elements.

        Each term has the entry that it comes from, its new row, and its place in `exact`.
        """
        digit: Integers = row // stride % self.radix
        counts = self._counts[digit]
        entry = np.repeat(np.arange(len(digit)), counts)
        starts = np.cumsum(self._counts) - self._counts
        at = np.arange(len(entry)) + np.repeat(starts[digit] - (np.cumsum(counts) - counts), counts)
        return entry, row[entry] + (self._elements[at] - digit[entry]) * stride, at

    def substitute(self, matrix: Sparse, stride: int) -> Sparse:
        entry, row, at = self.expansion(matrix.row, stride)
        residue = matrix.residue[entry] * self._residues[at] % PRIME
        value = matrix.value[entry] * self._values[at]
        return Sparse(row, matrix.column[entry], value, residue).summed()
