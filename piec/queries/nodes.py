"""The points of a sweep that are solved, and not settled from their neighbours."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import nan

from piec.queries.engine import Engine
from piec.queries.result import Result
from piec.queries.values import Point
from piec.sdp.margin import Outcome
from piec.sdp.tables import Floats

__all__ = ["GridNode", "NodeSolver"]

#: How far above its optimum an objective ends, relatively, to leave its neighbours room.
_BACK_OFF = 2e-4
#: A rung will do where its bound is within this share of the whole ladder's.
_ADEQUATE = 2.5e-4


@dataclass(eq=False)
class GridNode:
    point: Point
    certified: bool = False
    value: float | None = None
    #: The cheapest rung that is known to serve here.
    rung: int = -1
    #: Whether a cheaper rung may give nearly the same bound.
    overshot: bool = False
    #: For each rung that was asked, its certificate in the columns of the tables, if it serves.
    certificates: dict[int, Floats | None] = field(default_factory=dict)
    #: Where it is not certified, the verdict of the eigenvalue estimate and the growth rate.
    estimate: str = ""
    growth: float = nan

    @property
    def unstable(self) -> bool:
        return self.estimate in ("unstable", "ill-posed")


@dataclass(frozen=True)
class NodeSolver:
    engine: Engine
    solver: str

    def solve(self, point: Point, doubtful: bool = False, rung: int | None = None) -> GridNode:
        """As a single solve would. A `doubtful` point is estimated first.

        For a bound, a `rung` that serves all the neighbours is tried in place of the ladder.
        """
        engine, node = self.engine, GridNode(point)
        if doubtful and self.hopeless(self._estimated(node)):
            return node
        if rung is not None and (outcome := self._outcome(rung, point)).value is not None:
            value = engine.description.value(outcome.value)
            return GridNode(point, True, value, rung, certificates={rung: outcome.x})
        attempt = engine.best(engine.verdict(point, self.solver), self.solver)
        if not attempt.certified:
            return self._estimated(node)
        bounds = attempt.outcome.value is not None
        known = {} if bounds else {attempt.rung: attempt.outcome.x}
        return GridNode(point, True, Result(engine, attempt).value, attempt.rung, bounds, known)

    def hopeless(self, node: GridNode) -> bool:
        """Whether the estimate leaves no doubt that a solve would fail."""
        return node.estimate != "neutral" and node.estimate in self.engine.description.hopeless

    def descend(self, node: GridNode) -> None:
        """Find the cheapest rung whose bound is nearly that of the whole ladder."""
        if node.overshot:
            served = (k for k in range(node.rung) if self.certificate(node, k) is not None)
            node.rung, node.overshot = next(served, node.rung), False

    def certificate(self, node: GridNode, rung: int) -> Floats | None:
        if rung not in node.certificates:
            outcome = self._outcome(rung, node.point)
            serves = outcome.status == "certified"
            if outcome.value is not None and node.value is not None:
                excess = self.engine.description.value(outcome.value) - node.value
                serves = excess <= _ADEQUATE * abs(node.value)
            node.certificates[rung] = outcome.x if serves else None
        return node.certificates[rung]

    def _outcome(self, rung: int, point: Point) -> Outcome:
        sdp, coefficients = self.engine.climber.posed(rung, point)
        return sdp.solve(coefficients, self.solver, back_off=_BACK_OFF)

    def _estimated(self, node: GridNode) -> GridNode:
        if not node.estimate and self.engine.problem.form is not None:
            found = self.engine.estimate(node.point)
            node.estimate, node.growth = found.verdict, found.growth
        return node
