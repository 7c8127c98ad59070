"""From all the rows of A(p) x = 0 to the `Tables` of an independent few."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from piec.algebra.graph import labels, renumbered
from piec.algebra.rows import eliminate, independent_rows
from piec.algebra.sparse import PRIME, Sparse
from piec.sdp.symmetry import closed_columns
from piec.sdp.tables import Flags, Integers, Tables

#: Conditioning that takes fewer operations than this is not worth a search for a cheaper way,
#: and such a way must be this many times cheaper.
_CHEAP, _GAIN = 2e9, 4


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

    def at_generic_point(matrix: Sparse) -> Sparse:
        coefficient, column = np.divmod(matrix.column, width)
        residue = matrix.residue * np.array(generic, dtype=np.int64)[coefficient] % PRIME
        # The floats only put rows in order, and distinct weights keep them from cancelling.
        value = matrix.value * np.sqrt(1 + coefficient / np.pi)
        return Sparse(matrix.row, column, value, residue).summed()

    stacked = replace(stacked, row=renumbered(stacked.row)[1])
    closed = closed_columns(
        stacked.row,
        stacked.column % width,
        blocks,
        width,
        objective or (),
    )
    stacked = stacked[closed[stacked.column % width]].equilibrated()
    fixed = np.arange(width) < gram
    fixed[stacked.column[stacked.column >= width] % width] = False
    fixed = _worth_fixing(stacked.row, stacked.column % width, blocks, fixed)
    upper, lower, remainder = eliminate(stacked, fixed[stacked.column % width])
    lower_rank = len(lower)
    if len(generic) > 1:
        lower_rank = len(independent_rows(at_generic_point(remainder)))
    kept = stacked.on_rows(np.concatenate([upper, lower]))
    coefficient, column = np.divmod(kept.column, width)
    return Tables(
        blocks=blocks,
        free=free,
        rows=len(upper) + len(lower),
        fixed_rank=len(upper),
        rank=len(upper) + lower_rank,
        free_rank=len(independent_rows(at_generic_point(kept[column >= gram]))),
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


def _worth_fixing(row: Integers, column: Integers, blocks: tuple[int, ...], fixed: Flags) -> Flags:
    """The `fixed` columns, without some blocks at one end if that makes conditioning far cheaper.

    The blocks of a Lyapunov functional stand first or last. They are small, but like a scalar they
    tie the rows of all states together, and without them the fixed columns fall into many parts.
    """
    height, width = int(row.max(initial=0)) + 1, len(fixed)
    used = np.bincount(column, minlength=width) > 0

    def work(chosen: Flags) -> float:
        on = chosen[column]
        label = labels(row[on], height + column[on], height + width)
        rows = np.bincount(label[:height], minlength=height + width)
        columns = np.bincount(label[height:][chosen & used], minlength=height + width)
        rank, varying = np.minimum(rows, columns).astype(float), float((used & ~chosen).sum())
        return float(rank**2 @ columns + rank.sum() * varying * min(rank.sum(), varying))

    if (whole := work(fixed)) < _CHEAP:
        return fixed
    sizes = np.array([n * (n + 1) // 2 for n in blocks])
    block = np.repeat(np.arange(len(blocks)), sizes)
    best, least = fixed, whole / _GAIN
    # How many columns stand before the end of each block, counted from either side.
    for depth in (np.cumsum(sizes), np.cumsum(sizes[::-1])[::-1]):
        counts = {
            int(np.sum(depth <= cut)): cut for cut in np.geomspace(width / 200, width / 2, 16)
        }
        for cut in counts.values():
            fewer = fixed.copy()
            fewer[: len(block)] &= ((depth > cut) & (sizes > 1))[block]
            if (cost := work(fewer)) < least:
                best, least = fewer, cost
    return best
