"""From all the rows of A(p) x = 0 to the `Tables` of an independent few."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from piec.algebra.rows import independent_rows
from piec.algebra.sparse import PRIME, Sparse
from piec.sdp.symmetry import closed_columns
from piec.sdp.tables import Tables


def select(
    stacked: Sparse,
    blocks: tuple[int, ...],
    free: int,
    generic: list[int],
    objective: tuple[int, int] | None = None,
) -> Tables:
    """`stacked` is [A_0 A_1 ...] side by side, and `generic` the c_k at an arbitrary point, mod p.

    Rows are chosen by exact elimination: a tolerance would drop true constraints.
    """
    gram = sum(n * (n + 1) // 2 for n in blocks)
    width = gram + free
    row = np.unique(stacked.row, return_inverse=True)[1]
    closed = closed_columns(
        row, stacked.column % width, blocks, width, [*(objective or ()), *range(gram, width)]
    )
    stacked = replace(stacked, row=row)[closed[stacked.column % width]].equilibrated()
    fixed = np.arange(width) < gram
    fixed[stacked.column[stacked.column >= width] % width] = False
    steady = fixed[stacked.column % width]
    first = independent_rows(stacked[steady])
    rows = first
    if not steady.all():
        rest = np.setdiff1d(independent_rows(stacked, first), first)
        rows = np.concatenate([first, rest])
    kept = stacked.on_rows(rows)
    coefficient, column = np.divmod(kept.column, width)
    at_point = kept.residue * np.array(generic, dtype=np.int64)[coefficient] % PRIME
    sample = replace(kept, column=column, residue=at_point).summed()
    varies = len(rows) > len(first) and coefficient.any()
    return Tables(
        blocks=blocks,
        free=free,
        rows=len(rows),
        fixed_rank=len(first),
        rank=len(independent_rows(sample)) if varies else len(rows),
        free_rank=len(independent_rows(sample[sample.column >= gram])),
        fixed=fixed,
        coefficients=len(generic),
        row=kept.row,
        column=column,
        coefficient=coefficient,
        value=kept.value.astype(np.float64),
        residue=kept.residue,
        prime=PRIME,
        objective=objective,
    )
