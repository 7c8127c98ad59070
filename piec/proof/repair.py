"""From a floating-point solution of linear equations to a nearby exact one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, log2

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, lu, solve_triangular

from piec.algebra.bilinear import Tabulation
from piec.algebra.rows import independent_rows
from piec.algebra.sparse import Integers, Reals, Sparse


class _Part:
    """Independent rows, factored as A' = L U with |L| <= 1. The first rows of L are the pivots."""

    def __init__(self, part: Sparse, sizes: Reals) -> None:
        self.rows = independent_rows(part)
        part = part.on_rows(self.rows)
        self.columns, column = np.unique(part.column, return_inverse=True)
        dense = np.zeros((len(self.columns), len(self.rows)))
        dense[column, part.row] = part.value * sizes[part.column]
        order, self._lower, self._upper = lu(dense, p_indices=True, overwrite_a=True)
        self.columns = self.columns[np.argsort(order)]
        self.pivots: Integers = self.columns[: len(self.rows)]

    def least_change(self, residual: Reals) -> Reals:
        """The shortest step, in units of the sizes, that removes a residual."""
        reduced = solve_triangular(self._upper, residual, trans="T")
        step: Reals = self._lower @ cho_solve(cho_factor(self._lower.T @ self._lower), reduced)
        return step


def _parts(matrix: Sparse, sizes: Reals, preferred: NDArray[np.bool_]) -> Iterator[_Part]:
    """The preferred columns fall into small parts, so they serve alone if they can."""
    own = matrix[preferred[matrix.column]]
    parts = [_Part(part, sizes) for part in own.components()]
    if sum(len(part.rows) for part in parts) == len(independent_rows(matrix)):
        return iter(parts)
    return (_Part(part, sizes) for part in matrix.components())


def repair(
    table: Tabulation, start: Reals, exponents: Integers, preferred: NDArray[np.bool_], room: float
) -> list[fmpq]:
    """An exact x with A (x, 1) = 0, near `start` in units of 2^exponents.

    Entries are rounded far below `room`. A least-squares step takes the residual down to that
    rounding, and pivot entries absorb the rest exactly, so only they are long.
    """
    count, sizes = len(start), np.ldexp(1.0, exponents)
    bits = 30 + max(ceil(-log2(room)), 0)
    units = [fmpq(2) ** (exponent - bits) for exponent in exponents.tolist()]
    x = [
        round(value) * unit
        for value, unit in zip(np.ldexp(start / sizes, bits).tolist(), units, strict=True)
    ]
    matrix = table.matrix[table.matrix.column < count]
    parts = list(_parts(replace(matrix, value=matrix.value.astype(float)), sizes, preferred))

    def residuals() -> list[list[fmpq]]:
        found = table.exact({n: (0, value) for n, value in enumerate([*x, fmpq(1)])})
        return [[found.get((row, 0), fmpq(0)) for row in part.rows.tolist()] for part in parts]

    for part, residual in zip(parts, residuals(), strict=True):
        step = np.ldexp(part.least_change(np.array([float(r) for r in residual])), bits)
        for column, change in zip(part.columns.tolist(), step.tolist(), strict=True):
            x[column] -= round(change) * units[column]
    pivots = [column for part in parts for column in part.pivots.tolist()]
    rows = [row for part in parts for row in part.rows.tolist()]
    exact = table.exact({column: (column, fmpq(1)) for column in pivots})
    wanted = dict(zip(rows, (r for residual in residuals() for r in residual), strict=True))
    square = matrix[np.isin(matrix.row, rows) & np.isin(matrix.column, pivots)]
    for block in square.components():
        down, across = (np.unique(a).tolist() for a in (block.row, block.column))
        system = fmpq_mat(len(down), len(across))
        places = np.searchsorted(down, block.row), np.searchsorted(across, block.column)
        for i, j in zip(*(place.tolist() for place in places), strict=True):
            system[i, j] = exact[down[i], across[j]]
        changes = system.solve(fmpq_mat([[wanted[row]] for row in down]))
        for column, correction in zip(across, changes.entries(), strict=True):
            x[column] -= correction
    return x
