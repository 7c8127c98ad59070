"""An order of the rows that keeps the Schur complement near its diagonal.

Two rows meet in the Schur complement only if they touch the same block.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from piec.sdp.conditioning import Indices
from piec.sdp.standard import StandardForm

#: Columns in a panel: enough for BLAS to run at speed.
_PANEL = 48
#: A row in no more blocks than this may still have a place near the diagonal.
_FEW = 16


class Envelope(NamedTuple):
    """Row i goes to place[i]. Panel n has `width` columns, and zeros above the row tops[n]."""

    place: Indices
    width: int
    tops: Indices
    #: Whether the last block, a scalar in every row, is kept apart as a term of rank one.
    rank_one: bool = False

    @staticmethod
    def dense(rows: int) -> Envelope:
        return Envelope(np.arange(rows, dtype=np.intc), rows, np.zeros(1, dtype=np.intc))

    @property
    def heights(self) -> Indices:
        """How many entries are stored for each column."""
        panel = np.arange(len(self.place)) // self.width
        return np.asarray(np.minimum((panel + 1) * self.width, len(self.place)) - self.tops[panel])


def narrow_envelope(form: StandardForm) -> Envelope:
    """By reverse Cuthill-McKee, with the rows that meet many others last; dense if no better."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    count, touched = len(form.b), [patch.rows for patch in form.patches]
    if rank_one := form.blocks[-1] == 1 and len(touched[-1]) == count:
        touched.pop()
    last = np.bincount(np.concatenate(touched), minlength=count) > max(_FEW, len(touched) / 16)
    most = max(
        (len(rows) for n, rows in zip(form.blocks, touched, strict=False) if n > 1), default=count
    )
    for rows in touched:
        last[rows] |= len(rows) > most
    # A graph of the other rows, and then the blocks.
    row = np.concatenate([rows[~last[rows]] for rows in touched])
    block = count + np.repeat(np.arange(len(touched)), [np.sum(~last[rows]) for rows in touched])
    size = count + len(touched)
    graph = csr_array((np.ones(2 * len(row)), (np.r_[row, block], np.r_[block, row])), (size, size))
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    order = order[order < count]
    place = np.argsort(order[np.argsort(last[order], kind="stable")]).astype(np.intc)
    tops = np.arange(0, count, _PANEL, dtype=np.intc)
    for rows in touched:
        np.minimum.at(tops, place[rows] // _PANEL, place[rows].min(initial=count))
    envelope = Envelope(place, _PANEL, tops, rank_one)
    return envelope if envelope.heights.sum() < count**2 / 4 else Envelope.dense(count)
