"""From a floating-point solution of linear equations to a nearby exact one.

The equations are [F V] x = b, where F holds the preferred columns. F falls into small parts. Rows
that F cannot meet are combined, exactly, into equations L v = c for the other columns alone, so
no large system is ever solved in rationals.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, log2
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray
from scipy.linalg import cholesky, lapack, lu, solve_triangular

from piec.algebra.bilinear import Tabulation
from piec.algebra.graph import connected
from piec.algebra.rows import eliminate
from piec.algebra.sparse import Integers, Reals, Sparse

#: Exact numbers by row or by column, and by both. What is absent is zero.
Vector: TypeAlias = Mapping[int, fmpq]
Entries: TypeAlias = Mapping[tuple[int, int], fmpq]
#: An entry can be its row's pivot unasked if it is at least this share of the largest.
_PIVOT = 1e-4
_ZERO, _ONE = fmpq(0), fmpq(1)


def _dense(matrix: Sparse, rows: Integers, columns: Integers) -> Reals:
    """Some rows, on ascending columns that hold all their entries."""
    part, dense = matrix.on_rows(rows), np.zeros((len(rows), len(columns)))
    dense[part.row, np.searchsorted(columns, part.column)] = part.value
    return dense


def _exact(entries: Entries, rows: Sequence[int], columns: Sequence[int]) -> fmpq_mat:
    values = [entries.get((i, j), _ZERO) for i in rows for j in columns]
    return fmpq_mat(len(rows), len(columns), values)


def _column(vector: Vector, rows: Sequence[int]) -> fmpq_mat:
    return fmpq_mat(len(rows), 1, [vector.get(i, _ZERO) for i in rows])


def _floats(matrix: fmpq_mat) -> Reals:
    return np.array([float(c) for c in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())


def _pivots(rows: Reals) -> Integers:
    """The columns in which LU with partial pivoting finds independent rows regular."""
    return np.argsort(lu(rows.T, p_indices=True)[0])[: len(rows)] if len(rows) else np.zeros(0, int)


class _Part:
    """A connected part of F: independent rows `basis`, and `others` that depend on them.

    A row with a column to itself has that as its pivot. The remaining rows are the `core`.
    """

    def __init__(self, part: Sparse, independent: Integers) -> None:
        rows, self.columns = np.unique(part.row), np.unique(part.column)
        dense, in_basis = _dense(part, rows, self.columns), np.isin(rows, independent)
        self.basis, self.others = rows[in_basis], rows[~in_basis].tolist()
        alone = abs(dense) * (np.count_nonzero(dense, axis=0) == 1)
        private = alone.max(axis=1) > _PIVOT * abs(dense).max(axis=1)
        places = self.columns[alone.argmax(axis=1)[private]]
        self.private = dict(zip(rows[private].tolist(), places.tolist(), strict=True))
        self.core: list[int] = rows[in_basis & ~private].tolist()
        self.pivots: list[int] = self.columns[_pivots(dense[in_basis & ~private])].tolist()
        # F' = L U with |L| <= 1, so L'L is well conditioned where F F' is not.
        order, lower, self._upper = lu(dense[in_basis].T, p_indices=True)
        self._lower, self._root = lower[order], cholesky(lower.T @ lower)

    def whitened(self, residual: Reals) -> Reals:
        """W r, where W F has orthonormal rows; its length is that of the least change."""
        reduced = solve_triangular(self._upper, residual, trans="T")
        return np.asarray(solve_triangular(self._root, reduced, trans="T"))

    def least_change(self, whitened: Reals) -> Reals:
        return np.asarray(self._lower @ solve_triangular(self._root, whitened))


class _Combination(NamedTuple):
    """Some rows of L: `weights` times these rows of [F V] is zero in F."""

    rows: list[int]
    weights: fmpq_mat

    @staticmethod
    def clearing(part: _Part, entries: Entries) -> _Combination:
        core, others = (_exact(entries, rows, part.pivots) for rows in (part.core, part.others))
        shares = core.transpose().solve(others.transpose()).transpose().tolist()
        count = len(shares)
        weights = [
            [*row, *(-_ONE if i == j else _ZERO for j in range(count))]
            for i, row in enumerate(shares)
        ]
        return _Combination(part.core + part.others, fmpq_mat(weights))


class _Equations:
    """Independent rows of A, with the columns in units of `sizes`."""

    def __init__(self, table: Tabulation, matrix: Sparse, sizes: Reals, in_f: NDArray[np.bool_]):
        basis, others, _ = eliminate(matrix, in_f[matrix.column])
        matrix = matrix[np.isin(matrix.row, np.concatenate([basis, others]))]
        matrix = replace(matrix, value=matrix.value * sizes[matrix.column])
        f, self._v = matrix[in_f[matrix.column]], matrix[~in_f[matrix.column]]
        self._table, self._parts = table, [_Part(part, basis) for part in f.components()]
        # No two private columns share a row, so one vector, numbered -1, finds all their entries.
        vectors = {j: (j, _ONE) for part in self._parts for j in part.pivots}
        vectors |= {j: (-1, _ONE) for part in self._parts for j in part.private.values()}
        self._entries = table.exact(vectors)
        self._combinations = [
            *(_Combination.clearing(part, self._entries) for part in self._parts if part.others),
            *(_Combination([i], fmpq_mat([[1]])) for i in np.setdiff1d(others, f.row).tolist()),
        ]
        self._columns = np.unique(self._v.column) if len(others) else np.zeros(0, np.int64)
        combined = [_floats(weights) @ self._in_v(rows) for rows, weights in self._combinations]
        self._l = np.vstack([np.zeros((0, len(self._columns))), *combined])

    def times(self, x: Vector) -> dict[int, fmpq]:
        product = self._table.exact({j: (0, value) for j, value in x.items() if value})
        return {i: value for (i, _), value in product.items()}

    def least_change(self, residual: Vector) -> dict[int, float]:
        """The shortest step that removes a residual. V moves only if F alone cannot do it."""
        whitened = [p.whitened(_floats(_column(residual, p.basis.tolist()))) for p in self._parts]
        step: dict[int, float] = {}
        if self._combinations:
            # Minimise |W r - W V v|^2 + |v|^2 subject to L v = c.
            moved = [part.whitened(self._in_v(part.basis.tolist())) for part in self._parts]
            count, scale = len(self._columns), 1 / np.linalg.norm(self._l, axis=1)
            *_, v, failed = lapack.dgglse(
                np.vstack([*moved, np.eye(count)]),
                self._l * scale[:, None],
                np.vstack([*whitened, np.zeros((count, 1))])[:, 0],
                np.array([float(c) for c in self._combined(residual)]) * scale,
                lwork=128 * (count + sum(map(len, moved))),
            )
            if failed:
                raise ArithmeticError("rounding hides the rank of the equations")
            step |= zip(self._columns.tolist(), v.tolist(), strict=True)
            whitened = [r - m @ v[:, None] for r, m in zip(whitened, moved, strict=True)]
        for part, r in zip(self._parts, whitened, strict=True):
            step |= zip(part.columns.tolist(), part.least_change(r[:, 0]).tolist(), strict=True)
        return step

    def exact_change(self, residual: Vector) -> dict[int, fmpq]:
        """A step in the pivot columns that removes a residual: in L, the cores, then the rest."""
        in_v = self._solve_l(residual)
        residual = self._less(residual, in_v)
        in_cores: dict[int, fmpq] = {}
        for part in self._parts:
            if part.core:
                square = _exact(self._entries, part.core, part.pivots)
                changes = square.solve(_column(residual, part.core)).entries()
                in_cores |= zip(part.pivots, changes, strict=True)
        private = {i: j for part in self._parts for i, j in part.private.items()}
        residual = self._less(
            residual, {j: in_cores[j] for p in self._parts if p.private for j in p.pivots}
        )
        rest = {j: residual.get(i, _ZERO) / self._entries[i, -1] for i, j in private.items()}
        return in_v | in_cores | rest

    def _solve_l(self, residual: Vector) -> dict[int, fmpq]:
        if not self._combinations:
            return {}
        pivots = self._columns[_pivots(self._l)].tolist()
        entries = self._table.exact({j: (j, _ONE) for j in pivots})
        touched: dict[int, list[int]] = defaultdict(list)
        for i, j in entries:
            touched[i].append(j)
        square: dict[tuple[int, int], fmpq] = {}
        first = 0
        for rows, weights in self._combinations:
            columns = sorted({j for i in rows for j in touched[i]})
            for i, row in enumerate((weights * _exact(entries, rows, columns)).tolist(), first):
                square |= {(i, j): c for j, c in zip(columns, row, strict=True) if c}
            first += weights.nrows()
        wanted = dict(enumerate(self._combined(residual)))
        changes: dict[int, fmpq] = {}
        places = np.array(list(square)).reshape(-1, 2)
        for block in connected(*places.T):
            down, across = (np.unique(numbers).tolist() for numbers in places[block].T)
            solution = _exact(square, down, across).solve(_column(wanted, down))
            changes |= dict(zip(across, solution.entries(), strict=True))
        return changes

    def _in_v(self, rows: list[int]) -> Reals:
        return _dense(self._v, np.array(rows), self._columns)

    def _combined(self, residual: Vector) -> list[fmpq]:
        parts = (weights * _column(residual, rows) for rows, weights in self._combinations)
        return [c for part in parts for c in part.entries()]

    def _less(self, residual: Vector, step: Vector) -> Vector:
        if not step:
            return residual
        removed = self.times(step)
        return {**residual, **{i: residual.get(i, _ZERO) - c for i, c in removed.items()}}


def _in_use(matrix: Sparse, x: Vector) -> Sparse:
    """The parts of A that (x, 1) touches. The others stay zero, as a symmetry made them."""
    used = np.array([bool(value) for value in x.values()])
    constant = matrix.column == len(x) - 1
    forced, matrix = matrix.row[constant], matrix[~constant]
    touched = used[matrix.column] | np.isin(matrix.row, forced)
    parts = connected(matrix.row, matrix.column)
    return Sparse.joined([matrix[part] for part in parts if touched[part].any()])


def repair(
    table: Tabulation, start: Reals, exponents: Integers, preferred: NDArray[np.bool_], room: float
) -> list[fmpq]:
    """An exact x with A (x, 1) = 0, near `start` in units of 2^exponents.

    Entries are rounded far below `room`. A least-squares step takes the residual down to that
    rounding, and pivot entries absorb the rest exactly, so only they are long.
    """
    sizes, bits = np.ldexp(1.0, exponents), 30 + max(ceil(-log2(room)), 0)
    units = [fmpq(2) ** (exponent - bits) for exponent in exponents.tolist()]
    steps = np.ldexp(start / sizes, bits).tolist()
    x = dict(enumerate([*(round(n) * unit for n, unit in zip(steps, units, strict=True)), _ONE]))
    matrix = _in_use(replace(table.matrix, value=table.matrix.value.astype(float)), x)
    equations = _Equations(table, matrix, sizes, preferred)
    for j, step in equations.least_change(equations.times(x)).items():
        x[j] -= round(step * 2**bits) * units[j]
    for j, change in equations.exact_change(equations.times(x)).items():
        x[j] -= change
    return list(x.values())[:-1]
