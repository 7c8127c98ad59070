"""Symmetric blocks as vectors: the lower triangle by rows.

`Tables` holds plain entries. A *packed* vector has sqrt 2 off the diagonal, so that the dot
product of two is the trace of the product of their matrices.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from piec.sdp.tables import Floats, Integers, Tables


@lru_cache(maxsize=256)
def _triangle(order: int) -> tuple[Integers, ...]:
    return np.tril_indices(order)


def spans(blocks: Sequence[int]) -> list[slice]:
    """The columns of each block."""
    ends = accumulate((n * (n + 1) // 2 for n in blocks), initial=0)
    return [slice(start, stop) for start, stop in pairwise(ends)]


@lru_cache(maxsize=256)
def identity(blocks: tuple[int, ...], free: int = 0) -> Floats:
    """The identity in each block, then `free` zeros. Shared, so read-only."""
    diagonals = [np.equal(*_triangle(n)) for n in blocks]
    vector = np.concatenate([*diagonals, np.zeros(free)])
    vector.flags.writeable = False
    return vector


@lru_cache(maxsize=256)
def weights(blocks: tuple[int, ...], free: int = 0) -> Floats:
    """Plain entries times these are packed. Shared, so read-only."""
    vector = np.concatenate([np.where(identity(blocks), 1, np.sqrt(2)), np.ones(free)])
    vector.flags.writeable = False
    return vector


def symmetric(blocks: Sequence[int], entries: Floats) -> list[Floats]:
    """Full matrices from plain entries."""
    matrices = [np.empty((n, n)) for n in blocks]
    for matrix, span in zip(matrices, spans(blocks), strict=True):
        i, j = _triangle(len(matrix))
        matrix[i, j] = matrix[j, i] = entries[span]
    return matrices


def packed(matrices: Sequence[Floats]) -> Floats:
    """The packed vector of these symmetric matrices."""
    entries = np.concatenate([matrix[_triangle(len(matrix))] for matrix in matrices])
    return entries * weights(tuple(map(len, matrices)))


def blocks_of(tables: Tables, x: Floats) -> list[Floats]:
    """The Gram blocks of x as full symmetric matrices."""
    return symmetric(tables.blocks, x)
