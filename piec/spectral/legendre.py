"""Operators as matrices on the orthonormal Legendre polynomials of the unit box.

A function is the array of its coefficients, with length 1 along an axis that it lacks. A tuple of
functions is their arrays, flattened and joined.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache, partial, reduce
from itertools import accumulate, pairwise
from math import factorial, prod
from typing import TypeAlias

import numpy as np
from flint import fmpq
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import NDArray

from piec.algebra import matrices
from piec.algebra.axis import AxisOperator, S, X
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Ratio, Scalar, evaluate
from piec.sdp.tables import Floats

Shape: TypeAlias = tuple[int, ...]
#: Exact values of the parameters.
Point: TypeAlias = Sequence[fmpq]


def number(scalar: Scalar, point: Point) -> float:
    return float(evaluate(scalar, point))


def basis(points: Floats, size: int) -> Floats:
    """The first `size` polynomials at points of [0, 1], along a new last axis."""
    values = legvander(2 * points - 1, size - 1) * np.sqrt(2 * np.arange(size) + 1)
    return np.asarray(values, dtype=np.float64)


@lru_cache(maxsize=64)
def quadrature(count: int, size: int) -> tuple[Floats, Floats]:
    """Gauss nodes in [0, 1], and the matrix from values there to `size` coefficients."""
    nodes, weights = leggauss(count)
    nodes = (nodes + 1) / 2
    return nodes, basis(nodes, size).T * weights / 2


@lru_cache(maxsize=64)
def differentiation(size: int) -> Floats:
    row, column = np.indices((size, size))
    entries = 2 * np.sqrt((2 * row + 1) * (2 * column + 1))
    return np.where((column > row) & ((column - row) % 2 == 1), entries, 0.0)


def along(array: Floats, k: int, matrix: Floats) -> Floats:
    """The matrix applied to index k of the array."""
    return np.moveaxis(np.tensordot(matrix, array, (1, k)), 0, k)


def derivative(array: Floats, orders: Sequence[int], transposed: bool = False) -> Floats:
    """A partial derivative along the first indices of an array of coefficients."""
    for k, order in enumerate(orders):
        for _ in range(order):
            matrix = differentiation(array.shape[k])
            array = along(array, k, matrix.T if transposed else matrix)
    return array


def resized(array: Floats, shape: Shape) -> Floats:
    """The coefficients, cut or padded with zeros."""
    result, common = np.zeros(shape), tuple(map(slice, map(min, array.shape, shape)))
    result[common] = array[common]
    return result


def slices(shapes: Sequence[Shape]) -> list[slice]:
    """Where each function lies in the joined vector."""
    return [slice(*ends) for ends in pairwise(accumulate(map(prod, shapes), initial=0))]


def leading(shapes: Sequence[Shape], smaller: Sequence[Shape]) -> NDArray[np.bool_]:
    """Which entries of the joined vector remain if the functions are cut to `smaller` shapes."""
    masks = [np.zeros(shape, dtype=bool) for shape in shapes]
    for mask, sizes in zip(masks, smaller, strict=True):
        mask[tuple(slice(max(n, 0)) for n in sizes)] = True
    return np.concatenate([mask.ravel() for mask in masks])


@lru_cache(maxsize=4096)
def axis_matrix(operator: AxisOperator, rows: int, columns: int) -> Floats:
    """<p_i, R p_j>, from the tridiagonal matrices of x and of int_0^x.

    The lower kernel is taken in powers of x - s, which are repeated integrals. Its monomials
    would cancel, since the image of a high polynomial is tiny. So would those of the full kernel,
    which is expanded in Legendre polynomials exactly.
    """
    size = max(rows, columns + operator.degree)
    n = np.arange(1, size)
    root = 2 * np.sqrt(4.0 * n * n - 1)
    x = np.eye(size) / 2 + np.diag(n / root, 1) + np.diag(n / root, -1)
    integral = np.diag(1 / root, -1) - np.diag(1 / root, 1)
    integral[0, 0] = 0.5
    power, repeated = (cache(partial(np.linalg.matrix_power, m)) for m in (x, integral))
    multiplier, lower, full = operator.parts
    total = np.zeros((size, size))
    for (a, _, _), c in multiplier.terms():
        total += float(c) * power(int(a))
    for (a, b, _), c in lower.compose(X, X - S, S).terms():
        total += float(c * factorial(int(b))) * power(int(a)) @ repeated(int(b) + 1)
    if not full.is_zero():
        table = matrices.coefficients(full)
        left, right = map(matrices.to_legendre, table.shape)
        series = matrices.product(left, table, right.T).astype(float)
        roots = np.sqrt(2 * np.arange(size) + 1)
        total += resized(series, total.shape) / np.outer(roots, roots)
    return total[:rows, :columns].copy()


class Matrix:
    """An operator between functions of given shapes, as sum_k c_k(parameters) M_k."""

    def __init__(self, operator: Operator, target: Sequence[Shape], source: Sequence[Shape]):
        self._rows, self._columns = slices(target), slices(source)
        self.shape = sum(map(prod, target)), sum(map(prod, source))
        self._blocks: dict[Scalar, dict[tuple[int, int], Floats]] = {}
        for (i, j), (factors, c) in operator.terms():
            lead = c.numerator.leading_coefficient() if isinstance(c, Ratio) else c
            blocks = self._blocks.setdefault(c / lead if isinstance(c, Ratio) else ONE, {})
            sides = map(axis_matrix, factors, target[i], source[j])
            block = reduce(np.kron, sides, np.full((1, 1), float(lead)))
            blocks[i, j] = blocks[i, j] + block if (i, j) in blocks else block

    def coefficients(self, point: Point) -> tuple[float, ...]:
        return tuple(number(c, point) for c in self._blocks)

    def __call__(self, point: Point) -> Floats:
        total = np.zeros(self.shape)
        for c, blocks in zip(self.coefficients(point), self._blocks.values(), strict=True):
            for (i, j), block in blocks.items():
                total[self._rows[i], self._columns[j]] += c * block
        return total
