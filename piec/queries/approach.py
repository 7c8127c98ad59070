"""Approach the boundary of what can be certified along a line, spending little on dear rungs.

A failure costs as much as a success, and a bisection fails half of the time. So each rung in turn
is asked just once whether it passes the value at which the best one so far failed. Only one that
does is bisected, and the dearer it is, the more coarsely.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from math import copysign, inf

from piec import clock
from piec.errors import DegenerateError
from piec.queries.bracket import Bracket, short
from piec.queries.climb import Attempt, Climber
from piec.queries.values import Point

#: The seconds of a solve that is too quick to be worth saving, and of a bisection on one rung.
_CHEAP, _BISECTION = 1.0, 1.5
#: Relative gaps to the estimate that are worth only cheap rungs, and only moderate ones.
_ENOUGH, _NEAR = 3e-5, 1e-3
#: The shares of the time for rungs that gain nothing: where none has gained, and near the estimate.
_IN_VAIN, _WHEN_NEAR = 1 / 30, 1 / 8


class Approach:
    """`bracket.good` is certified at every moment, so the work may be cut short."""

    def __init__(
        self,
        climber: Climber,
        point: Callable[[float], Point],
        solver: str,
        start: tuple[float, Attempt],
        far: float,
        report: Callable[[Bracket], None] = lambda bracket: None,
    ) -> None:
        self._climber, self._point, self._solver, self._report = climber, point, solver, report
        self.bracket = Bracket(self._attempt, self._margin, start[0], far, start[1])
        self._rung, self.far, self._sign = start[1].rung, far, copysign(1, far - start[0])
        self.tried: set[float] = set()
        #: Whether richer rungs were left untried where they might have gained.
        self.unfinished = False

    def run(self, tolerance: float, least: float, estimate: float | None, sharp: bool) -> None:
        """As `Bracket.close`. `sharp` says that a rich enough rung would reach the estimate."""
        bracket, time = self.bracket, clock.DEFAULT if clock.left() == inf else clock.left()
        size = max(abs(estimate or 0.0), least)
        if estimate is not None:
            self._leap(
                short(estimate - self._sign * 0.45 * tolerance * size, tolerance * size / 10)
            )
        first, wasted = bracket.best.rung, 0.0
        self._bisect(first, tolerance, least, estimate, _BISECTION)
        helped = False
        for rung in count(first + 1):
            gap = inf if estimate is None else self._sign * (estimate - bracket.good) / size
            if abs(gap) < tolerance or (seconds := self._climber.seconds(rung)) is None:
                break
            # An estimate that a certificate has passed tells nothing more.
            gap = inf if gap < 0 else gap
            if gap < _ENOUGH and seconds > _CHEAP:
                break
            share = _WHEN_NEAR if gap < _NEAR else 1 if helped and sharp else _IN_VAIN
            patience = max(share * time, 5 * self._seconds(bracket.best.rung))
            if wasted + seconds > patience or 2 * seconds > clock.left():
                self.unfinished = True
                break
            if self._gains(rung, max(2 * tolerance, _ENOUGH * (seconds > _CHEAP)), least):
                helped, wasted = True, 0.0
                self._bisect(rung, tolerance, least, estimate, _BISECTION)
            else:
                wasted += seconds
        self._bisect(bracket.best.rung, tolerance, least, estimate, _WHEN_NEAR * time)

    def _leap(self, value: float) -> None:
        """Try the cheap rungs next to the estimate, which one of them mostly reaches."""
        bad = self.bracket.bad
        for rung in count(self.bracket.best.rung):
            if (self._climber.seconds(rung) or inf) > _CHEAP or not self.bracket.holds(value):
                return
            self._rung = rung
            if self.bracket.probe(value):
                return
            self.bracket.bad = bad

    def _gains(self, rung: int, tolerance: float, least: float) -> bool:
        bracket, self._rung = self.bracket, rung
        # A rung that wins by rounding alone is not worth bisecting.
        width = max(abs(bracket.bad - bracket.good), tolerance * max(abs(bracket.good), least))
        value = short(bracket.good + self._sign * width, width / 10)
        if self._sign * (self.far - value) <= 0:
            return False
        attempt = self._attempt(value)
        if attempt is None or not attempt.roomy:
            return False
        bracket.good, bracket.best, bracket.bad = value, attempt, self.far
        return True

    def _bisect(
        self, rung: int, tolerance: float, least: float, estimate: float | None, seconds: float
    ) -> None:
        self._rung, each = rung, self._seconds(rung)
        # On a dear rung the last digits cost more than they are worth.
        tolerance = max(tolerance, _ENOUGH * (each > _CHEAP))
        self.bracket.close(tolerance, least, estimate, max(3, int(seconds / each)))

    def _seconds(self, rung: int) -> float:
        return self._climber.seconds(rung) or _CHEAP

    def _attempt(self, value: float) -> Attempt | None:
        clock.check()
        self._report(self.bracket)
        self.tried.add(value)
        with suppress(DegenerateError):
            attempt = self._climber.attempt(self._rung, self._point(value), self._solver)
            if not attempt.roomy:
                # A solve that was cut short says nothing of the value.
                clock.check()
            return attempt
        return None

    def _margin(self, attempt: Attempt) -> float:
        return self._climber.centred(attempt, self._solver).outcome.margin
