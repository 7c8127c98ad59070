"""What the estimates say of one question. They tell how far to climb, and decide no verdict."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from math import isfinite
from typing import TYPE_CHECKING

from piec.lpi.problem import Problem
from piec.queries.values import Point

if TYPE_CHECKING:
    from piec.spectral.response import Response
    from piec.spectral.spectrum import Estimate


def enough(problem: Problem) -> float:
    """The relative distance to the estimate that is not worth a dear rung."""
    return 5e-5 if problem.form is None or len(problem.system.axes) < 2 else 8e-4


def is_linear(problem: Problem) -> bool:
    """Whether there is a system, and its spectrum decides its stability."""
    if problem.form is None or not problem.system.nonlinearities:
        return problem.form is not None
    from piec.spectral import terms

    return terms.is_linear(problem.system) and not terms.varies_in_time(problem.system)


@lru_cache(maxsize=8)
def _response(problem: Problem) -> Response:
    from piec.spectral.response import Response

    return Response(problem.system)


class Forecast:
    """Each estimate is made when it is first asked for."""

    def __init__(self, problem: Problem, point: Point, estimate: Callable[[], Estimate]) -> None:
        self._problem, self._point, self._estimate = problem, point, estimate
        self.enough = enough(problem)

    @property
    def hopeless(self) -> bool:
        problem = self._problem
        return problem.form is not None and self._estimate().verdict in problem.description.hopeless

    @property
    def hopeful(self) -> bool:
        """Whether a rich enough rung should certify. The linear part of a system cannot tell."""
        return (
            is_linear(self._problem) and not self.hopeless and self._estimate().verdict != "unknown"
        )

    @property
    def patient(self) -> bool:
        """Whether a bound may fall after a rung that gained nothing, as it does with moments."""
        problem = self._problem
        return problem.form is None or not (problem.system.masses or problem.system.nonlinearities)

    def gap(self, objective: float | None) -> float | None:
        """By what share a bound surely exceeds the estimate of the true value, if that is known."""
        if objective is None or self._gain is None:
            return None
        value, error = self._gain
        gap = (self._problem.description.value(objective) - value) / value
        # A bound below the estimate shows that the estimate is wrong.
        return max(gap - error / value, 0.0) if gap > -2 * error / value - 1e-6 else None

    @cached_property
    def _gain(self) -> tuple[float, float] | None:
        problem = self._problem
        if not problem.description.reference or not is_linear(problem):
            return None
        estimate = getattr(_response(problem), problem.description.reference)
        gain = estimate([float(value) for value in self._point], self.enough / 20)
        known = isfinite(gain.value) and 0 <= gain.error < self.enough * gain.value
        return (gain.value, gain.error) if known else None
