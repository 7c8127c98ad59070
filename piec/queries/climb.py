"""Which rungs of the ladder to solve, and in which order."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from flint import fmpq

from piec import clock
from piec.errors import DegenerateError, LimitError, ProofError
from piec.lpi.problem import Rung
from piec.lpi.rungs import Rungs
from piec.queries.forecast import Forecast
from piec.queries.values import Point
from piec.sdp.margin import ROOM, Outcome
from piec.sdp.sdp import Sdp

if TYPE_CHECKING:
    from piec.proof.certificate import Certificate

#: A bound is tight this near its estimate. With no estimate, it has settled once a much richer rung
#: changes it by less than the second share, and a dear rung is left out within the third.
_TIGHT, _SETTLED, _NEAR = 1e-5, 1e-4, 2e-2
#: The seconds of a dear rung, and of the dearest that is tried where the clock sets no limit.
_DEAR, _UNTIMED = 2.0, 10.0
#: The bound on the residual of a rich rung is far too large. The exact check judges margins down
#: to this share of it.
_TRUST = 1e-7
#: A smaller margin is rounding noise.
_THINNEST = 2e-12

#: Why a climb ended with no certificate, or with a loose bound: the estimate is against it, or is
#: not clear enough for a dear rung; or the next rung needs more time or memory; or there is none.
Stop: TypeAlias = Literal["", "hopeless", "unsure", "time", "memory", "top"]


class Attempt(NamedTuple):
    """The outcome of one rung at one point."""

    rung: int
    point: Point
    outcome: Outcome
    #: Checked already, where floating point could not decide.
    certificate: Certificate | None = None
    #: The labels of the rungs that a climb solved.
    tried: tuple[str, ...] = ()
    stopped: Stop = ""

    @property
    def certified(self) -> bool:
        return self.outcome.status == "certified"

    @property
    def roomy(self) -> bool:
        """Whether the margin leaves room for exact rounding."""
        spare = self.certified and self.outcome.margin > ROOM * self.outcome.residual
        return spare or self.certificate is not None

    @property
    def promising(self) -> bool:
        """Whether exact rounding is worth a try."""
        outcome = self.outcome
        return outcome.margin > max(ROOM * _TRUST * outcome.residual, _THINNEST)


class Climber:
    """The SDPs of one ladder. Threads may share it."""

    def __init__(self, rungs: Rungs) -> None:
        self.rungs = rungs
        #: Rounds a solution and checks it exactly, or raises `ProofError`.
        self.certify: Callable[[Attempt], Certificate] | None = None
        #: The relative gap to an estimate that is not worth a dear rung.
        self.enough = 5e-5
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

    def seconds(self, number: int) -> float | None:
        """A rough guess for the next solve on a rung, which is not tabulated for it."""
        draft = self.rungs.draft(number)
        return None if draft is None else draft.seconds

    def is_dear(self, number: int) -> bool:
        return (self.seconds(number) or 0) > _DEAR

    def propose(
        self, rung: int, point: Point, solver: str, warm: bool = True, early: bool = True
    ) -> Attempt:
        """What floating point alone makes of a rung."""
        sdp, coefficients = self.posed(rung, point)
        # On a cheap rung it is quicker to go on to a safe margin than to round a thin one.
        trust = _TRUST if self.certify and not self._is_usual(rung) else 1.0
        return Attempt(rung, point, sdp.solve(coefficients, solver, warm, early, trust=trust))

    def decided(self, attempt: Attempt) -> Attempt:
        """Where the margin is positive but too thin for floating point, the exact check decides."""
        objective = self.rungs[attempt.rung].tables.objective
        solved = attempt.promising and (not objective or attempt.outcome.value is not None)
        if self.certify and solved and not attempt.roomy:
            hoped = attempt._replace(outcome=attempt.outcome._replace(status="certified"))
            with suppress(ProofError):
                return hoped._replace(certificate=self.certify(hoped))
        return attempt

    def attempt(
        self, rung: int, point: Point, solver: str, warm: bool = True, early: bool = True
    ) -> Attempt:
        return self.decided(self.propose(rung, point, solver, warm, early))

    def centred(self, attempt: Attempt, solver: str = "native") -> Attempt:
        """The same rung solved to its optimal margin."""
        return self.propose(attempt.rung, attempt.point, solver, early=False)

    def climb(self, point: Point, solver: str, warm: bool, forecast: Forecast) -> Attempt:
        """The first rung that certifies, or for a bound the best; else the nearest miss."""
        if not self.rungs.get(0):
            return Attempt(-1, point, Outcome("infeasible", -inf))
        if last := getattr(self._local, "rung", 0) if warm else 0:
            sdp, coefficients = self.posed(last, point)
            if (outcome := sdp.recall(coefficients)) and outcome.status == "certified":
                return Attempt(last, point, outcome)
        attempts = [self.attempt(0, point, solver, warm)]
        try:
            while (stopped := self._stop(attempts, forecast)) is None:
                attempt = self.propose(len(attempts), point, solver, warm)
                least = min((a.outcome.value or inf for a in attempts if a.roomy), default=inf)
                better = (attempt.outcome.value or 0) < least
                attempts.append(self.decided(attempt) if better else attempt)
        except clock.TimeUp:
            stopped = "time"
        except (LimitError, MemoryError):
            stopped = "memory"
        best = min(attempts, key=_merit)
        if best.certified and self.rungs[0].tables.objective is None:
            self._local.rung = best.rung
        tried = tuple(self.rungs[attempt.rung].label for attempt in attempts)
        return best._replace(tried=tried, stopped=stopped)

    def _stop(self, attempts: list[Attempt], forecast: Forecast) -> Stop | None:
        """Why the next rung is not tried, or None if it is."""
        best, number = min(attempts, key=_merit), len(attempts)
        if not best.certified and forecast.hopeless:
            return "hopeless"
        if best.roomy and self._suffices(attempts, best, forecast):
            return ""
        if clock.left() <= 0:
            return "time"
        if (seconds := self.seconds(number)) is None:
            return "top"
        if self._is_usual(number):
            return None
        if best.certified and forecast.gap(best.outcome.value) is None:
            return ""
        if best.roomy and best is not attempts[-1] and not forecast.patient:
            return ""
        if not forecast.hopeful:
            return "unsure"
        # The exact check of a rich rung takes about as long as its solve.
        return "time" if seconds > (_UNTIMED if clock.left() == inf else clock.left() / 2) else None

    def _suffices(self, attempts: list[Attempt], best: Attempt, forecast: Forecast) -> bool:
        """Whether a certificate is all that is asked, or else its bound is good enough."""
        if best.outcome.value is None:
            return True
        if (gap := forecast.gap(best.outcome.value)) is not None:
            if gap < _TIGHT or self._is_cheap(len(attempts)):
                return gap < _TIGHT
            worth = _DEAR * gap / forecast.enough
            return gap < forecast.enough or (self.seconds(len(attempts)) or 0) > worth
        others = [(_change(best, other), other.rung) for other in attempts if other is not best]
        if any(change < _SETTLED and self._far_apart(best.rung, n) for change, n in others):
            return True
        return any(change < _NEAR for change, _ in others) and self.is_dear(len(attempts))

    def _is_usual(self, number: int) -> bool:
        return bool((draft := self.rungs.draft(number)) and draft.usual)

    def _is_cheap(self, number: int) -> bool:
        return self._is_usual(number) and not self.is_dear(number)

    def _far_apart(self, rung: int, other: int) -> bool:
        low, high = (self.rungs[number] for number in sorted((rung, other)))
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
