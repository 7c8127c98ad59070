"""A basis of the rows of a sparse matrix: ordered in floating point, decided modulo a prime.

Both work on A R for a pseudo-random R with a few more columns than A has rank. Its rows depend
on each other as those of A do, and it is far smaller.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import nmod_mat
from numpy.typing import NDArray
from scipy.linalg.lapack import dgetrf
from scipy.sparse import csr_array

from piec.algebra.sparse import PRIME, Integers, Sparse

#: Each spare random row or column misses a dependence with probability 2^-24 at most.
_SPARE = 4


def _best_first(matrix: Sparse, favoured: NDArray[Any]) -> tuple[Integers, int]:
    """The order in which LU with partial pivoting takes the rows, and the rank that it sees."""
    floats = csr_array((matrix.value.astype(float), (matrix.row, matrix.column)))
    (height, width), random = floats.shape, np.random.RandomState(0)
    # The tiny slope breaks ties the same way on every machine.
    scale = np.where(favoured, 1e3, 1.0) * (1 - 1e-3 * np.arange(height) / height)
    scale /= np.maximum(np.sqrt((floats * floats).sum(axis=1)), 1e-300)
    sketch, most = np.zeros((height, 0)), min(height, width)
    while True:
        more = min(max(sketch.shape[1], 128), most - sketch.shape[1])
        sketch = np.hstack([sketch, floats @ random.uniform(-1, 1, (width, more)) * scale[:, None]])
        factors, swaps, _ = dgetrf(sketch)
        rank = int(np.sum(abs(factors.diagonal()) > 1e-10))
        if rank < sketch.shape[1] or sketch.shape[1] == most:
            break
    order = np.arange(height)
    for i, j in enumerate(swaps.tolist()):
        order[i], order[j] = order[j], order[i]
    return order[np.argsort(~favoured[order], kind="stable")], rank


def _times(matrix: Sparse, shape: tuple[int, int], dense: Integers) -> Integers:
    """Modulo the prime. Halves of 16 bits times 24 keep sums of 2^23 products inside 64 bits."""
    high, low = (
        csr_array((half, (matrix.row, matrix.column)), shape) @ dense
        for half in (matrix.residue >> 16, matrix.residue & 65535)
    )
    product: Integers = (((high % PRIME) << 16) + low % PRIME) % PRIME
    return product


def _earliest(matrix: Sparse, order: Integers, count: int) -> Integers:
    """The first independent rows in an order. About `count` rows should span all."""
    height, width, random = len(order), int(matrix.column.max()) + 1, np.random.RandomState(1)
    mixes = _times(
        matrix.transposed(), (width, height), random.randint(0, 2**24, (height, _SPARE), np.int64)
    )
    i, j = (index.ravel() for index in np.indices(mixes.shape))
    while True:
        count = min(count, height)
        # Random combinations of all rows come last. If one is independent, more rows are needed.
        witnesses = Sparse(count + j, i, np.zeros(len(i)), mixes.ravel())
        rows, size = Sparse.joined([matrix.on_rows(order[:count]), witnesses]), count + _SPARE
        narrow = min(count, width) + _SPARE
        sketch = _times(rows, (size, width), random.randint(0, 2**24, (width, narrow), np.int64))
        reduced, rank = nmod_mat(narrow, size, sketch.T.ravel().tolist(), PRIME).rref()
        pivots: list[int] = []
        for n in range(count):
            if len(pivots) < rank and reduced[len(pivots), n]:
                pivots.append(n)
        if len(pivots) == rank:
            return order[pivots]
        count = 2 * count + 1


def independent_rows(
    matrix: Sparse, first: Integers | None = None, in_order: bool = False
) -> Integers:
    """A basis of the rows, by exact elimination, in increasing order.

    It holds the rows `first` if they are independent. With `in_order` it is the earliest basis.
    """
    chosen = [np.zeros(0, dtype=np.int64)]
    for part in matrix.components():
        rows, row = np.unique(part.row, return_inverse=True)
        if len(rows) > 1:
            column = np.unique(part.column, return_inverse=True)[1]
            part = Sparse(row, column, part.value, part.residue)
            order, count = np.arange(len(rows)), len(rows)
            if not in_order:
                order, count = _best_first(part, np.isin(rows, [] if first is None else first))
            rows = rows[_earliest(part, order, count)]
        chosen.append(rows)
    return np.sort(np.concatenate(chosen))
