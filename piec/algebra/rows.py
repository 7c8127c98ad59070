"""A basis of the rows of a sparse matrix: ordered in floating point, decided modulo a prime.

Both work on A R for a pseudo-random R with a few more columns than A has rank. Its rows depend
on each other as those of A do, and it is far smaller. Each connected part is done by itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import nmod_mat
from numpy.typing import NDArray
from scipy.linalg.lapack import dgels, dgetrf
from scipy.sparse import csr_array

from piec.algebra.graph import labels, renumbered, split_by
from piec.algebra.sparse import PRIME, Integers, Sparse

#: Each spare random row or column misses a dependence with probability 2^-24 at most.
_SPARE = 4
#: A matrix with no more places than this is multiplied faster as a dense one.
_DENSE = 2**13


class _Matrix:
    """A matrix without its empty rows and columns. `rows` and `columns` number the others."""

    def __init__(self, entries: Sparse) -> None:
        self.rows, row = renumbered(entries.row)
        self.columns, column = renumbered(entries.column)
        self.height, self.width = shape = len(self.rows), len(self.columns)

        def array(values: NDArray[Any]) -> Any:
            if self.height * self.width > _DENSE:
                return csr_array((values, (row, column)), shape)
            dense = np.zeros(shape, values.dtype)
            dense[row, column] = values
            return dense

        values = entries.value.astype(float)
        self.floats, self.residues = array(values), array(entries.residue)
        self.norms = np.sqrt(np.bincount(row, values**2))


def _times(left: Any, right: Integers) -> Integers:
    """Modulo the prime, for a right factor of 24 bits. Sums of 2^20 products fit in 64 bits."""
    high, low = left @ (right >> 12) % PRIME, left @ (right & 4095) % PRIME
    product: Integers = ((high << 12) + low) % PRIME
    return product


def _product(left: Any, right: Integers) -> Integers:
    """Modulo the prime, for any residues."""
    return ((_times(left, right >> 16) << 16) + _times(left, right & 65535)) % PRIME


def _reduced_sketch(rows: Any, extra: Integers, rank: int) -> tuple[nmod_mat, int]:
    """The reduced echelon form of ([rows; extra] R)', and its rank, which is about `rank`."""
    mixing = np.random.default_rng(1).integers(2**24, size=(rows.shape[1], rank + _SPARE))
    sketch = np.vstack([_times(rows, mixing), _times(extra, mixing)]).T
    reduced, found = nmod_mat(len(sketch), sketch.shape[1], sketch.ravel().tolist(), PRIME).rref()
    return reduced, found


def _best_first(matrix: _Matrix, favoured: NDArray[np.bool_]) -> tuple[Integers, int]:
    """The order in which LU with partial pivoting takes the rows, and the rank that it sees."""
    height, random = matrix.height, np.random.default_rng(0)
    # The tiny slope breaks ties the same way on every machine.
    scale = np.where(favoured, 1e3, 1.0) * (1 - 1e-3 * np.arange(height) / height)
    scale /= np.maximum(matrix.norms, 1e-300)
    sketch, most = np.zeros((height, 0)), min(height, matrix.width)
    while True:
        more = min(max(sketch.shape[1] // 2, 64, int(favoured.sum())), most - sketch.shape[1])
        mixing = random.uniform(-1, 1, (matrix.width, more))
        sketch = np.hstack([sketch, matrix.floats @ mixing * scale[:, None]])
        factors, swaps, _ = dgetrf(sketch)
        rank = int(np.sum(abs(factors.diagonal()) > 1e-10))
        if rank < sketch.shape[1] or sketch.shape[1] == most:
            break
    order = np.arange(height)
    for i, j in enumerate(swaps.tolist()):
        order[i], order[j] = order[j], order[i]
    return order[np.argsort(~favoured[order], kind="stable")], rank


def _earliest(matrix: _Matrix, order: Integers, count: int) -> Integers:
    """The first independent rows in an order. About `count` rows should span all."""
    weights = np.random.default_rng(2).integers(2**24, size=(matrix.height, _SPARE))
    # Random combinations of all rows come last. If one is independent, more rows are needed.
    witnesses = _times(matrix.residues.T, weights).T
    while True:
        count = min(count, matrix.height)
        rows = matrix.residues[order[:count]]
        reduced, rank = _reduced_sketch(rows, witnesses, min(count, matrix.width))
        pivots: list[int] = []
        for n in range(count):
            if len(pivots) < rank and reduced[len(pivots), n]:
                pivots.append(n)
        if len(pivots) == rank:
            return order[pivots]
        count = 2 * count + 1


def _peeled(matrix: Sparse, leading: NDArray[np.bool_]) -> tuple[Integers, NDArray[np.bool_]]:
    """Rows that have a leading column to themselves, and flags for the entries of the other rows.

    Such a row is in every basis, and in no dependence. Taking it away may leave more of them.
    """
    (rows, row), column = renumbered(matrix.row), renumbered(matrix.column)[1]
    left = np.ones(len(rows), dtype=bool)
    row_of, column = row[leading], column[leading]
    while True:
        before = left.sum()
        left[row_of[np.bincount(column)[column] == 1]] = False
        if before - left.sum() <= before / 20:
            return rows[~left], left[row]
        row_of, column = row_of[left[row_of]], column[left[row_of]]


def _basis(part: Sparse, first: Integers | None = None, in_order: bool = False) -> Integers:
    """A basis of the rows of a matrix with some entries."""
    if part.row.min() == part.row.max():
        return part.row[:1]
    matrix = _Matrix(part)
    order, count = np.arange(matrix.height), matrix.height
    if not in_order:
        order, count = _best_first(matrix, np.isin(matrix.rows, [] if first is None else first))
    return matrix.rows[_earliest(matrix, order, count)]


def _sorted(parts: list[Integers]) -> Integers:
    return np.sort(np.concatenate([np.zeros(0, dtype=np.int64), *parts]))


def independent_rows(
    matrix: Sparse, first: Integers | None = None, in_order: bool = False
) -> Integers:
    """A basis of the rows, by exact elimination, in increasing order.

    It holds the rows `first` if they are independent. With `in_order` it is the earliest basis.
    """
    peeled, rest = _peeled(matrix, np.ones(len(matrix.row), dtype=bool))
    return _sorted([peeled, *(_basis(p, first, in_order) for p in matrix[rest].components())])


def eliminate(matrix: Sparse, leading: NDArray[np.bool_]) -> tuple[Integers, Integers, Sparse]:
    """Block elimination of [F V], where F holds the entries marked `leading`.

    Returns rows B that are a basis for F, the rows that complete them to a basis for [F V], and
    L: those rows, each less the combination of B that clears F. Only rows that F connects are
    combined, which is cheap even if V connects them all.
    """
    peeled, rest = _peeled(matrix, leading)
    bases, remainders = [peeled], []
    for part, in_f in _connected_by(matrix[rest], leading[rest]):
        if not in_f.any():
            remainders.append(part)
            continue
        bases.append(basis := _basis(part[in_f]))
        if not in_f.all() and len(others := np.setdiff1d(_basis(part, basis), basis)):
            remainders.append(_remainder(part[in_f], part[~in_f], basis, others))
    remainder = Sparse.joined(remainders)
    # Rows with nothing in F come first, since no cancellation has cost them any accuracy.
    others = independent_rows(remainder, np.setdiff1d(remainder.row, matrix.row[leading]))
    return _sorted(bases), others, remainder.on_rows(others)


def _connected_by(
    matrix: Sparse, leading: NDArray[np.bool_]
) -> Iterator[tuple[Sparse, NDArray[np.bool_]]]:
    """The sets of rows that the leading entries connect, and as one set the rows with none."""
    (rows, row), (columns, column) = renumbered(matrix.row), renumbered(matrix.column)
    label = labels(row[leading], len(rows) + column[leading], len(rows) + len(columns))
    label[np.setdiff1d(np.arange(len(rows)), row[leading])] = -1
    return ((matrix[chosen], leading[chosen]) for chosen in split_by(label[row]))


def _remainder(f: Sparse, v: Sparse, basis: Integers, others: Integers) -> Sparse:
    """V[others] - C V[basis], for the C with F[others] = C F[basis]."""
    rows, rank = np.concatenate([basis, others]), len(basis)
    left, right = _Matrix(f.on_rows(rows)), _Matrix(v.on_rows(rows))
    reduced, _ = _reduced_sketch(left.residues, np.zeros((0, left.width), np.int64), rank)
    exact = np.array([[int(reduced[i, j]) for j in range(rank, len(rows))] for i in range(rank)])
    dense = (left.floats @ np.random.default_rng(0).uniform(-1, 1, (left.width, 2 * rank))).T
    floats = dgels(dense[:, :rank], dense[:, rank:])[1][:rank]
    unit = np.eye(len(others), dtype=np.int64)
    residues = _product(right.residues.T, np.vstack([-exact % PRIME, unit])[right.rows])
    values = right.floats.T @ np.vstack([-floats, unit])[right.rows]
    j, i = np.nonzero(residues)
    return Sparse(others[i], right.columns[j], values[j, i], residues[j, i])
