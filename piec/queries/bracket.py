"""Close in on the last certified value along a line, in few solves.

The eigenvalue estimate says where the true boundary is. The certified one lies short of it by a
distance of unknown order, so that distance is bisected geometrically, and the margin, which falls
to zero about linearly, finishes the job.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import copysign, floor, log10, sqrt
from operator import attrgetter

from piec.queries.climb import Attempt


def short(value: float, slack: float) -> float:
    """The decimal with fewest digits within `slack` of a value."""
    return round(value, -floor(log10(slack))) + 0.0


@dataclass
class Bracket:
    """`best` is accepted at `good`, and nothing was at `bad`. Nothing else moves `good`."""

    #: None where there is nothing to judge.
    attempt: Callable[[float], Attempt | None]
    #: The optimal margin of an attempt's rung at its values.
    margin: Callable[[Attempt], float]
    good: float
    bad: float
    best: Attempt
    accepts: Callable[[Attempt], bool] = field(default=attrgetter("roomy"))
    _margins: list[tuple[int, float, float]] = field(default_factory=list)

    def holds(self, value: float) -> bool:
        return min(self.good, self.bad) < value < max(self.good, self.bad)

    def probe(self, value: float) -> bool:
        """Try a value, if it is strictly inside."""
        if not self.holds(value):
            return False
        attempt = self.attempt(value)
        if attempt is None or not self.accepts(attempt):
            self.bad = value
            return False
        self.good, self.best = value, attempt
        return True

    def close(
        self,
        tolerance: float,
        least: float,
        estimate: float | None,
        solves: int = 10_000,
        rough: float = 0.0,
    ) -> None:
        """Until the width is `tolerance` times the ends' size, or times `least` if that is more.

        It stops short of that after about so many `solves`, or once the width is the share `rough`
        of what is left to the estimate.
        """
        sign = copysign(1, self.bad - self.good)
        if estimate is not None:
            step = tolerance * max(abs(estimate), least)
            if abs(estimate - self.good) > 0.6 * step and solves:
                self.probe(short(estimate - sign * 0.45 * step, step / 10))
            if (
                solves > 2
                and abs(estimate - self.good) <= 0.6 * step < abs(self.bad - self.good) * 0.6
            ):
                self.probe(short(estimate + sign * 0.4 * step, step / 10))
            if sign * (estimate - self.bad) <= 0:
                estimate = None
        widths = [float("inf")] * 3
        for _ in range(solves - (solves > 2)):
            width = abs(self.bad - self.good)
            step = tolerance * max(min(abs(self.good), abs(self.bad)), least)
            middle = (self.good + self.bad) / 2
            if estimate is not None and width < rough * abs(estimate - self.bad):
                return
            if width <= step or middle in (self.good, self.bad):
                return
            distance = width / 2
            if estimate is not None and abs(estimate - self.good) > 4 * abs(estimate - self.bad):
                gap = sqrt(abs(estimate - self.good) * abs(estimate - self.bad))
                distance = abs(estimate - self.good) - gap
            elif (
                solves > 8
                and width > 8 * step
                and (reach := self._reach())
                and width < widths[-3] / 2
            ):
                distance = max(0.9 * step, 0.98 * reach - 0.4 * step) if reach < width else distance
            widths.append(width)
            slack = min(distance, width - distance, step) / 10
            value = short(self.good + sign * distance, slack)
            self.probe(value if value not in (self.good, self.bad) else middle)

    def _reach(self) -> float | None:
        """How far past `good` the last two margins on its rung put the boundary."""
        if not self._margins or self._margins[-1][1] != self.good:
            self._margins.append((self.best.rung, self.good, self.margin(self.best)))
        points = [(at, margin) for rung, at, margin in self._margins if rung == self.best.rung]
        if len(points) < 2:
            return None
        (before, high), (now, low) = points[-2:]
        return abs(now - before) * low / (high - low) if high > low > 0 else None
