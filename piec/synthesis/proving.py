"""The proof of a closed loop, with no more effort than a design is worth."""

from __future__ import annotations

from functools import partial

from piec import clock
from piec.queries.forecast import Forecast
from piec.queries.result import Result
from piec.runtime.module import Module

#: A bound this near the loop's own gain needs no richer rung: the design gave away more.
_NEAR = 5e-3


class _Content(Forecast):
    """Ends a climb at a bound that is near enough; and unless `thorough`, at the usual rungs."""

    thorough = False

    @property
    def hopeful(self) -> bool:
        return self.thorough and super().hopeful

    def gap(self, objective: float | None) -> float | None:
        gap = super().gap(objective)
        return gap and max(gap - _NEAR, 0.0)


def solved(loop: Module, thorough: bool) -> Result:
    """What `loop.solve()` gives, but sooner. That may later prove a slightly better bound."""
    if not loop.description.reference:
        return loop.solve(time=clock.Seconds(max(clock.left() / (1 if thorough else 3), 1e-3)))
    point = loop.values({})
    forecast = _Content(loop.problem, point, partial(loop.estimate, point))
    forecast.thorough = thorough
    with clock.within(0.7 * clock.left()):
        return Result(loop, loop.climber.climb(point, "native", True, forecast))
