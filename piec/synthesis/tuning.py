"""Improve a feedback of fixed structure, by BFGS with a weak Wolfe line search.

That search copes with a cost that has kinks, and is infinite where the loop is unstable, which
SciPy's does not. It stops at a target, since the last per cent is bought with high gain, and high
gain loosens the proof.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf

import numpy as np

from piec import clock
from piec.sdp.tables import Floats
from piec.synthesis.blocks import FourBlock, Linear
from piec.synthesis.costs import Cost

_STEPS, _HALVINGS = 300, 16
#: Give up if at the pace of the last `_WINDOW` steps, `_STEPS` more would not reach the target.
_WINDOW = 20


def tune(
    plant: FourBlock,
    start: Linear,
    cost: Callable[[FourBlock], Cost],
    target: float,
    strictly_proper: bool,
) -> Linear:
    """A feedback near `start` whose cost is below `target`, or else as low as was found."""
    augmented, origin = plant.augmented(start.order), start.matrix
    # An entry moves in proportion to itself, or to the others in its row and its column.
    sizes = abs(origin) + 1e-6 * (abs(origin).max() or 1e6)
    scale = np.maximum(sizes, 0.3 * np.minimum.outer(sizes.max(axis=1), sizes.max(axis=0)))
    scale[start.order :, start.order :] *= not strictly_proper

    def gain(step: Floats) -> Floats:
        return np.asarray(origin + scale * step.reshape(scale.shape))

    def evaluate(step: Floats) -> Cost:
        clock.check()
        try:
            found = cost(augmented.with_gain(gain(step)))
        except np.linalg.LinAlgError:
            return Cost()
        if not found.smooth < inf:
            return found
        return found._replace(gradient=(found.gradient * scale).ravel())

    return Linear.split(gain(_minimise(evaluate, origin.size, target)), start.order)


def _minimise(evaluate: Callable[[Floats], Cost], count: int, target: float) -> Floats:
    x = np.zeros(count)
    here = evaluate(x)
    levels: list[float] = []
    H = np.eye(count) * 0.1 / (float(np.linalg.norm(here.gradient)) or 1.0)
    while here.level > target and here.smooth < inf and len(levels) < _STEPS:
        levels.append(here.level)
        if len(levels) > _WINDOW:
            pace = (levels[-1 - _WINDOW] - here.level) / _WINDOW
            if pace * _STEPS < here.level - target:
                break
        if (found := _line_search(evaluate, x, here, -H @ here.gradient)) is None:
            break
        s, there = found
        if there.level <= target:
            shares = (share for share in (0.1, 0.3, 0.6) if evaluate(x + share * s).level <= target)
            return x + next(shares, 1.0) * s
        if (curvature := s @ (y := there.gradient - here.gradient)) > 0:
            update = np.eye(count) - np.outer(s, y) / curvature
            H = update @ H @ update.T + np.outer(s, s) / curvature
        x, here = x + s, there
    return x


def _line_search(
    evaluate: Callable[[Floats], Cost], x: Floats, here: Cost, direction: Floats
) -> tuple[Floats, Cost] | None:
    """A step that lowers the cost, and if possible flattens its slope."""
    slope = here.gradient @ direction
    low, length, high, found = 0.0, 1.0, inf, None
    for _ in range(_HALVINGS if slope < 0 else 0):
        there = evaluate(x + length * direction)
        if there.smooth < here.smooth + 1e-4 * length * slope:
            low, found = length, (length * direction, there)
            if there.gradient @ direction > 0.9 * slope or length > 8:
                break
        else:
            high = length
        length = 2 * length if high == inf else (low + high) / 2
    return found
