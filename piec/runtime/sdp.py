"""Decide whether A(p) x = 0 has a solution whose Gram blocks are all positive definite.

The margin is the largest t with X >= t I among solutions of mean eigenvalue 1. Solvers only
propose points: each verdict comes from the check in `_rows.pyx`. See docs/solver.md.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from piec.errors import DegenerateError
from piec.runtime._rows import Rows
from piec.runtime.conditioning import Conditioned, condition
from piec.runtime.export import SdpData
from piec.runtime.packing import blocks_of, identity, weights
from piec.runtime.resources import memory_estimate, one_thread
from piec.runtime.solvers import Solver, find_solver
from piec.runtime.standard import Constraints, eliminate, patches_at
from piec.runtime.tables import Floats, Tables

__all__ = ["Outcome", "Sdp", "SdpData", "blocks_of", "memory_estimate"]

Status: TypeAlias = Literal["certified", "infeasible", "undecided"]

#: The margin problem is solved to this gap; a bound nearer to zero than this decides nothing.
GAP = 1e-11
#: An objective ends this far above its optimum, relatively, if that leaves enough margin.
BACK_OFF = 1e-6
#: Enough margin for exact rounding is this many times the residual.
ROOM = 8
#: Below this many operations for a Schur complement, BLAS threads cost more than they save.
THREADED = 5e9


class Outcome(NamedTuple):
    """The end of one solve. It is certified exactly when `margin` exceeds `residual`."""

    status: Status
    #: The least eigenvalue of x; but if infeasible and stopped early, an upper bound on it.
    margin: float
    #: A bound on the distance from x to the exact solutions of A(p) x = 0.
    residual: float
    #: In the columns of the tables, with mean eigenvalue 1.
    x: Floats | None
    value: float | None = None
    iterations: int = 0
    reused: bool = False


class _Point(NamedTuple):
    """A packed point after the check."""

    x: Floats
    least: float
    distance: float

    @property
    def certified(self) -> bool:
        return self.least > self.distance


@dataclass
class _Workspace:
    """What one thread keeps between solves."""

    rows: Rows
    certificate: Floats | None = None
    refutation: Floats | None = None
    refuted_last: bool = False

    def check(self, x: Floats) -> _Point:
        x = x.copy()
        return _Point(x, *self.rows.primal(x))


class Sdp:
    """One rung's SDP as a function of the parameters. Threads may share it.

    `assemble(values, table, out)` sets out = sum_k c_k(values) table[k], and `residues(values)`
    gives the exact c_k modulo the tables' prime, or None.
    """

    def __init__(
        self,
        tables: Tables,
        assemble: Callable[[Floats, Floats, Floats], object],
        residues: Callable[[Floats], Sequence[int] | None],
    ) -> None:
        self.tables = tables
        self._assemble, self._residues = assemble, residues
        self._weights = weights(tables.blocks, tables.free)
        self._lock, self._local = threading.Lock(), threading.local()
        self._conditioned: Conditioned | None = None
        self._affordable = {"native"}
        small = tables.rows**2 * tables.columns < THREADED
        self._threads: AbstractContextManager[None] = one_thread if small else nullcontext()

    def solve(
        self, values: Floats, solver: str = "native", warm: bool = True, early: bool = True
    ) -> Outcome:
        """Solve at these parameter values.

        `warm` first tries this thread's last certificate and last refutation. `early` stops once
        the sign of the margin is known; without it the margin is optimal and x is near the
        analytic centre of the optimal face, whatever the sign.
        """
        method = find_solver(solver)
        if solver not in self._affordable:
            memory_estimate(self.tables.blocks, self.tables.rows, solver)
            self._affordable.add(solver)
        with self._threads:
            work = self._workspace()
            free_rank = self._load(work.rows, values)
            if free_rank is None:
                return Outcome("undecided", 0.0, np.inf, None)
            outcome = self._reuse(work) if warm and early else None
            if outcome is not None and (outcome.x is None or not self.tables.objective):
                return outcome
            constraints = self._constraints(work.rows, free_rank)
            outcome = outcome or self._maximise(work, constraints, method, early)
            if outcome.status == "certified" and self.tables.objective:
                return self._minimise(work, constraints, method, outcome, *self.tables.objective)
            return outcome

    def data(self, values: Floats) -> SdpData:
        """The raw matrix and the margin problem at these parameter values."""
        with self._threads:
            rows = self._workspace().rows
            free_rank = self._load(rows, values)
            if free_rank is None:
                raise DegenerateError(
                    "rounding hides the rank of the constraints at these parameter values; "
                    "move them slightly or choose a lower level"
                )
            form = self._constraints(rows, free_rank).margin_form()
        return SdpData(self.tables, rows.assembled[-self.tables.coefficients :].copy(), form)

    @property
    def conditioned(self) -> Conditioned:
        if self._conditioned is None:
            with self._lock:
                if self._conditioned is None:
                    memory_estimate(self.tables.blocks, self.tables.rows)
                    self._conditioned = condition(self.tables)
        return self._conditioned

    def _workspace(self) -> _Workspace:
        if not hasattr(self._local, "work"):
            self._local.work = _Workspace(Rows(self.conditioned))
        work: _Workspace = self._local.work
        return work

    def _load(self, rows: Rows, values: Floats) -> int | None:
        """Assemble and factor the rows. Returns the rank of the free columns, None if unclear."""
        tables = self.tables
        values = np.ascontiguousarray(values, dtype=float)
        self._assemble(values, self.conditioned.table, rows.assembled)
        if rows.load(tables.rank - tables.fixed_rank) and self._clear(rows, tables.free_rank):
            return tables.free_rank
        if not np.isfinite(rows.assembled).all():
            raise DegenerateError("the problem's coefficients are not finite at these values")
        residues = self._residues(values)
        if residues is None:
            return None
        rank = _exact_rank(tables, residues, 0)
        free_rank = _exact_rank(tables, residues, tables.columns - tables.free)
        return free_rank if rows.load(rank - tables.fixed_rank) else None

    def _clear(self, rows: Rows, free_rank: int) -> bool:
        """Whether the free columns visibly have their generic rank."""
        if not free_rank:
            return True
        free = patches_at(self.conditioned, rows.varying_rows())[-1].data
        singular = np.linalg.svd(free, compute_uv=False)
        return len(singular) >= free_rank and bool(singular[free_rank - 1] > 1e-9 * singular[0])

    def _constraints(self, rows: Rows, free_rank: int) -> Constraints:
        varying = rows.varying_rows()
        patches = patches_at(self.conditioned, varying)
        return eliminate(self.conditioned.blocks, len(varying), patches, free_rank)

    def _reuse(self, work: _Workspace) -> Outcome | None:
        """Try the last certificate and the last refutation, the more recent first."""
        for refute in (work.refuted_last, not work.refuted_last):
            if refute and work.refutation is not None:
                bound = work.rows.dual(work.refutation.copy())
                if bound < GAP:
                    work.refuted_last = True
                    return Outcome(_failure(bound), bound, 0.0, None, reused=True)
            elif not refute and work.certificate is not None:
                point = work.check(work.certificate)
                if point.least > ROOM * point.distance:
                    work.refuted_last = False
                    return self._outcome("certified", point, 0, reused=True)
        return None

    def _maximise(
        self, work: _Workspace, constraints: Constraints, method: Solver, early: bool
    ) -> Outcome:
        """The margin problem."""
        e = identity(self.tables.blocks, self.tables.free)
        start = e.copy()
        work.rows.project(start)
        if start @ e < GAP:
            # Every solution has zero trace.
            return Outcome("infeasible", -np.inf, 0.0, None)
        best, bound, iterations = work.check(start), np.inf, 0
        goal = constraints.margin_goal(best.x, best.least, GAP, 1.0 if early else np.nan)
        for x, y, iterations in method(constraints.margin_form(), goal):  # noqa: B007
            point = work.check(constraints.from_margin(x))
            if point.least - point.distance > best.least - best.distance:
                best = point
            if early and best.least > ROOM * best.distance:
                break
            z = constraints.adjoint(-y)
            if (lower := work.rows.dual(z)) < min(bound, GAP):
                bound, work.refutation, work.refuted_last = lower, z, True
            if early and bound < -GAP:
                return Outcome("infeasible", bound, 0.0, None, None, iterations)
        if best.certified:
            work.certificate, work.refuted_last = best.x, False
        return self._outcome("certified" if best.certified else _failure(bound), best, iterations)

    def _minimise(
        self,
        work: _Workspace,
        constraints: Constraints,
        method: Solver,
        inner: Outcome,
        g: int,
        tau: int,
    ) -> Outcome:
        """Minimise x[g] / x[tau], then move towards the certificate `inner` until one holds."""
        assert inner.x is not None
        centre = inner.x * self._weights / inner.x[tau]
        goal = constraints.objective_goal(centre, centre[g], BACK_OFF / 8)
        *_, (x, _, iterations) = method(constraints.objective_form(g, tau), goal)
        iterations += inner.iterations
        edge = constraints.completed(x)
        work.rows.project(edge)
        if edge[tau] > 0 and (gain := centre[g] - edge[g] / edge[tau]) > 0:
            edge /= edge[tau]
            share = max(BACK_OFF / 2 * abs(edge[g]) / gain, 1e-14)
            while share < 1:
                point = work.check(edge + share * (centre - edge))
                if point.least > ROOM * point.distance:
                    return self._outcome("certified", point, iterations)
                share *= 2
        return inner._replace(iterations=iterations, reused=False)

    def _outcome(
        self, status: Status, point: _Point, iterations: int, reused: bool = False
    ) -> Outcome:
        x, value = point.x / self._weights, None
        if status == "certified" and self.tables.objective:
            g, tau = self.tables.objective
            value = float(x[g] / x[tau])
        return Outcome(status, point.least, point.distance, x, value, iterations, reused)


def _failure(bound: float) -> Status:
    return "infeasible" if bound < -GAP else "undecided"


def _exact_rank(tables: Tables, residues: Sequence[int], first: int) -> int:
    """The rank modulo the prime of the columns of A(p) from `first` on."""
    from flint import nmod_mat

    matrix = nmod_mat(tables.rows, tables.columns - first, tables.prime)
    entries = np.array([tables.row, tables.column - first, tables.coefficient, tables.residue])
    for row, column, k, residue in entries.T[tables.column >= first].tolist():
        matrix[row, column] += residue * int(residues[k]) % tables.prime
    return int(matrix.rank())
