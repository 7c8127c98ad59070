"""Decide whether A(p) x = 0 has a solution whose Gram blocks are all positive definite.

The margin is the largest t with X >= t I among solutions of mean eigenvalue 1. Solvers only
propose points: each verdict comes from the check in `_rows.pyx`. See docs/solver.md.
"""

from __future__ import annotations

import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from piec.errors import DegenerateError
from piec.sdp._rows import Rows
from piec.sdp.coefficients import Coefficients, modulo, rounded
from piec.sdp.conditioning import Conditioned, Patch, condition
from piec.sdp.export import SdpData
from piec.sdp.margin import BACK_OFF, Judge, Outcome
from piec.sdp.packing import blocks_of
from piec.sdp.resources import memory_estimate, one_thread
from piec.sdp.solvers import find_solver
from piec.sdp.standard import Constraints, eliminate, patches_at
from piec.sdp.symmetry import split
from piec.sdp.tables import Tables
from piec.sdp.unmixed import Unmixed

if TYPE_CHECKING:
    from piec.sdp.rank import ExactRanks

__all__ = ["Outcome", "Sdp", "SdpData", "blocks_of", "memory_estimate"]

#: Below this many operations for a Schur complement, BLAS threads cost more than they save.
THREADED = 5e9


class Sdp:
    """One rung's SDP as a function of the parameters. Threads may share it.

    Each method takes the exact values c_k(p), in the order of the tables. Tables that hold no
    parameter need none.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables, self.split = tables, split(tables)
        self._scaled = self.split.equilibrated()
        self._lock, self._local = threading.Lock(), threading.local()
        self._conditioned: Conditioned | None = None
        self._ranks: ExactRanks | None = None
        self._affordable = {"native"}
        small = self._scaled.tables.work < THREADED
        self._threads: AbstractContextManager[None] = one_thread if small else nullcontext()

    def solve(
        self,
        coefficients: Coefficients = (1,),
        solver: str = "native",
        warm: bool = True,
        early: bool = True,
        back_off: float = BACK_OFF,
        trust: float = 1.0,
    ) -> Outcome:
        """Solve at these parameter values.

        `warm` first tries this thread's last certificates and refutations. `early` stops once
        the sign of the margin is known; without it the margin is optimal and x is near the
        analytic centre of the optimal face, whatever the sign. An objective ends about `back_off`
        above its optimum, relatively. When the time of `piec.clock` is up, a long solve ends its
        step, and the best point so far is judged.

        With `trust` below 1 the search takes the distance to the exact solutions to be that share
        of its bound. A point that is positive only so comes back "undecided", with its x and
        value, for the exact check to decide.
        """
        method, objective = find_solver(solver), self._scaled.tables.objective
        if solver not in self._affordable:
            memory_estimate(self._scaled.tables.blocks, self._scaled.tables.rows, solver)
            self._affordable.add(solver)
        with self._threads:
            judge = self._judge()
            judge.trust = trust
            free_rank = self._load(judge.rows, coefficients)
            if free_rank is None:
                return Outcome("undecided", 0.0)
            # A neighbour's certificate is too near the boundary for an objective to start from.
            if warm and early and (outcome := judge.reuse(not objective)):
                return outcome
            constraints = self._constraints(judge.rows, free_rank, sparse=solver == "native")
            outcome = judge.maximise(constraints, method, early)
            if objective and outcome.margin > trust * outcome.residual:
                outcome = judge.minimise(constraints, method, outcome, objective, back_off)
            return outcome

    def recall(self, coefficients: Coefficients = (1,)) -> Outcome | None:
        """What this thread's last certificates and refutations settle with no solver."""
        with self._threads:
            judge = self._judge()
            judge.trust = 1.0
            return None if self._load(judge.rows, coefficients) is None else judge.reuse(True)

    def data(self, coefficients: Coefficients = (1,)) -> SdpData:
        """The raw matrix and the margin problem at these parameter values."""
        with self._threads:
            rows = self._judge().rows
            free_rank = self._load(rows, coefficients)
            if free_rank is None:
                raise DegenerateError(
                    "rounding hides the rank of the constraints at these parameter values; "
                    "move them slightly or choose a lower level"
                )
            form = self._constraints(rows, free_rank).margin_form()
        return SdpData(
            self.tables, rows.assembled[-self._scaled.tables.coefficients :].copy(), form
        )

    @property
    def conditioned(self) -> Conditioned:
        if self._conditioned is None:
            with self._lock:
                if self._conditioned is None:
                    tables = self._scaled.tables
                    memory_estimate(tables.blocks, tables.rows, touching=tables.rows_by_block())
                    self._conditioned = condition(tables)
        return self._conditioned

    def _judge(self) -> Judge:
        if not hasattr(self._local, "judge"):
            self._local.judge = Judge(self.conditioned, self._scaled)
        judge: Judge = self._local.judge
        return judge

    def _load(self, rows: Rows, coefficients: Coefficients) -> int | None:
        """Assemble and factor the rows. Returns the rank of the free columns, None if unclear."""
        tables = self._scaled.tables
        with np.errstate(over="ignore", invalid="ignore"):
            np.dot(rounded(coefficients), self.conditioned.table, out=rows.assembled)
        if rows.load(tables.rank - tables.fixed_rank) and self._clear(rows, tables.free_rank):
            return tables.free_rank
        if not np.isfinite(rows.assembled).all():
            raise DegenerateError("the problem's coefficients are not finite at these values")
        residues = modulo(coefficients, tables.prime)
        if residues is None:
            return None
        with self._lock:
            if self._ranks is None:
                from piec.sdp.rank import ExactRanks

                self._ranks = ExactRanks(tables)
        rank, free_rank = self._ranks.at(residues)
        return free_rank if rows.load(rank - tables.fixed_rank) else None

    def _clear(self, rows: Rows, free_rank: int) -> bool:
        """Whether the free columns visibly have their generic rank."""
        if not free_rank:
            return True
        conditioned = self.conditioned
        free = patches_at(self._patches, conditioned.varying, rows.varying_rows())[-1].data
        singular = np.linalg.svd(free, compute_uv=False)
        return len(singular) >= free_rank and bool(singular[free_rank - 1] > 1e-9 * singular[0])

    def _constraints(self, rows: Rows, free_rank: int, sparse: bool = False) -> Constraints:
        varying = rows.varying_rows()
        fixed = self._unmixed.patches if sparse else self._patches
        if sparse:
            self._unmixed.fill(rows.assembled[-self._scaled.tables.coefficients :], varying)
        patches = patches_at(fixed, self.conditioned.varying, varying)
        return eliminate(self.conditioned.blocks, len(varying), patches, free_rank)

    @cached_property
    def _patches(self) -> list[Patch]:
        return self.conditioned.patches()

    @cached_property
    def _unmixed(self) -> Unmixed:
        return Unmixed(self._scaled.tables)
