"""The largest certified rate of decay: a search over the last slot of the decay analysis."""

from __future__ import annotations

from collections.abc import Callable
from math import inf

from piec.queries.bracket import Bracket, short
from piec.queries.climb import Attempt

#: The relative tolerance of the rate, and how often it may double where nothing bounds it.
_TOLERANCE, _DOUBLINGS = 2e-4, 60


def fastest(
    attempt: Callable[[float], Attempt],
    margin: Callable[[Attempt], float],
    stable: Attempt,
    estimate: float | None,
) -> Attempt:
    """`stable` certifies the rate 0, and `estimate` is the slowest mode's rate, if one is known."""
    bracket = Bracket(attempt, margin, 0.0, inf, stable)
    if estimate is None:
        for power in range(_DOUBLINGS):
            if not bracket.probe(2.0**power):
                break
        else:
            return bracket.best
    else:
        bracket.bad = short(estimate * (1 + _TOLERANCE / 2), estimate * _TOLERANCE / 20)
    bracket.close(_TOLERANCE, 1e-9 * bracket.bad, estimate)
    return bracket.best
