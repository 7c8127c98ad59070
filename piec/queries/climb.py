"""Which rungs of the ladder to solve, and in which order."""

from __future__ import annotations

import threading
from collections.abc import Callable
from itertools import count
from math import inf
from typing import NamedTuple

from flint import fmpq

from piec.errors import DegenerateError
from piec.lpi.problem import Rung
from piec.lpi.rungs import Rungs
from piec.queries.values import Point
from piec.sdp.margin import ROOM, Outcome
from piec.sdp.sdp import Sdp

#: A bound has settled once a much richer rung changes it by less than this share.
_SETTLED = 1e-4
#: A rung with this much work in a step takes many seconds, so it is left out once some
#: other rung has come within this share of the best bound.
_DEAR, _NEAR = 5e9, 2e-2


class Attempt(NamedTuple):
    """The outcome of one rung at one point."""

    rung: int
    point: Point
    outcome: Outcome

    @property
    def certified(self) -> bool:
        return self.outcome.status == "certified"

    @property
    def roomy(self) -> bool:
        """Whether the margin leaves room for exact rounding."""
        return self.certified and self.outcome.margin > ROOM * self.outcome.residual


class Climber:
    """The SDPs of one ladder. Threads may share it."""

    def __init__(self, rungs: Rungs) -> None:
        self.rungs = rungs
        self._sdps: dict[Rung, Sdp] = {}
        self._local = threading.local()

    def rung_at(self, number: int, point: Point) -> Rung:
        return self.rungs[number]

    def posed(self, number: int, point: Point) -> tuple[Sdp, list[fmpq]]:
        """A rung's SDP, and its exact coefficients at a point."""
        rung = self.rung_at(number, point)
        sdp = self._sdps.get(rung) or self._sdps.setdefault(rung, Sdp(rung.tables))
        try:
            return sdp, rung.coefficients(point)
        except ZeroDivisionError:
            raise DegenerateError("a coefficient is infinite at these values") from None

    def attempt(
        self, rung: int, point: Point, solver: str, warm: bool = True, early: bool = True
    ) -> Attempt:
        sdp, coefficients = self.posed(rung, point)
        return Attempt(rung, point, sdp.solve(coefficients, solver, warm, early))

    def centred(self, attempt: Attempt, solver: str = "native") -> Attempt:
        """The same rung solved to its optimal margin."""
        return self.attempt(attempt.rung, attempt.point, solver, early=False)

    def climb(self, point: Point, solver: str, warm: bool, hopeless: Callable[[], bool]) -> Attempt:
        """The first rung that certifies, or for a bound the best; else the nearest miss.

        `hopeless` is asked once the cheapest rung has failed.
        """
        if not self.rungs.get(0):
            return Attempt(-1, point, Outcome("infeasible", -inf))
        if last := getattr(self._local, "rung", 0) if warm else 0:
            sdp, coefficients = self.posed(last, point)
            if (outcome := sdp.recall(coefficients)) and outcome.status == "certified":
                return Attempt(last, point, outcome)
        best = self.attempt(0, point, solver, warm)
        bounds = self.rungs[0].tables.objective is not None
        if best.certified or not hopeless():
            spread = inf
            for number in count(1):
                if (best.roomy and not bounds) or not (rung := self.rungs.get(number)):
                    break
                if best.roomy and rung.tables.work > _DEAR and spread < _NEAR:
                    break
                before, now = best, self.attempt(number, point, solver, warm)
                best, change = min(before, now, key=_merit), _change(before, now)
                if change < _SETTLED and self._much_richer(number, before.rung):
                    break
                spread = change if best is now else min(spread, change)
        if best.certified and not bounds:
            self._local.rung = best.rung
        return best

    def _much_richer(self, rung: int, other: int) -> bool:
        high, low = self.rungs[rung], self.rungs[other]
        return high.level > low.level and high.tables.columns > 2 * low.tables.columns


def _change(before: Attempt, now: Attempt) -> float:
    """The relative difference of two bounds."""
    old, new = before.outcome.value, now.outcome.value
    return inf if old is None or not new else abs(old / new - 1)


def _merit(attempt: Attempt) -> tuple[bool, bool, float]:
    """Smaller is better."""
    value = attempt.outcome.value
    return (
        not attempt.certified,
        not attempt.roomy,
        -attempt.outcome.margin if value is None else value,
    )
