"""Which rungs of the ladder to solve, and in which order."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from piec.lpi.problem import Rung
from piec.sdp.margin import ROOM, Outcome
from piec.sdp.sdp import Sdp
from piec.sdp.tables import Floats

#: A bound has settled once a much richer rung changes it by less than this share.
_SETTLED = 1e-4
#: A rung with this much work in a step takes many seconds, so it is left out once some
#: other rung has come within this share of the best bound.
_DEAR, _NEAR = 5e9, 2e-2


class Attempt(NamedTuple):
    """The outcome of one rung at one vector of values."""

    rung: int
    vector: Floats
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

    def __init__(self, rungs: Sequence[Rung], build: Callable[[int], Sdp]) -> None:
        self.rungs, self._build = rungs, build
        self._sdps: dict[int, Sdp] = {}
        self._local = threading.local()

    def sdp(self, rung: int) -> Sdp:
        return self._sdps.get(rung) or self._sdps.setdefault(rung, self._build(rung))

    def sdp_at(self, rung: int, vector: Floats) -> Sdp:
        return self.sdp(rung)

    def attempt(
        self, rung: int, vector: Floats, solver: str, warm: bool = True, early: bool = True
    ) -> Attempt:
        return Attempt(rung, vector, self.sdp_at(rung, vector).solve(vector, solver, warm, early))

    def centred(self, attempt: Attempt, solver: str = "native") -> Attempt:
        """The same rung solved to its optimal margin."""
        return self.attempt(attempt.rung, attempt.vector, solver, early=False)

    def climb(
        self, vector: Floats, solver: str, warm: bool, hopeless: Callable[[], bool]
    ) -> Attempt:
        """The first rung that certifies, or for a bound the best; else the nearest miss.

        `hopeless` is asked once the cheapest rung has failed.
        """
        if not self.rungs:
            return Attempt(-1, vector, Outcome("infeasible", -inf))
        last = getattr(self._local, "rung", 0) if warm else 0
        if (
            last
            and (outcome := self.sdp_at(last, vector).recall(vector))
            and outcome.status == "certified"
        ):
            return Attempt(last, vector, outcome)
        best = self.attempt(0, vector, solver, warm)
        bounds = self.rungs[0].tables.objective is not None
        if len(self.rungs) > 1 and (best.certified or not hopeless()):
            spread = inf
            for rung in range(1, len(self.rungs)):
                dear = self.rungs[rung].tables.work > _DEAR
                if best.roomy and (not bounds or (dear and spread < _NEAR)):
                    break
                before, now = best, self.attempt(rung, vector, solver, warm)
                best, change = min(before, now, key=_merit), _change(before, now)
                if change < _SETTLED and self._much_richer(rung, before.rung):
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
