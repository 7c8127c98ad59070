"""The SDP at one parameter value, for other tools."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from piec.files import replacing
from piec.sdp.packing import spans, weights
from piec.sdp.standard import StandardForm
from piec.sdp.tables import Floats, Tables

if TYPE_CHECKING:
    import cvxpy


@dataclass(frozen=True, eq=False)
class SdpData:
    """A(p) x = 0 as the tables give it, and its margin problem; the margin is 1 - min c'x."""

    tables: Tables
    #: The values c_k(p).
    coefficients: Floats
    form: StandardForm

    @cached_property
    def matrix(self) -> Floats:
        """A(p), dense."""
        tables = self.tables
        matrix = np.zeros((tables.rows, tables.columns))
        entries = self.coefficients[tables.coefficient] * tables.value
        np.add.at(matrix, (tables.row, tables.column), entries)
        return matrix

    def to_cvxpy(self) -> cvxpy.Problem:
        """The dual of the margin problem. Its optimal value is the margin."""
        import cvxpy

        from piec.sdp.solvers.cvxpy import formulate

        y, cones = formulate(self.form)
        return cvxpy.Problem(cvxpy.Minimize(1 - self.form.b @ y), cones)

    def write_sdpa(self, path: str | os.PathLike[str]) -> None:
        """Write SDPA's sparse format, whole or not at all. Its optimum is the margin minus 1."""
        with replacing(path) as partial, partial.open("w", encoding="ascii", newline="\n") as file:
            file.writelines(_sdpa_lines(self.form))


def _sdpa_lines(form: StandardForm) -> Iterator[str]:
    yield '" The margin of this problem is 1 plus its optimal value.\n'
    yield f"{len(form.b)}\n{len(form.blocks)}\n{' '.join(map(str, form.blocks))}\n"
    yield " ".join(map(repr, form.b.tolist())) + "\n"
    parts = zip(form.blocks, form.patches, spans(form.blocks), strict=True)
    for block, (n, (rows, data), span) in enumerate(parts, 1):
        places = [f"{block} {j + 1} {i + 1}" for i, j in zip(*np.tril_indices(n), strict=True)]
        matrices = np.vstack([-form.c[span], data.T]) / weights((n,))
        for number, entries in zip([0, *(rows + 1)], matrices, strict=True):
            for place, entry in zip(places, entries.tolist(), strict=True):
                if entry:
                    yield f"{number} {place} {entry!r}\n"
