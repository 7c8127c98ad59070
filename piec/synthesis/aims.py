"""What a design aims at: a list of regular problems with targets, the most ambitious first."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

import numpy as np
from scipy.linalg import svdvals

from piec.sdp.tables import Floats
from piec.synthesis.blocks import FourBlock, size
from piec.synthesis.discretised import Discretised
from piec.synthesis.obstacles import fixed_mode
from piec.synthesis.riccati import least_h2, least_hinf

#: How far above the optimum the targets lie. A milder feedback often has a tighter proof.
_SLACKS = (0.02, 0.035, 0.07, 0.12, 0.3, 1.0)
#: Two resolutions, or two penalties, agree on the optimum to this share.
_AGREE = 2e-3
#: A rate of decay may cost this many times the effort of plain stabilisation.
_EFFORT = 4.0


@dataclass(frozen=True)
class Weights:
    """What turns a plant into the problem that is solved."""

    #: Of a further output `effort` v, and of a further disturbance `noise` n on the sensors.
    effort: float = 0.0
    noise: float = 0.0
    #: If not 0, the states stand in for w and z, with the modes faster than this weighed less.
    bandwidth: float = 0.0
    #: The rate of decay that is demanded.
    shift: float = 0.0

    def applied(self, plant: FourBlock) -> FourBlock:
        one = np.eye(len(plant.A))
        if self.bandwidth:
            slow = np.linalg.inv(one - plant.A / self.bandwidth).astype(float)
            D12, D21 = np.zeros(plant.B2.shape), np.zeros(plant.C2.shape)
            plant = replace(plant, B1=slow, C1=slow, D11=0 * one, D12=D12, D21=D21)
        if self.effort:
            plant = plant.penalised(self.effort * np.eye(plant.B2.shape[1]))
        if self.noise:
            plant = plant.dual.penalised(self.noise * np.eye(len(plant.C2))).dual
        return replace(plant, A=plant.A + self.shift * one)


@dataclass(frozen=True)
class Aim:
    """Bring the `norm` of the weighted loop, which is at least `least`, below `target`."""

    norm: str
    weights: Weights
    least: float
    target: float
    #: A feedback is tuned at the first resolution, and checked at the second.
    resolutions: tuple[int, int]
    note: str = ""


@dataclass(frozen=True)
class Outlook:
    """With no `aims`, the Riccati equations have no solution."""

    optimum: float | None = None
    aims: tuple[Aim, ...] = ()


def _least(plant: FourBlock, kind: str, norm: str, guess: float | None = None) -> float:
    return least_h2(plant, kind) if norm == "h2" else least_hinf(plant, kind, guess)


def _units(plant: FourBlock, kind: str, frequency: float) -> Weights:
    """The sizes of the effects of v on z and of w on m, with which a penalty compares."""
    resolvent = np.linalg.inv(frequency * np.eye(len(plant.A)) - plant.A)
    effort = size(plant.C1 @ resolvent @ plant.B2 + plant.D12) or 1.0
    noise = size(plant.C2 @ resolvent @ plant.B1 + plant.D21) or 1.0
    return Weights(effort * (kind != "observer"), noise * (kind != "state"))


def _is_singular(coarse: Floats, fine: Floats, unit: float) -> bool:
    """Whether D12 lacks full column rank. A boundary control has a share in it that fades."""
    before, now = (svdvals(D)[-1] if len(D) >= D.shape[1] else 0.0 for D in (coarse, fine))
    return bool(now <= max(0.97 * before, 1e-5 * unit))


def _penalties(plant: Discretised, kind: str, norm: str) -> list[tuple[Weights, float]]:
    """Falling weights that make the problem regular, each with its optimum."""
    coarse, fine = map(plant.blocks, plant.resolutions[:2])
    units = _units(coarse, kind, 2 * plant.rate)
    effort = units.effort * _is_singular(coarse.D12, fine.D12, units.effort)
    noise = units.noise * _is_singular(coarse.D21.T, fine.D21.T, units.noise)
    found: list[tuple[Weights, float]] = []
    for share in 10 ** -np.arange(0, 5, 0.5) if effort or noise else [0.0]:
        weights = Weights(*(float(f"{share * weight:.1g}") for weight in (effort, noise)))
        last = found[-1][1] if found else None
        if (level := _least(weights.applied(coarse), kind, norm, last)) == inf:
            break
        found.append((weights, level))
        if last is not None and share < 0.05 and level > (1 - _AGREE / 2) * last:
            break
    return found


def _penalty_note(weights: Weights) -> str:
    parts = [f"{weights.effort:g} times the controls as an output"] * bool(weights.effort)
    parts += [f"noise of size {weights.noise:g} on the measurements"] * bool(weights.noise)
    cause = "a control costs nothing" if weights.effort else "a measurement has no noise"
    return (
        f"The problem is singular, since {cause}, and its optimum may need unbounded gain. piec "
        f"regularised it, and designed with {' and '.join(parts)}. "
        "The proved loop has no such term."
    )


def _is_dear(plant: Discretised) -> bool:
    """Whether one proof takes so long that the first design should be mild: in 2D, or of a beam."""
    return any(len(s.axes) > 1 or max(s.orders, default=0) > 2 for s in plant.system.states)


def for_gain(plant: Discretised, kind: str, norm: str) -> Outlook:
    if not (penalties := _penalties(plant, kind, norm)):
        return Outlook()
    # Where the optimum keeps falling with the penalty, it is 0 or out of reach.
    usable = (
        penalties
        if len(penalties) < 6 or penalties[-1][1] > 0.9 * penalties[-3][1]
        else penalties[:5]
    )
    (weights, first), level = usable[-1], usable[-1][1]
    for pair in pairwise(plant.resolutions):
        before = level
        finer = _least(weights.applied(plant.blocks(pair[1])), kind, norm, level)
        level = finer if finer < inf else level
        if abs(level - before) <= _AGREE * level * (1 if len(penalties) == 1 else 5):
            break
    aims = []
    for slack in _SLACKS[2 * (len(penalties) > 1 or _is_dear(plant)) :]:
        weights, least = next(p for p in usable if p[1] <= (1 + 0.7 * slack) * first)
        note = _penalty_note(weights) if len(penalties) > 1 else ""
        aims.append(Aim(norm, weights, least * before / first, (1 + slack) * before, pair, note))
    return Outlook(penalties[-1][1] * level / first, tuple(aims))


def for_decay(plant: Discretised, kind: str, fastest: bool) -> Outlook:
    """H2 control of exp(shift t) x: a feedback with a finite cost makes x decay at that rate."""
    coarse, fine = plant.resolutions[:2]
    blocks, bandwidth = plant.blocks(coarse), 3 * plant.rate
    units = _units(Weights(bandwidth=bandwidth).applied(blocks), kind, bandwidth)

    def aim(shift: float, note: str = "") -> Aim:
        weights = replace(units, bandwidth=bandwidth, shift=shift)
        least = least_h2(weights.applied(blocks), kind)
        return Aim("h2", weights, least, 1.3 * least, (coarse, fine), note)

    fixed = fixed_mode(plant)
    optimum = None if fixed is None else -fixed.eigenvalue.real
    # Only a damper moves all the high modes of a wave.
    edge = inf if plant.wiring.traces or plant.edge >= 0 else -plant.edge
    limit = 0.97 * min(edge, optimum or inf)
    if (plain := aim(0.0)).least == inf:
        return Outlook()
    shift, note = min(limit, plant.rate) / 4, ""
    if fastest:
        trials = (min(limit, plant.rate * 1.25**k) for k in range(-12, 20))
        shift = 0.0
        for trial in trials:
            if trial == shift or aim(trial).least > _EFFORT * plain.least:
                break
            shift = trial
        if shift < limit:
            note = (
                f"piec aimed at the rate {shift:.3g}, since a faster one takes over {_EFFORT:g} "
                "times the effort of stabilising the plant."
            )
    aims = (aim(share * shift, note) for share in (1, 0.6, 0.25))
    return Outlook(optimum, (*(a for a in aims if a.least < inf and shift), plain))
