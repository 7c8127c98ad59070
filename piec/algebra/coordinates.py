"""Exact coordinates for one-axis operators, in a basis drawn from the operators themselves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

from piec.algebra.axis import AxisOperator
from piec.algebra.sparse import PRIME, Integers, Sparse, shadows


class Coordinates:
    """The basis is the first independent operators by degree.

    Most operators then have few coordinates, and these are of moderate size, which monomials
    would not give.
    """

    def __init__(self, operators: Sequence[AxisOperator]) -> None:
        order = sorted(range(len(operators)), key=lambda n: operators[n].degree)
        keys = sorted({key for operator in operators for key in operator.monomials})
        place = {key: row for row, key in enumerate(keys)}
        matrix = fmpq_mat(len(keys), len(operators))
        for column, n in enumerate(order):
            for key, value in operators[n].monomials.items():
                matrix[place[key], column] = value
        reduced, rank = matrix.rref()
        #: For each operator, its nonzero coordinates as (basis element, value).
        self.exact: list[list[tuple[int, fmpq]]] = [[] for _ in operators]
        for row, line in enumerate(reduced.tolist()[:rank]):
            for n, value in zip(order, line, strict=True):
                if value:
                    self.exact[n].append((row, value))
        self._counts = np.array([len(entries) for entries in self.exact], dtype=np.int64)
        flat = [entry for entries in self.exact for entry in entries]
        self._elements = np.array([row for row, _ in flat], dtype=np.int64)
        self._values, self._residues = shadows([value for _, value in flat])

    def substitute(self, matrix: Sparse, stride: int) -> Sparse:
        """Rewrite one digit of the row numbers, from an operator to the basis elements."""
        digit: Integers = matrix.row // stride % len(self.exact)
        counts = self._counts[digit]
        entry = np.repeat(np.arange(len(digit)), counts)
        starts = np.cumsum(self._counts) - self._counts
        at = np.arange(len(entry)) + np.repeat(starts[digit] - (np.cumsum(counts) - counts), counts)
        return Sparse(
            matrix.row[entry] + (self._elements[at] - digit[entry]) * stride,
            matrix.column[entry],
            matrix.value[entry] * self._values[at],
            matrix.residue[entry] * self._residues[at] % PRIME,
        ).summed()
