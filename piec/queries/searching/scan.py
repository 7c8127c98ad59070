"""What the eigenvalue estimate sees along a range of one parameter. It proves nothing.

The range is sampled ever more finely, and more so wherever the growth rate could reach zero
between two samples. A stretch narrower than the samples can be missed.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import groupby, pairwise
from typing import NamedTuple

from piec import clock

#: The even samples are 2^depth + 1: at least, and at most. Then come up to `_EXTRA` chosen ones.
_COARSE, _FINE, _EXTRA = 2, 5, 32
#: Seconds after which a scan makes do with the samples that it has.
_PATIENCE = 1.5
#: Ends that are this many times apart are sampled geometrically too.
_WIDE = 50


class Stretch(NamedTuple):
    """Samples in a row that agree. `first` is the nearer to the start of the scan."""

    #: Whether the rate is negative there.
    hopeful: bool
    first: float
    last: float


def _halves(a: float, b: float, depth: int) -> Iterator[float]:
    """The points that a grid of 2^depth steps adds to one of half as many."""
    for k in range(1, 2**depth, 2):
        yield a + (b - a) * k / 2**depth
        if a * b > 0 and not 1 / _WIDE < a / b < _WIDE:
            yield a * (b / a) ** (k / 2**depth)


def _doubtful(rates: dict[float, float]) -> float | None:
    """The middle of the gap where, at the slopes beside it, the rate could most easily reach 0."""
    gaps = list(pairwise(sorted(rates.items())))
    slopes = [abs((g - f) / (y - x)) for (x, f), (y, g) in gaps]
    risks = {
        (x + y) / 2: max(slopes[max(k - 1, 0) : k + 2]) * (y - x) / (abs(f) + abs(g))
        for k, ((x, f), (y, g)) in enumerate(gaps)
        if f * g > 0 and y - x > 1e-3 * max(abs(x), abs(y))
    }
    worst = max(risks, key=risks.__getitem__, default=None)
    return worst if worst is not None and risks[worst] > 1 else None


def scan(growth: Callable[[float], float], a: float, b: float) -> list[Stretch]:
    """The stretches from a to b. `growth` raises `ValueError` where it has no estimate."""
    rates: dict[float, float] = {}
    end = time.monotonic() + min(_PATIENCE, clock.left() / 10)

    def sample(value: float) -> bool:
        with suppress(ValueError):
            rates[value] = growth(value)
        return value in rates

    sample(a)
    sample(b)
    for depth in range(1, _FINE + 1):
        for value in _halves(a, b, depth):
            if time.monotonic() < end or (depth <= _COARSE and clock.left() > 0):
                sample(value)
    for _ in range(_EXTRA):
        if time.monotonic() > end or (middle := _doubtful(rates)) is None or not sample(middle):
            break
    runs = groupby(sorted(rates, reverse=b < a), lambda value: rates[value] < 0)
    listed = [(hopeful, list(values)) for hopeful, values in runs]
    return [Stretch(hopeful, values[0], values[-1]) for hopeful, values in listed]


def crossing(growth: Callable[[float], float], a: float, b: float, tol: float) -> float | None:
    """Where the estimated growth rate changes sign between a and b, if it does."""
    from scipy.optimize import brentq

    sizes: list[float] = []

    def sampled(value: float) -> float:
        try:
            rate = growth(value)
        except ValueError:
            # Very near the boundary the estimate cannot tell the side, so that is the answer.
            if len(sizes) < 2 or min(sizes) > 1e-3 * max(sizes):
                raise
            rate = 0.0
        sizes.append(abs(rate))
        return rate

    near = 1e-12 * min(abs(b - a), 1)
    try:
        return float(brentq(sampled, a, b, xtol=near, rtol=max(tol / 20, 1e-14)))
    except (ValueError, RuntimeError):
        return None
