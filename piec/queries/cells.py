"""Boxes of a grid, and interpolation between their corners."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from math import inf
from typing import TypeAlias

import numpy as np

from piec.sdp.tables import Floats, Integers

__all__ = ["Cell", "Index"]

Index: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Cell:
    """The points between two indices along each axis, ends included. The axes are ascending."""

    ends: tuple[tuple[int, int], ...]
    depth: int = 0
    #: The relative error of interpolation in its parent, and in its parent's parent.
    errors: tuple[float, float] = (inf, inf)

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(slice(low, high + 1) for low, high in self.ends)

    @property
    def corners(self) -> list[Index]:
        return list(product(*(sorted(set(pair)) for pair in self.ends)))

    @property
    def centre(self) -> Index:
        return tuple((low + high) // 2 for low, high in self.ends)

    @property
    def nodes(self) -> list[Index]:
        """The corners of its children."""
        return list(product(*self._cuts))

    @property
    def _cuts(self) -> list[list[int]]:
        return [sorted({low, (low + high) // 2, high}) for low, high in self.ends]

    def children(self, error: float) -> Iterator[Cell]:
        """Its halves along every axis at once."""
        halves = [list(pairwise(cuts)) or [(cuts[0], cuts[0])] for cuts in self._cuts]
        return (Cell(ends, self.depth + 1, (error, self.errors[0])) for ends in product(*halves))

    def is_even(self, axes: Sequence[Floats]) -> bool:
        """Whether its cuts lie near its middle, where interpolation is at its worst."""
        cuts = (axis[k] for axis, k in zip(axes, self._cuts, strict=True) if len(k) == 3)
        return all(0.33 < (middle - low) / (high - low) < 0.67 for low, middle, high in cuts)

    def blend(self, axes: Sequence[Floats], indices: Integers) -> Floats:
        """For each row of `indices`, the weights of the corners in multilinear interpolation."""
        weights = np.ones((len(indices), 1))
        for axis, (low, high), index in zip(axes, self.ends, indices.T, strict=True):
            if low < high:
                t = (axis[index] - axis[low]) / (axis[high] - axis[low])
                pair = np.column_stack([1 - t, t])
                weights = (weights[:, :, None] * pair[:, None]).reshape(len(indices), -1)
        return weights
