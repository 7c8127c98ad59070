"""The SDP of one rung as sparse tables: A(p) x = 0 with A(p) = sum_k c_k(p) A_k."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Tables:
    """Constraints on x, which holds the Gram blocks and then `free` unconstrained scalars.

    A block X of order n takes n(n+1)/2 columns: its lower triangle by rows, unscaled, so the
    column of X[i, j] holds what X[i, j] and X[j, i] contribute together.

    The rows were chosen by exact elimination. Every row left out is a combination of these at all
    parameter values, or touches only entries that `symmetry.split` sets to zero.
    No parameter touches a `fixed` column. On those columns the first
    `fixed_rank` rows are independent and span the others. `rank` is the rank of A(p) at generic
    p, so it may be less than `rows`, and `free_rank` is that of the free columns.
    """

    blocks: tuple[int, ...]
    free: int
    rows: int
    fixed_rank: int
    rank: int
    free_rank: int
    #: One flag for each column.
    fixed: Flags
    #: How many functions c_k there are; c_0 = 1.
    coefficients: int
    #: Entry e is A_k[row[e], column[e]] for k = coefficient[e]; no position is listed twice.
    row: Integers
    column: Integers
    coefficient: Integers
    value: Floats
    #: The exact value of each entry modulo `prime`.
    residue: Integers
    prime: int
    #: Columns (g, tau) where x[g] / x[tau] is to be minimised. Column tau is a block of order 1.
    objective: tuple[int, int] | None = None

    @property
    def columns(self) -> int:
        return len(self.fixed)

    def rows_by_block(self) -> list[int]:
        """About how many rows touch each block. The rows past `fixed_rank` count for all."""
        ends = np.cumsum([n * (n + 1) // 2 for n in self.blocks])
        touched = np.zeros((len(ends) + 1, self.rows), dtype=bool)
        touched[np.searchsorted(ends, self.column, side="right"), self.row] = True
        touched[:, self.fixed_rank :] = True
        return list(touched[:-1].sum(axis=1).tolist())

    @property
    def work(self) -> int:
        """About the operations in one step of an interior-point method."""
        return self.rows**2 * self.columns
