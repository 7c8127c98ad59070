"""Powers of two that make a badly scaled system look like a well scaled one to the solver.

They change no feasible set, only what "X >= t I" weighs alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import log2, prod
from typing import Any

import numpy as np
from flint import fmpq

from piec.algebra.scalars import Scalar, evaluate
from piec.algebra.tensors import collect
from piec.facts.sectors import sector
from piec.pie.atoms import Atom
from piec.pie.system import Expression, System

#: What a derivative multiplies the slowest modes of the unit interval by, roughly.
_WAVE_NUMBER = 3
#: Couplings within this many doublings of balance are left alone.
_SLACK = 2


@dataclass(frozen=True)
class Balance:
    """Base-2 logarithms of the size of each field, of its rate of change, and of the outputs."""

    sizes: tuple[float, ...]
    rates: tuple[float, ...]
    output: float
    #: The size of what stands under d/dt in each equation, over that of its state.
    masses: tuple[float, ...] = ()
    #: The values of the parameters at which all this was found.
    point: tuple[fmpq, ...] = ()

    def size(self, system: System, expression: Expression) -> float:
        return float((_strengths(system, expression, self.point) + self.sizes).max())

    def exponent(self, atom: Atom, in_slack: bool) -> int:
        """The power of two by which an atom is scaled."""
        total = self.rates[atom.field] / 2 * in_slack - self.sizes[atom.field]
        for step in atom.steps:
            total += log2(2 * step.degree + 1) / 2
            if step.kind == "moment":
                total += log2(2 * step.order + 1) / 2
            else:
                total -= step.order * (log2(_WAVE_NUMBER) if step.order > 0 else 2)
        return round(total)

    @property
    def supply(self) -> int:
        """The power of two by which the outputs are scaled."""
        return round(max(self.rates) / 2 - self.output)


def _strengths(system: System, expression: Expression, point: Sequence[fmpq]) -> np.ndarray:
    """log2 of how strongly each field enters. Polynomials count by their value off centre."""
    ends = [(evaluate(a.low, point), evaluate(a.length, point)) for a in system.axes]
    found = np.full(len(system.fields), -np.inf)
    for x, s in ((fmpq(4, 7), fmpq(1, 5)), (fmpq(8, 9), fmpq(3, 5))):
        values: list[tuple[tuple[Any, ...], Scalar]] = []
        for term in expression.terms:
            parts = (
                (low + x * length) ** f.power
                * (low + s * length) ** f.inner
                * (_WAVE_NUMBER / length) ** f.derivative
                * (length / _WAVE_NUMBER if f.action in ("lower", "full") else 1)
                for (low, length), f in zip(ends, term.factors, strict=True)
            )
            kind = term.source, *((f.action, f.derivative) for f in term.factors)
            values.append((kind, prod(parts, start=evaluate(term.coefficient, point))))
        for (source, *_), value in collect(values).items():
            size = abs(evaluate(value, ()))
            found[source] = max(found[source], log2(int(size.p)) - log2(int(size.q)))
    return found


def _half_volume(system: System, axes: Sequence[int], point: Sequence[fmpq]) -> float:
    """log2 of the norm of the function 1, roughly."""
    radii = (system.axes[k].high ** n for k, n in enumerate(system.measure) if k in axes)
    return log2(float(evaluate(prod(radii, start=system.box.volume(tuple(axes))), point))) / 2


def _fastest_cycle(matrix: np.ndarray) -> float:
    """The largest mean weight of a short cycle: the time scale, whatever the states' units."""
    walks, means = matrix, []
    for length in range(1, 5):
        means.append(walks.diagonal().max() / length)
        walks = np.array([(row[:, None] + matrix).max(axis=0) for row in walks])
    return float(max(means)) if np.isfinite(max(means)) else 0.0


def balance(system: System, point: Sequence[fmpq]) -> Balance:
    """Scale each state up until nothing drives it faster than the fastest cycle."""
    n = len(system.states)
    dynamics = np.array([_strengths(system, rate, point) for rate in system.dynamics])
    masses = np.array([_strengths(system, mass, point)[i] for i, mass in enumerate(system.masses)])
    masses = masses if system.masses else np.zeros(n)
    evolving = np.isfinite(masses)
    rate = _fastest_cycle(
        (dynamics[:, :n] - np.where(evolving, masses, 0)[:, None])[np.ix_(evolving, evolving)]
    )
    # A constraint has no size of its own, so it is made to act as fast as the rest.
    diagonal = np.where(np.isfinite(dynamics.diagonal()), dynamics.diagonal(), dynamics.max(axis=1))
    masses = np.where(evolving, masses, diagonal - rate)
    dynamics -= masses[:, None]
    drive = dynamics - rate
    for condition in system.conditions:
        row = _strengths(system, condition, point)
        owners = [i for i in range(n) if np.isfinite(row[i]) and system.states[i].axes]
        # A condition sets a boundary value of the field that has most variables and came last.
        for i in sorted(owners, key=lambda i: len(system.states[i].axes))[-1:]:
            drive[i] = np.maximum(drive[i], row - row[i])
    sizes = np.zeros(n)
    for _ in range(n):
        sizes = np.maximum(sizes, (drive[:, :n] + sizes).max(axis=1) - _SLACK)
    entering = (drive[:, n:] - sizes[:, None]).max(axis=0)
    sizes = np.concatenate([sizes, np.where(np.isfinite(entering), -entering, 0.0)])
    for k, term in enumerate(system.nonlinearities, n):
        # Its multiplier is best between the size that it has and that at which it would matter.
        slopes = sector(term.formula)
        slope = log2(slopes.size) if slopes and 0 < slopes.size < np.inf else 0.0
        actual = slope + max((_strengths(system, a, point) + sizes).max() for a in term.arguments)
        if np.isfinite(actual):
            sizes[k] = (sizes[k] + actual) / 2 if np.isfinite(entering[k - n]) else actual
    rates = np.full(len(sizes), rate)
    own = (dynamics[:, :n] + sizes[:n]).max(axis=1) - sizes[:n]
    rates[:n] = np.where(np.isfinite(own), np.minimum(own + _SLACK, rate), rate)
    outputs = [
        (_strengths(system, z, point) + sizes).max() + _half_volume(system, z.axes, point)
        for _, z in system.outputs
    ]
    output = max((size for size in outputs if np.isfinite(size)), default=0.0)
    return Balance(
        tuple(sizes.tolist()),
        tuple(rates.tolist()),
        float(output),
        tuple(masses.tolist()),
        tuple(point),
    )
