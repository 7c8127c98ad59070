"""Exact ranks at special parameter values, modulo the tables' prime."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import nmod_mat

from piec.algebra.graph import components
from piec.sdp.tables import Integers, Tables


class ExactRanks:
    """Eliminates the fixed columns once, which leaves a small matrix L(p) for each query."""

    def __init__(self, tables: Tables) -> None:
        self._prime, self._fixed_rank = tables.prime, tables.fixed_rank
        varying = _terms(tables, np.flatnonzero(~tables.fixed))
        fixed = tables.fixed[tables.column]
        untouched = np.setdiff1d(np.arange(tables.rows), tables.row[fixed])
        lower = [varying[:, untouched]]
        entries = tables.row[fixed], tables.column[fixed], tables.residue[fixed]
        for rows, _, matrix in components(*entries):
            if rows[-1] >= tables.fixed_rank:
                basis, nullity = self._matrix(matrix.T).nullspace()
                mixing = self._matrix(_integers(basis).T[:nullity])
                terms = [_integers(mixing * self._matrix(term[rows])) for term in varying]
                lower.append(np.array(terms))
        free = _terms(tables, np.arange(tables.columns - tables.free, tables.columns))
        self._lower = [self._matrix(term) for term in np.concatenate(lower, axis=1)]
        self._free = [self._matrix(term) for term in free[:, free.any(axis=(0, 2))]]

    def at(self, residues: Sequence[int]) -> tuple[int, int]:
        """The rank of A(p) and that of its free columns, given each c_k(p)."""
        return self._fixed_rank + _rank(self._lower, residues), _rank(self._free, residues)

    def _matrix(self, entries: Integers) -> nmod_mat:
        return nmod_mat(len(entries), entries.shape[1], entries.ravel().tolist(), self._prime)


def _terms(tables: Tables, columns: Integers) -> Integers:
    """Each A_k on these columns."""
    terms = np.zeros((tables.coefficients, tables.rows, len(columns)), dtype=np.int64)
    kept = np.isin(tables.column, columns)
    place = np.searchsorted(columns, tables.column[kept])
    terms[tables.coefficient[kept], tables.row[kept], place] = tables.residue[kept]
    return terms


def _integers(matrix: nmod_mat) -> Integers:
    entries = np.array([int(entry) for entry in matrix.entries()], dtype=np.int64)
    return entries.reshape(matrix.nrows(), matrix.ncols())


def _rank(terms: list[nmod_mat], residues: Sequence[int]) -> int:
    first, *rest = (term * int(c) for term, c in zip(terms, residues, strict=True))
    return int(sum(rest, first).rank())
