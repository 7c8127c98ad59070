"""Sign symmetries and decoupled parts, found from the pattern of A(p) alone.

Call a set K of columns *closed* if it holds every diagonal entry, if no row touches both K and
the other columns, and if within each Gram block K is block diagonal after a permutation. Setting
the other entries of a solution to zero then gives a solution, with the same trace and no smaller
least eigenvalue. So the margin is unchanged, and only the rows on K are needed.

A reflection of an axis, say, makes each basis function even or odd. The entries of a Gram block
that pair an even function with an odd one are outside K, and the block falls in two.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from piec.algebra.graph import labels
from piec.sdp.tables import Flags, Floats, Integers, Tables

#: A column this many powers of two from size 1 is badly scaled.
_FAR = 10


class _Entries:
    """For each Gram column its indices i >= j, which run on from one block to the next."""

    def __init__(self, blocks: Sequence[int]) -> None:
        orders = np.array(blocks, dtype=np.int64)
        first = np.repeat(np.cumsum(orders) - orders, orders)
        self.order = len(first)
        lengths = np.arange(self.order) - first + 1
        self.i = np.repeat(np.arange(self.order), lengths)
        self.j = np.arange(len(self.i)) + np.repeat(first - np.cumsum(lengths) + lengths, lengths)

    def groups(self, used: Flags) -> Integers:
        """For each index, the least one that the used entries link it with."""
        links = used[: len(self.i)]
        return labels(self.i[links], self.j[links], self.order)

    def filled(self, used: Flags) -> Flags:
        """The used columns, and all others of the diagonal blocks that these span."""
        group = self.groups(used)
        return np.concatenate([group[self.i] == group[self.j], used[len(self.i) :]])


def closed_columns(
    row: Integers, column: Integers, blocks: Sequence[int], width: int, needed: Sequence[int]
) -> Flags:
    """The least closed set with the `needed` columns, for a matrix with entries at these places."""
    part = labels(column, width + row, width + int(row.max(initial=0)) + 1)[:width]
    entries, kept = _Entries(blocks), np.zeros(width, dtype=bool)
    kept[list(needed)] = True
    while True:
        filled = entries.filled(kept)
        kept = np.isin(part, part[filled])
        if np.array_equal(kept, filled):
            return kept


class Reduction(NamedTuple):
    """Tables whose blocks are the diagonal blocks of others."""

    tables: Tables
    #: Where each column stands in the original tables, and how many those have.
    columns: Integers
    width: int
    #: The original x is these times the new one.
    units: Floats

    def embedded(self, x: Floats) -> Floats:
        """A point in the original columns, with zeros in those that were left out."""
        whole = np.zeros(self.width)
        whole[self.columns] = x * self.units
        return whole

    def restricted(self, x: Floats) -> Floats:
        """The inverse of `embedded`."""
        return x[self.columns] / self.units

    def equilibrated(self) -> Reduction:
        """With each free column that is far from size 1 scaled there by a power of two.

        The residues stay, since scaling a column changes no rank.
        """
        tables, largest = self.tables, np.zeros(self.tables.columns)
        np.maximum.at(largest, tables.column, abs(tables.value))
        exponents = np.frexp(largest)[1]
        exponents[: tables.columns - tables.free] = exponents[abs(exponents) < _FAR] = 0
        units = np.ldexp(1.0, -exponents)
        scaled = replace(tables, value=tables.value * units[tables.column])
        return self._replace(tables=scaled, units=self.units * units)


def split(tables: Tables) -> Reduction:
    """Leave out the entries that no row touches, as far as the blocks then fall apart."""
    entries, used = _Entries(tables.blocks), np.zeros(tables.columns, dtype=bool)
    used[tables.column] = used[list(tables.objective or ())] = True
    group, gram = entries.groups(used), len(entries.i)
    kept = np.flatnonzero(entries.filled(used))
    block = np.concatenate([group[entries.i], np.full(tables.free, entries.order)])
    columns = kept[np.argsort(block[kept], kind="stable")]
    place = np.zeros(tables.columns, dtype=np.int64)
    place[columns] = np.arange(len(columns))
    objective = tables.objective
    smaller = replace(
        tables,
        blocks=tuple(np.unique(group, return_counts=True)[1].tolist()),
        free=int(used[gram:].sum()),
        fixed=tables.fixed[columns],
        column=place[tables.column],
        objective=objective and (int(place[objective[0]]), int(place[objective[1]])),
    )
    return Reduction(smaller, columns, tables.columns, np.ones(len(columns)))
