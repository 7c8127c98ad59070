"""From a solver's proposals to an outcome. Only the check in `_rows.pyx` decides."""

from __future__ import annotations

from collections import deque
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from piec.sdp._rows import Rows
from piec.sdp.conditioning import Conditioned
from piec.sdp.packing import identity, weights
from piec.sdp.standard import Constraints, Solver
from piec.sdp.symmetry import Reduction
from piec.sdp.tables import Floats

Status: TypeAlias = Literal["certified", "infeasible", "undecided"]

#: The margin problem is solved to this gap; a margin shown to be smaller counts as zero.
GAP = 1e-11
#: An objective ends this far above its optimum, relatively, if that leaves enough margin.
BACK_OFF = 1e-6
#: The weight of the trace in an objective. Without it, blocks that cost nothing grow for ever and
#: leave the others no margin.
PENALTY = 1e-9
#: Enough margin for exact rounding is this many times the residual.
ROOM = 8
#: How many certificates and refutations a thread remembers.
MEMORY = 6


class Outcome(NamedTuple):
    """The end of one solve.

    It is certified exactly when `margin` exceeds `residual`, and otherwise infeasible if a dual
    point shows that the margin is negative or zero.
    """

    status: Status
    #: The least eigenvalue of x. Without an x, an upper bound on the margin if one is known.
    margin: float
    #: A bound on the distance from x to the exact solutions of A(p) x = 0; infinite without x.
    residual: float = np.inf
    #: In the columns of the tables, with mean eigenvalue 1.
    x: Floats | None = None
    value: float | None = None
    iterations: int = 0
    reused: bool = False


class Point(NamedTuple):
    """A packed point after the check."""

    x: Floats
    least: float
    distance: float
    #: The share of the bound `distance` that steers the search.
    trust: float

    @property
    def positive(self) -> bool:
        return self.least > self.trust * self.distance

    @property
    def roomy(self) -> bool:
        return self.least > ROOM * self.trust * self.distance


class Judge:
    """One thread's rows, with the last certificates and refutations that it found."""

    def __init__(self, conditioned: Conditioned, split: Reduction) -> None:
        self.rows, self._split = Rows(conditioned), split
        self.trust = 1.0
        self._identity = identity(conditioned.blocks, conditioned.free)
        self._weights = weights(conditioned.blocks, conditioned.free)
        #: Each with whether it is a certificate; the one that served last is first.
        self._memory: deque[tuple[bool, Floats]] = deque(maxlen=MEMORY)

    def reuse(self, certificates: bool) -> Outcome | None:
        """Try the refutations, and the certificates if asked to, on the present rows."""
        for index, (primal, vector) in enumerate(self._memory):
            if not primal and (bound := self.rows.dual(vector.copy())) < GAP:
                outcome = Outcome("infeasible", min(bound, 0.0), reused=True)
            elif primal and certificates and (point := self._check(vector)).roomy:
                outcome = self._outcome(point, 0, reused=True)
            else:
                continue
            del self._memory[index]
            self._memory.appendleft((primal, vector))
            return outcome
        return None

    def maximise(self, constraints: Constraints, solver: Solver, early: bool) -> Outcome:
        """The margin problem."""
        start = self._identity.copy()
        self.rows.project(start)
        if start @ self._identity < GAP:
            # Every solution has zero trace.
            return Outcome("infeasible", -np.inf)
        best, bound, iterations = self._check(start), np.inf, 0
        goal = constraints.margin_goal(best.x, best.least, GAP, 1.0 if early else np.nan)
        for x, y, iterations in solver(constraints.margin_form(), goal):
            point = self._check(constraints.from_margin(x))
            # In a tie the solver's point wins, since it lies nearer the analytic centre.
            if point.positive or (point.least > best.least - 1e-6 and not best.positive):
                best = point
            if early and best.roomy:
                break
            z = constraints.adjoint(-y)
            if (lower := self.rows.dual(z)) < min(bound, GAP):
                bound = lower
                self._memory.appendleft((False, z))
            if early and bound < GAP and not best.positive:
                return Outcome("infeasible", min(bound, 0.0), iterations=iterations)
        if best.positive:
            self._memory.appendleft((True, best.x))
            return self._outcome(best, iterations)
        outcome = self._outcome(best, iterations)
        return outcome._replace(status="infeasible") if bound < GAP else outcome

    def minimise(
        self,
        constraints: Constraints,
        solver: Solver,
        inner: Outcome,
        objective: tuple[int, int],
        back_off: float,
    ) -> Outcome:
        """Minimise x[g] / x[tau], starting from the certificate `inner`."""
        assert inner.x is not None
        g, tau = objective
        centre = self._split.restricted(inner.x) * self._weights
        centre /= centre[tau]
        best, value = inner, centre[g]
        goal = constraints.objective_goal(centre, value, back_off / 4)
        penalty = PENALTY * abs(value) / (centre @ self._identity)
        answers = list(solver(constraints.objective_form(g, tau, penalty), goal))
        # If the optimum is not attained the iterates grow, and an earlier one may serve better.
        for answer in reversed(answers):
            edge = constraints.completed(answer.x)
            self.rows.project(edge)
            if edge[tau] > 0 and edge[g] < value * edge[tau]:
                point = self._back_off(edge / edge[tau], centre, g, back_off)
                if point is not None and point.x[g] < value * point.x[tau]:
                    best, value = self._outcome(point, 0), point.x[g] / point.x[tau]
        iterations = inner.iterations + answers[-1].iterations
        return best._replace(value=float(value * self._split.units[g]), iterations=iterations)

    def _back_off(self, edge: Floats, centre: Floats, g: int, back_off: float) -> Point | None:
        """The first point with room on the way from `edge` to `centre`."""
        gain = centre[g] - edge[g]
        share = max(back_off / 2 * abs(edge[g]) / gain, 1e-14) if gain > 0 else 1
        while share < 1:
            point = self._check(edge + share * (centre - edge))
            if point.roomy:
                return point
            share *= 2
        return None

    def _check(self, x: Floats) -> Point:
        x = x.copy()
        return Point(x, *self.rows.primal(x), self.trust)

    def _outcome(self, point: Point, iterations: int, reused: bool = False) -> Outcome:
        status: Status = "certified" if point.least > point.distance else "undecided"
        x = self._split.embedded(point.x / self._weights)
        return Outcome(status, point.least, point.distance, x, None, iterations, reused)
