"""The simplest feedback that meets an aim on the discretisation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf

import numpy as np

from piec.clock import TimeUp
from piec.sdp.tables import Floats
from piec.synthesis import reduction, riccati
from piec.synthesis.aims import Aim
from piec.synthesis.blocks import FourBlock, Linear, abscissa, size
from piec.synthesis.costs import growth_cost, h2_cost, hinf_cost
from piec.synthesis.discretised import Discretised
from piec.synthesis.profiles import Profiles, profiles
from piec.synthesis.tuning import tune

_COSTS = {"hinf": hinf_cost, "h2": h2_cost}
#: The highest order that piec tries by itself, and the highest degree of a kernel in 1D and beyond.
_ORDER, _DEGREE_1D, _DEGREE = 8, 6, 3
#: A larger feedback must be better by this share to be preferred, where none meets the aim.
_WORTH = 0.005


@dataclass(frozen=True, eq=False)
class Candidate:
    """A rounded feedback between profiles, with its level at the finer resolution."""

    feedback: Linear
    controls: list[Profiles]
    sensors: list[Profiles]
    level: float


def _rounded(matrix: Floats, digits: int) -> Floats:
    return np.array([float(f"{entry:.{digits}g}") for entry in matrix.flat]).reshape(matrix.shape)


class Family:
    """The feedbacks whose kernels have one degree. They are tuned in orthonormal profiles."""

    def __init__(self, plant: Discretised, aim: Aim, degree: int) -> None:
        self._aim, self._kind, self._rate = aim, plant.wiring.kind, plant.rate
        self._controls, self._sensors = profiles(plant.wiring, plant.system, degree)
        coarse, self._fine = (self._restricted(plant, n) for n in aim.resolutions)
        self._drive = reduction.whitening(np.vstack([coarse.B2, coarse.D12]).T).T
        self._read = reduction.whitening(np.hstack([coarse.C2, coarse.D21]))
        self._coarse = coarse.restricted(self._drive, self._read)
        self._previous: Linear | None = None

    def _restricted(self, plant: Discretised, resolution: int) -> FourBlock:
        model = plant.model(resolution)
        drive = plant.coordinates(model.inputs, self._controls)
        read = plant.coordinates(model.outputs, self._sensors).T
        return self._aim.weights.applied(plant.blocks(resolution)).restricted(drive, read)

    def _level(self, plant: FourBlock, feedback: Linear) -> float:
        try:
            return _COSTS[self._aim.norm](plant.closed(feedback)).level
        except np.linalg.LinAlgError:
            return inf

    def _starts(self, order: int, gains: list[Floats]) -> Iterator[Linear]:
        plant = self._coarse
        if self._previous is not None and self._previous.order == order - 1:
            speed = max(size(self._previous.A), self._rate)
            yield from (reduction.grown(self._previous, k * speed) for k in (0.5, 3))
        if self._kind == "output":
            for level in design_levels(self._aim):
                with suppress(np.linalg.LinAlgError):
                    yield reduction.balanced(plant, riccati.central(plant, level), order)
        elif not order:
            side = plant if self._kind == "state" else plant.dual
            for rates in gains:
                for floor in (1e-8, 1e-3):
                    K = reduction.fitted(side, rates, floor)
                    yield Linear.static(K if self._kind == "state" else K.T)

    def _tuned(self, start: Linear) -> Linear:
        plant, strict = self._coarse, self._kind == "output"
        if self._level(plant, start) == inf:
            start = tune(plant, start, growth_cost, -self._rate / 50, strict)
        return tune(plant, start, _COSTS[self._aim.norm], self._aim.target * 0.999, strict)

    def best(self, order: int, gains: list[Floats]) -> Candidate | None:
        """Tuned from the most promising start, and if that comes near the aim, from others."""
        plant, target = self._coarse, self._aim.target
        starts = list(self._starts(order, gains))
        levels = [self._level(plant, start) for start in starts]
        growths = [abscissa(plant.closed(start).A) for start in starts]
        ranked = sorted(range(len(starts)), key=lambda k: (levels[k], growths[k]))
        gentle = [k for k in ranked if levels[k] < 3 * target]
        gentle.sort(key=lambda k: size(starts[k].matrix))
        found: list[tuple[Candidate, Linear]] = []
        for k in list(dict.fromkeys([*ranked[:1], *gentle[:1], *ranked[1:2]])):
            if candidate := self._finished(tuned := self._tuned(starts[k])):
                found.append((candidate, tuned))
            least = min((candidate.level for candidate, _ in found), default=0.0)
            if least > 1.15 * target or (len(found) > 1 and meets(least, self._aim)):
                break
        if not found:
            return None
        # Of those that meet the aim, the one with the least gain has the tightest proof.
        met = [pair for pair in found if meets(pair[0].level, self._aim)]
        candidate, self._previous = min(
            met or found, key=lambda pair: size(pair[1].matrix) if met else pair[0].level
        )
        return candidate

    def _finished(self, feedback: Linear) -> Candidate | None:
        """In balanced states and the profiles' units, in the fewest digits that keep its level."""
        if self._level(self._coarse, feedback) == inf:
            return None
        if feedback.order:
            feedback = reduction.balanced(self._coarse, feedback, feedback.order)
        feedback = reduction.staircase(feedback.between(self._drive, self._read))
        if (level := self._level(self._fine, feedback)) == inf:
            return None
        for digits in range(3, 13):
            short = Linear.split(_rounded(feedback.matrix, digits), feedback.order)
            if (after := self._level(self._fine, short)) <= 1.001 * level:
                return Candidate(short, self._controls, self._sensors, after)
        return None


def meets(level: float, aim: Aim) -> bool:
    """With some allowance for rounding, and for the finer resolution."""
    return level <= 1.003 * aim.target


def design_levels(aim: Aim) -> list[float]:
    """At which the Riccati equations are solved, the mildest first."""
    gap = aim.target / aim.least - 1
    return [inf] + [aim.least * (1 + k * gap) for k in (15, 4, 0.9, 0.4) if aim.norm == "hinf"]


def _structures(plant: Discretised, order: int | None) -> list[tuple[int, int]]:
    """Pairs of a degree and an order, the simplest first."""
    signals = [signal for group in profiles(plant.wiring, plant.system, 0) for signal in group]
    highest = [0, _DEGREE_1D, _DEGREE][min(max(len(signal.axes) for signal in signals), 2)]
    if order is not None:
        return [(degree, order) for degree in range(min(highest, 4) + 1)]
    if plant.wiring.kind == "output":
        return [(min(n - 1, highest), n) for n in range(1, _ORDER + 1)]
    # A filter makes up for what kernels cannot do, such as correct the displacement of a wave.
    filtered = [(min(highest, 4), n) for n in range(3)]
    return [(degree, 0) for degree in range(highest + 1)] + filtered


def simplest(
    plant: Discretised, aim: Aim, order: int | None, progress: Callable[[str], None]
) -> Candidate | None:
    """The first structure that meets the aim; else the best, also if the time is up."""
    kind, gains, best = plant.wiring.kind, [], None
    structures: dict[int, Family] = {}
    with suppress(TimeUp):
        whole = aim.weights.applied(plant.blocks(aim.resolutions[0]))
        whole = whole.dual if kind == "observer" else whole
        for level in design_levels(aim) if kind != "output" else []:
            with suppress(np.linalg.LinAlgError):
                gains.append(whole.B2 @ riccati.regulator(whole, level).F)
        for degree, n in _structures(plant, order):
            progress(
                f"tuning a feedback of order {n}" if n else f"tuning kernels of degree {degree}"
            )
            structure = structures.get(degree) or Family(plant, aim, degree)
            found = structures.setdefault(degree, structure).best(n, gains)
            if found and meets(found.level, aim):
                return found
            if found and (best is None or found.level < (1 - _WORTH) * best.level):
                best = found
    return best
