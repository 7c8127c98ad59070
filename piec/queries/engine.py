"""The steps that solves, searches, sweeps and intervals share. None of them is public."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from math import inf
from typing import TYPE_CHECKING, Any

from piec.algebra.scalars import rational
from piec.lpi.problem import Problem
from piec.lpi.rungs import Rungs
from piec.queries.climb import Attempt, Climber
from piec.queries.largest import largest
from piec.queries.values import Parameters, Point
from piec.queries.witness import Witnessed

if TYPE_CHECKING:
    from piec.spectral.spectrum import Estimate, Estimator


class Engine:
    """Threads may share it."""

    def __init__(self, problem: Problem, rungs: Rungs | None = None) -> None:
        self.problem, self.description = problem, problem.description
        self.parameters = Parameters(problem)
        rungs = Rungs(problem.rungs) if rungs is None else rungs
        definite = problem.form is None or self.description.rule.definite
        self.climber = Climber(rungs) if definite else Witnessed(rungs, problem)

    def values(self, given: Mapping[str, Any]) -> Point:
        return self.parameters.point(given)

    def seeking(self, point: Point, value: float) -> Point:
        """The point with this value of the number that the analysis seeks."""
        return tuple(
            rational(value) if k == self.problem.sought else p for k, p in enumerate(point)
        )

    def verdict(
        self, point: Point, solver: str, warm: bool = True, climber: Climber | None = None
    ) -> Attempt:
        sought = self.description.sought
        if sought and sought.start:
            point = self.seeking(point, sought.start(self._rightmost(point)[0]))
        return (climber or self.climber).climb(point, solver, warm, partial(self._hopeless, point))

    def margin(self, attempt: Attempt, solver: str, climber: Climber | None = None) -> float:
        return (climber or self.climber).centred(attempt, solver).outcome.margin

    def best(self, start: Attempt, solver: str, climber: Climber | None = None) -> Attempt:
        """From a verdict to the largest value of the number sought, if the analysis wants that."""
        sought, first = self.description.sought, self.value(start)
        if not (sought and sought.maximised) or first is None:
            return start
        growth, error = self._rightmost(start.point)
        limit = None if growth is None else sought.limit(growth)
        limit = limit if limit is not None and limit > first else None

        def attempt(value: float) -> Attempt:
            past = value > (inf if limit is None else limit + error)
            point = self.seeking(start.point, value)
            return (climber or self.climber).climb(point, solver, True, lambda: past)

        margin = partial(self.margin, solver=solver, climber=climber)
        return largest(attempt, margin, start, first, limit)

    def value(self, attempt: Attempt) -> float | None:
        sought, slot, least = self.description.sought, self.problem.sought, attempt.outcome.value
        if (
            attempt.certified
            and sought
            and (sought.maximised or sought.is_value)
            and slot is not None
        ):
            return float(attempt.point[slot])
        return None if least is None else self.description.value(least)

    def estimate(self, point: Point, accurate: bool = False) -> Estimate:
        return self._estimator.rightmost([float(value) for value in point], accurate)

    def growth(self, point: Point) -> float:
        """The estimated growth rate, or 1 with its sign. Raises `ValueError` if there is none."""
        estimate = None if self.problem.form is None else self.estimate(point, accurate=True)
        if estimate is None or estimate.verdict == "unknown":
            raise ValueError("the estimate did not settle")
        if estimate.eigenvalue is None or estimate.verdict == "ill-posed":
            return 1.0 if estimate.verdict == "ill-posed" else -1.0
        return estimate.eigenvalue.real

    def _rightmost(self, point: Point) -> tuple[float | None, float]:
        """The estimated growth rate, if its sign is clear, and its error."""
        estimate = self.estimate(point, accurate=True)
        if estimate.verdict not in ("stable", "unstable") or estimate.eigenvalue is None:
            return None, inf
        return estimate.eigenvalue.real, estimate.error

    @cached_property
    def _estimator(self) -> Estimator:
        from piec.spectral.spectrum import Estimator

        return Estimator(self.problem.system)

    def _hopeless(self, point: Point) -> bool:
        known = self.problem.form is not None
        return known and self.estimate(point).verdict in self.description.hopeless
