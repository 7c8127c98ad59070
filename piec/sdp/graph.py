"""Connected parts of graphs and of sparse matrices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from piec.sdp.tables import Integers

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


def components(
    row: Integers, column: Integers, value: NDArray[Entry], height: int, width: int
) -> Iterator[tuple[Integers, Integers, NDArray[Entry]]]:
    """The rows, columns and dense entries of each connected part of a sparse matrix."""
    label = labels(row, height + column, height + width)[row]
    order = np.argsort(label, kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        if len(part):
            rows, i = np.unique(row[part], return_inverse=True)
            columns, j = np.unique(column[part], return_inverse=True)
            matrix = np.zeros((len(rows), len(columns)), dtype=value.dtype)
            matrix[i, j] = value[part]
            yield rows, columns, matrix
