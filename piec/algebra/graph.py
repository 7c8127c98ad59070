"""Connected parts of graphs and of sparse matrices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64]
Entry = TypeVar("Entry", np.float64, np.int64)


def labels(one: Integers, other: Integers, nodes: int) -> Integers:
    """For each node, the least that it is connected with. Edge e joins one[e] and other[e].

    SciPy has this too, but a solve would spend longer in importing `scipy.sparse`.
    """
    label = np.arange(nodes, dtype=np.int64)
    while len(one):
        np.minimum.at(label, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(label, further := label[label]):
            label = further
        one, other = label[one], label[other]
        one, other = one[one != other], other[one != other]
    return label


def renumbered(numbers: Integers) -> tuple[Integers, Integers]:
    """The distinct numbers, which are not negative, in order; and the place of each among them."""
    if numbers.max(initial=0) > 16 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    present = np.bincount(numbers) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[numbers]


def split_by(label: Integers) -> list[Integers]:
    """The places that hold each label."""
    order = np.argsort(label, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(label) else []


def connected(row: Integers, column: Integers) -> list[Integers]:
    """Of a matrix with entries at these places, the entries in each connected part."""
    (rows, row), (columns, column) = renumbered(row), renumbered(column)
    return split_by(labels(row, len(rows) + column, len(rows) + len(columns))[row])


def components(
    row: Integers, column: Integers, value: NDArray[Entry]
) -> Iterator[tuple[Integers, Integers, NDArray[Entry]]]:
    """The rows, columns and dense entries of each connected part of a sparse matrix."""
    for part in connected(row, column):
        (rows, i), (columns, j) = renumbered(row[part]), renumbered(column[part])
        matrix = np.zeros((len(rows), len(columns)), dtype=value.dtype)
        matrix[i, j] = value[part]
        yield rows, columns, matrix
