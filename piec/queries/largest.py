"""The largest certified value of the number that an analysis seeks, such as a rate of decay."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from math import inf

from piec import clock
from piec.queries.approach import Approach
from piec.queries.bracket import short
from piec.queries.climb import Attempt, Climber
from piec.queries.values import Point

#: The relative tolerance, and how often it may double where nothing bounds it.
_TOLERANCE, _DOUBLINGS = 2e-4, 60


def largest(
    climber: Climber,
    point: Callable[[float], Point],
    solver: str,
    start: tuple[float, Attempt],
    estimate: float | None,
    sharp: bool,
    plateau: bool,
) -> Attempt:
    """`start` is a value with its certificate, and `estimate` the true limit, if that is known."""
    far = inf
    if estimate is not None:
        far = short(estimate * (1 + _TOLERANCE / 2), estimate * _TOLERANCE / 20)
    approach = Approach(climber, point, solver, start, far)
    with suppress(clock.TimeUp):
        if estimate is None:
            doubled = (max(2 * start[0], 1.0) * 2.0**power for power in range(_DOUBLINGS))
            if all(map(approach.bracket.probe, doubled)):
                return approach.settled()
            # A richer rung may go much further than this one.
            approach.far = 1024 * approach.bracket.bad
        approach.run(_TOLERANCE, 1e-9 * approach.bracket.bad, estimate, sharp, plateau)
    return approach.settled()
