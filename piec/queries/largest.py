"""The largest certified value of the number that an analysis seeks, such as a rate of decay."""

from __future__ import annotations

from collections.abc import Callable
from math import inf

from piec.queries.bracket import Bracket, short
from piec.queries.climb import Attempt

#: The relative tolerance, and how often it may double where nothing bounds it.
_TOLERANCE, _DOUBLINGS = 2e-4, 60


def largest(
    attempt: Callable[[float], Attempt],
    margin: Callable[[Attempt], float],
    start: Attempt,
    first: float,
    estimate: float | None,
) -> Attempt:
    """`start` certifies the value `first`, and `estimate` is the true limit, if that is known."""
    bracket = Bracket(attempt, margin, first, inf, start)
    if estimate is None:
        for power in range(_DOUBLINGS):
            if not bracket.probe(max(2 * first, 1.0) * 2.0**power):
                break
        else:
            return bracket.best
    else:
        bracket.bad = short(estimate * (1 + _TOLERANCE / 2), estimate * _TOLERANCE / 20)
    bracket.close(_TOLERANCE, 1e-9 * bracket.bad, estimate)
    return bracket.best
