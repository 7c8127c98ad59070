"""Approach the boundary of what can be certified along a line, spending little on dear rungs.

A failure costs as much as a success, and a bisection fails half of the time. So a cheap rung is
bisected only if it passes the value at which the best one so far failed, and a dear one is asked
just twice: next to the estimate, and else part of the way there. Far from the estimate, a moderate
one is also asked for a small step.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from math import copysign, inf

from piec import clock
from piec.errors import DegenerateError, LimitError
from piec.queries.bracket import Bracket, short
from piec.queries.climb import Attempt, Climber
from piec.queries.values import Point

#: The seconds of a solve that is too quick to be worth saving, and of a bisection on one rung.
_CHEAP, _BISECTION = 1.0, 1.5
#: Within this many times the gap that is enough, only moderate rungs are worth a try.
_NEAR = 20
#: Past this gap, a rung of up to so many seconds may gain much and still fail halfway.
_FAR, _MODERATE = 0.5, 4.0
#: Any rung but the last is bisected only to this share of its gap to the estimate.
_ROUGH = 1 / 30
#: The shares of the time for rungs that gain nothing: where none has gained, and near the estimate.
_IN_VAIN, _WHEN_NEAR = 1 / 80, 1 / 8


class Approach:
    """`bracket.good` is certified whenever `run` ends, also if it is cut short.

    Until then a margin too thin for floating point counts as well, so that only the last such
    value costs an exact check.
    """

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
        self.bracket = Bracket(self._attempt, self._margin, start[0], far, start[1], lambda _: True)
        self._rung, self.far, self._sign = start[1].rung, far, copysign(1, far - start[0])
        #: The last value that is certified, and the later ones that await the exact check.
        self._sure, self._hoped = start, list[tuple[float, Attempt]]()
        self._failed: dict[int, float] = {}
        self.tried: set[float] = set()
        #: Whether richer rungs were left untried where they might have gained.
        self.unfinished = False

    def run(
        self,
        tolerance: float,
        least: float,
        estimate: float | None,
        sharp: bool,
        plateau: bool = False,
    ) -> None:
        """As `Bracket.close`. `sharp` says that a rich enough rung would reach the estimate.

        On a `plateau`, as that of a long delay, many rungs gain nothing before one gains all.
        """
        self._tolerance, self._least, self._estimate = tolerance, least, estimate
        try:
            self._climb(sharp, plateau)
        except (LimitError, MemoryError):
            # The next rung is too large for this machine.
            pass
        finally:
            self.settled()

    def _climb(self, sharp: bool, helped: bool) -> None:
        bracket, time = self.bracket, clock.DEFAULT if clock.left() == inf else clock.left()
        enough = self._climber.enough
        self._leap()
        first, wasted = bracket.best.rung, 0.0
        helped |= first > 0
        self._bisect(first, _BISECTION, _ROUGH)
        # A first rung that was too dear to bisect is asked like the later ones.
        for rung in count(first + bool(self.tried)):
            if (gap := self._gap()) < self._tolerance:
                break
            if (seconds := self._climber.seconds(rung)) is None or (
                gap < enough and seconds > _CHEAP
            ):
                break
            if gap < _NEAR * enough:
                patience = _WHEN_NEAR * time
            else:
                patience = time if helped and sharp else _IN_VAIN * time
                patience = max(patience, 5 * self._seconds(bracket.best.rung))
            if wasted + seconds > patience or 2 * seconds > clock.left():
                self.unfinished = True
                break
            self._rung, good = rung, bracket.good
            if seconds > _CHEAP and helped and _NEAR * enough <= gap < inf:
                self._ask(rung, seconds, gap)
            elif self._gains(max(2 * self._tolerance, enough / 2 * (seconds > _CHEAP))):
                self._bisect(rung, _BISECTION, _ROUGH)
            helped |= bracket.good != good
            wasted = wasted + seconds if bracket.good == good else 0.0
        self._bisect(bracket.best.rung, _WHEN_NEAR * time)

    def _ask(self, rung: int, seconds: float, gap: float) -> None:
        """The few tries of a dear rung."""
        if any(
            self._passes(self._before(g)) for g in (0.4 * _NEAR * self._climber.enough, gap / 2)
        ):
            return
        good = self.bracket.good
        step = min(_FAR * self._size(good), abs(self._before(gap / 2) - good) / 2)
        worthwhile = gap > _FAR and seconds < _MODERATE
        if worthwhile and self._passes(short(good + self._sign * step, step / 10)):
            self._bisect(rung, _BISECTION, _ROUGH)

    def _gap(self) -> float:
        """Relative, from the certified end to the estimate."""
        if self._estimate is None:
            return inf
        gap = self._sign * (self._estimate - self.bracket.good) / self._size(self._estimate)
        # An estimate that a certificate has passed tells nothing more.
        return abs(gap) if gap > -self._tolerance else inf

    def _size(self, value: float) -> float:
        return max(abs(value), self._least)

    def _before(self, gap: float) -> float:
        """A short decimal at about this gap to the estimate."""
        assert self._estimate is not None
        distance = gap * self._size(self._estimate)
        return short(self._estimate - self._sign * distance, distance / 5)

    def _leap(self) -> None:
        """Try the cheap rungs next to the estimate, which one of them mostly reaches."""
        if self._estimate is None:
            return
        value, bad = self._before(0.45 * self._tolerance), self.bracket.bad
        for rung in count(self.bracket.best.rung):
            if not self.bracket.holds(value) or (self._climber.seconds(rung) or inf) > _CHEAP:
                return
            self._rung = rung
            if self.bracket.probe(value):
                return
            self.bracket.bad = bad

    def _gains(self, tolerance: float) -> bool:
        """A rung that wins by rounding alone is not worth bisecting."""
        good, bad, gap = self.bracket.good, self.bracket.bad, self._gap()
        if gap < inf and self.bracket.holds(self._before(gap / 4)):
            # No leaner rung has failed well short of the estimate, and past it all rungs fail.
            bad = self._before(gap / 2)
        width = max(abs(bad - good), tolerance * self._size(good))
        return self._passes(short(good + self._sign * width, width / 10))

    def _passes(self, value: float) -> bool:
        """Try the present rung at a value where a leaner one may have failed."""
        bracket = self.bracket
        if self._sign * (self.far - value) <= 0:
            return False
        if (attempt := self._attempt(value)) is None:
            self._failed[self._rung] = value
            return False
        bracket.good, bracket.best = value, attempt
        bracket.bad = self._failed.get(self._rung, self.far)
        return True

    def _bisect(self, rung: int, seconds: float, rough: float = 0.0) -> None:
        self._rung, each = rung, self._seconds(rung)
        # On a dear rung the last digits cost more than they are worth.
        tolerance = max(self._tolerance, self._climber.enough * (each > _CHEAP))
        solves = int(seconds / each) + 3 * (each < 3 * _CHEAP)
        self.bracket.close(tolerance, self._least, self._estimate, solves, rough)

    def _seconds(self, rung: int) -> float:
        return self._climber.seconds(rung) or _CHEAP

    def _attempt(self, value: float) -> Attempt | None:
        clock.check()
        self._report(self.bracket)
        self.tried.add(value)
        with suppress(DegenerateError):
            attempt = self._climber.propose(self._rung, self._point(value), self._solver)
            if attempt.roomy:
                self._sure, self._hoped = (value, attempt), []
                return attempt
            if attempt.promising and self._climber.certify:
                self._hoped.append((value, attempt))
                return attempt
            # A solve that was cut short says nothing of the value.
            clock.check()
        return None

    def settled(self) -> Attempt:
        """Fall back to the last value that passes the exact check."""
        bracket = self.bracket
        bracket.good, bracket.best = self._sure
        for value, attempt in reversed(self._hoped):
            if (attempt := self._climber.decided(attempt)).roomy:
                bracket.good, bracket.best = self._sure = value, attempt
                break
            bracket.bad = value
        self._hoped = []
        return bracket.best

    def _margin(self, attempt: Attempt) -> float:
        return self._climber.centred(attempt, self._solver).outcome.margin
