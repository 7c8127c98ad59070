"""Sparse rational matrices held twice: in floating point, and exactly modulo a prime.

The residues decide what is zero and what is independent; the floats only order the candidates,
so that the rows chosen are well conditioned.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from piec.algebra.graph import connected, renumbered

PRIME = 2**31 - 1
Integers: TypeAlias = NDArray[np.int64]
Reals: TypeAlias = NDArray[np.floating[Any]]


def residue(value: fmpq) -> int:
    return int(value.p % PRIME) * pow(int(value.q % PRIME), -1, PRIME) % PRIME


def shadows(values: Sequence[fmpq]) -> tuple[Reals, Integers]:
    """Rationals in extended precision, which absorbs cancellation in sums, and as residues."""
    high, low, residues = [], [], []
    inverses: dict[int, int] = {}
    for value in values:
        p, q = int(value.p), int(value.q)
        high.append(nearest := p / q)
        a, b = nearest.as_integer_ratio()
        low.append((p * b - a * q) / (q * b))
        if q not in inverses:
            inverses[q] = pow(q, -1, PRIME)
        residues.append(p * inverses[q] % PRIME)
    return np.array(high, dtype=np.longdouble) + np.array(low), np.array(residues, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Sparse:
    """Entries of a matrix, in any order."""

    row: Integers
    column: Integers
    value: Reals
    residue: Integers

    @staticmethod
    def joined(parts: Sequence[Sparse]) -> Sparse:
        none = np.zeros(0, dtype=np.int64)
        return Sparse(
            np.concatenate([none, *(part.row for part in parts)]),
            np.concatenate([none, *(part.column for part in parts)]),
            np.concatenate([np.zeros(0), *(part.value for part in parts)]),
            np.concatenate([none, *(part.residue for part in parts)]),
        )

    def __getitem__(self, chosen: Any) -> Sparse:
        return Sparse(
            self.row[chosen], self.column[chosen], self.value[chosen], self.residue[chosen]
        )

    def transposed(self) -> Sparse:
        return Sparse(self.column, self.row, self.value, self.residue)

    def summed(self) -> Sparse:
        """With one entry for each position, and no zeros."""
        if not len(self.row):
            return self
        width = int(self.column.max()) + 1
        row = self.row if int(self.row.max()) * width < 2**62 else renumbered(self.row)[1]
        s = self[np.argsort(row * width + self.column, kind="stable")]
        new = (s.row[1:] != s.row[:-1]) | (s.column[1:] != s.column[:-1])
        starts = np.flatnonzero(np.concatenate([[True], new]))
        value, size = np.add.reduceat(s.value, starts), np.add.reduceat(abs(s.value), starts)
        exact = np.add.reduceat(s.residue, starts) % PRIME
        # One entry in 2^31 is a multiple of the prime by chance, but is then not tiny as well.
        kept = (exact != 0) | (abs(value) > 1e-9 * size)
        return Sparse(s.row[starts], s.column[starts], value, exact)[kept]

    def equilibrated(self) -> Sparse:
        """With each row scaled by a power of two, so that its largest entry is near 1."""
        rows, local = renumbered(self.row)
        largest = np.zeros(len(rows))
        np.maximum.at(largest, local, abs(self.value).astype(float))
        shifts = -np.frexp(largest)[1]
        factors = np.int64(1) << shifts % 31  # Since 2^31 = 1 modulo the prime.
        value, exact = np.ldexp(self.value, shifts[local]), self.residue * factors[local] % PRIME
        return Sparse(self.row, self.column, value, exact)

    def on_rows(self, rows: Integers) -> Sparse:
        """Only these rows, numbered in this order."""
        if not len(rows):
            return self[:0]
        order = np.argsort(rows)
        place = order[np.searchsorted(rows, self.row, sorter=order) % len(rows)]
        return Sparse(place, self.column, self.value, self.residue)[rows[place] == self.row]

    def components(self) -> Iterator[Sparse]:
        """The diagonal blocks: parts that share no row or column."""
        return (self[part] for part in connected(self.row, self.column))
