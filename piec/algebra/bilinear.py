"""The matrix of an operator equation that is linear in unknown numbers x.

A row is one coordinate of one entry of the operator: a product of one basis element per axis.
Tensor products are never expanded into polynomials.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np
from flint import fmpq

from piec.algebra import axis
from piec.algebra.axis import AxisOperator
from piec.algebra.coordinates import Coordinates
from piec.algebra.matrices import Rationals, rationals
from piec.algebra.operator import Operator
from piec.algebra.scalars import Ratio
from piec.algebra.sparse import PRIME, Integers, Sparse, shadows

_coordinates = lru_cache(maxsize=8)(Coordinates)


@dataclass(frozen=True, eq=False)
class Pairing:
    """sum_ij x[columns[i, j]] left[:, i] right[j, :], a term of equation number `equation`.

    The operators hold no parameter. A negative column leaves the pair out. Of a `symmetric`
    equation only the lower triangle is kept.
    """

    left: Operator
    right: Operator
    columns: Integers
    equation: int = 0
    symmetric: bool = False


def triangle(order: int, start: int = 0) -> Integers:
    """The columns of a symmetric matrix: its lower triangle by rows."""
    i, j = np.indices((order, order), dtype=np.int64)
    high = np.maximum(i, j)
    columns: Integers = start + high * (high + 1) // 2 + np.minimum(i, j)
    return columns


class _Terms:
    """The terms of an operator, as arrays."""

    def __init__(self, operator: Operator) -> None:
        terms = list(operator.terms())
        self.exact = rationals(c for _, (_, c) in terms if not isinstance(c, Ratio))
        assert len(self.exact) == len(terms), "parameters are hoisted before tabulating"
        self.value, self.residue = shadows(self.exact.tolist())
        self.row, self.column = np.array([at for at, _ in terms], dtype=np.int64).reshape(-1, 2).T
        self.factors: list[list[AxisOperator]] = []
        self.numbers: list[Integers] = []
        for k in range(len(operator.box.axes)):
            seen: dict[AxisOperator, int] = {}
            numbers = [seen.setdefault(factors[k], len(seen)) for _, (factors, _) in terms]
            self.factors.append(list(seen))
            self.numbers.append(np.array(numbers, dtype=np.int64))


class _Products:
    """Every left term of a pairing composed with every right term that it meets."""

    def __init__(self, pairing: Pairing, known: list[dict[AxisOperator, int]], width: int) -> None:
        self.left, self.right = left, right = _Terms(pairing.left), _Terms(pairing.right)
        columns = pairing.columns[np.ix_(left.column, right.row)]
        wanted = columns >= 0
        if pairing.symmetric:
            wanted &= left.row[:, None] >= right.column
        self.i, self.j = i, j = np.nonzero(wanted)
        self.column = columns[i, j]
        self.entry = (pairing.equation * width + left.row[i]) * width + right.column[j]
        self.value = left.value[i] * right.value[j]
        self.residue = left.residue[i] * right.residue[j] % PRIME
        self.numbers: list[Integers] = []
        self.scales: list[tuple[Rationals, Integers]] = []
        for k, seen in enumerate(known):
            count = len(right.factors[k])
            codes = left.numbers[k][i] * count + right.numbers[k][j]
            codes, which = np.unique(codes, return_inverse=True)
            pairs = (divmod(code, count) for code in codes.tolist())
            composed = [axis.compose(left.factors[k][a], right.factors[k][b]) for a, b in pairs]
            numbers = [seen.setdefault(operator, len(seen)) for _, operator in composed]
            self.numbers.append(np.array(numbers, dtype=np.int64)[which])
            self.scales.append((rationals(scale for scale, _ in composed), which))
            value, residue = shadows(self.scales[-1][0].tolist())
            self.value = self.value * value[which]
            self.residue = self.residue * residue[which] % PRIME

    def rows(self, radices: Sequence[int]) -> Integers:
        """The entry and the factor along each axis, as the digits of one number."""
        row: Integers = self.entry
        for numbers, radix in zip(self.numbers, radices, strict=True):
            row = row * radix + numbers
        return row

    def exact(self, chosen: Integers) -> Rationals:
        """The coefficients of some products."""
        total: Rationals = self.left.exact[self.i[chosen]] * self.right.exact[self.j[chosen]]
        for scales, which in self.scales:
            total *= scales[which[chosen]]
        return total


def _summed(
    row: Integers, vector: Integers, value: Rationals
) -> tuple[Integers, Integers, Rationals]:
    """With one value for each row and vector, and no zeros."""
    order = np.lexsort((vector, row))
    row, vector = row[order], vector[order]
    starts = np.flatnonzero(np.diff(row, prepend=-1) | np.diff(vector, prepend=-1))
    sums = np.add.reduceat(value[order], starts)
    kept = sums.astype(bool)
    return row[starts][kept], vector[starts][kept], sums[kept]


def _common(products: Sequence[_Products], k: int) -> tuple[int, ...]:
    """The factors along axis k that stand in at least one product in a hundred."""
    counts = np.bincount(np.concatenate([[0], *(part.numbers[k] for part in products)]))
    order = np.argsort(-counts, kind="stable")
    return tuple(order[counts[order] > counts.sum() / 100].tolist())


class Tabulation:
    """`matrix` x = 0 exactly when every equation holds. Row numbers have gaps.

    If `local`, they need only hold up to a smooth kernel.
    """

    def __init__(self, pairings: Sequence[Pairing], axes: int, local: bool = False) -> None:
        known: list[dict[AxisOperator, int]] = [{axis.IDENTITY: 0} for _ in range(axes)]
        sizes = (max(len(p.left.target), len(p.right.source)) for p in pairings)
        width = max(sizes, default=1)
        self._products = [_Products(pairing, known, width) for pairing in pairings]
        self._bases = [
            _coordinates(tuple(seen), _common(self._products, k) if axes > 1 else (), local)
            for k, seen in enumerate(known)
        ]
        self._radices = [basis.radix for basis in self._bases]
        #: Every row number is below this.
        self.height = (max((p.equation for p in pairings), default=0) + 1) * width**2
        self.height *= prod(self._radices)
        self._strides = [prod(self._radices[k + 1 :]) for k in range(axes)]
        parts = [
            Sparse(p.rows(self._radices), p.column, p.value, p.residue) for p in self._products
        ]
        self.matrix = Sparse.joined(parts).summed()
        for basis, stride in zip(self._bases, self._strides, strict=True):
            self.matrix = basis.substitute(self.matrix, stride)

    def exact(self, vectors: Mapping[int, tuple[int, fmpq]]) -> dict[tuple[int, int], fmpq]:
        """`matrix` times some vectors, exactly, by (row, vector).

        `vectors` gives a column its vector's number and its value there; the rest is zero.
        """
        columns = np.fromiter(sorted(vectors), dtype=np.int64, count=len(vectors))
        numbers = np.array([vectors[column][0] for column in columns.tolist()], dtype=np.int64)
        weights = rationals(vectors[column][1] for column in columns.tolist())
        parts = [(numbers[:0], numbers[:0], weights[:0])]
        for products in self._products:
            chosen = np.flatnonzero(np.isin(products.column, columns))
            at = np.searchsorted(columns, products.column[chosen])
            rows = products.rows(self._radices)[chosen]
            parts.append(_summed(rows, numbers[at], products.exact(chosen) * weights[at]))
        row, vector, value = _summed(*map(np.concatenate, zip(*parts, strict=True)))
        for basis, stride in zip(self._bases, self._strides, strict=True):
            entry, row, at = basis.expansion(row, stride)
            row, vector, value = _summed(row, vector[entry], value[entry] * basis.exact[at])
        places = zip(row.tolist(), vector.tolist(), strict=True)
        return defaultdict(fmpq, zip(places, value.tolist(), strict=True))
