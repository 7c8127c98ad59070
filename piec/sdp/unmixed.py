"""The upper rows as the tables hold them, only scaled.

With the lower rows they span what the conditioned ones do, and they are many times sparser. So
the native solver iterates on these, and its points are checked on the conditioned ones.
"""

from __future__ import annotations

import numpy as np

from piec.sdp.conditioning import Patch, column_spans
from piec.sdp.packing import weights
from piec.sdp.tables import Floats, Tables


class Unmixed:
    def __init__(self, tables: Tables) -> None:
        self._height = tables.fixed_rank
        upper = tables.row < self._height
        row, column = tables.row[upper], tables.column[upper]
        value = tables.value[upper] / weights(tables.blocks, tables.free)[column]
        fixed = tables.fixed[column]
        value /= np.sqrt(np.bincount(row[fixed], value[fixed] ** 2, self._height))[row]
        #: The fixed columns, by blocks and then the free ones.
        self.patches: list[Patch] = []
        for span in column_spans(tables.blocks, tables.free):
            inside = fixed & (span.start <= column) & (column < span.stop)
            rows, places = np.unique(row[inside], return_inverse=True)
            data = np.zeros((span.stop - span.start, len(rows)))
            data[column[inside] - span.start, places] = value[inside]
            self.patches.append(Patch(rows.astype(np.intc), data))
        self._places = row[~fixed], np.flatnonzero(~tables.fixed).searchsorted(column[~fixed])
        self._functions, self._values = tables.coefficient[upper][~fixed], value[~fixed]

    def fill(self, coefficients: Floats, varying_rows: Floats) -> None:
        """Write the varying columns at these c_k(p) over the upper rows of [P; E]."""
        varying_rows[: self._height] = 0
        np.add.at(varying_rows, self._places, coefficients[self._functions] * self._values)
