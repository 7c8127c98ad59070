"""Estimates of the response to inputs: the gain at each frequency, its peak, and the H2 norm.

They guide and explain, and prove nothing. They do not test stability: the peak of an unstable
system is finite. An error is the distance to the value at a coarser resolution. A nonlinear
system is linearised at zero, and one that varies in time has no estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf, nan, sqrt

import numpy as np
from scipy.linalg import rsf2csf, schur, solve_triangular
from scipy.linalg.lapack import ztrsyl

from piec.pie.system import System
from piec.sdp.resources import one_thread
from piec.sdp.tables import Floats
from piec.spectral.artefacts import tamed
from piec.spectral.modes import Complexes
from piec.spectral.plant import Plant, Values
from piec.spectral.statespace import Port, StateSpace
from piec.spectral.terms import varies_in_time

__all__ = ["Gain", "Port", "Response", "StateSpace"]

#: The most unknowns, past the first two resolutions.
_AFFORDABLE = 450
#: Two resolutions agree on a gain to this share, or it is an artefact.
_AGREE = 0.02
#: Poles whose frequencies are tried, frequencies in a decade, and peaks that are polished.
_POLES, _DECADE, _PEAKS = 40, 5, 3


@dataclass(frozen=True)
class Gain:
    """NaN, with an infinite error, where there is no estimate."""

    value: float = nan
    error: float = inf
    #: Of the peak, in radians for each unit of time.
    frequency: float = nan
    resolution: int = 0


class Transfer:
    """G(s) = C (s - A)^-1 B + D, through the Schur form of A."""

    def __init__(self, model: StateSpace) -> None:
        A, B = model.A, model.B
        triangle, vectors = rsf2csf(*schur(A))
        self.poles: Complexes = np.diag(triangle)
        self._B, self._C, self.D = vectors.conj().T @ B, model.C @ vectors, model.D
        self._rough = vectors[model.smooth :]
        undamped = abs(self.poles.real) < 1e-13 * abs(self.poles).max()
        self._slow = float(min(abs(self.poles[~undamped]), default=abs(self.poles).max() or 1.0))
        # An undamped mode that the output does not see must not divide zero by zero.
        self._shift = 1e-7 * self._slow * bool(undamped.any())
        self._triangle = triangle - self._shift * np.eye(len(A))

    def gain(self, frequency: float) -> float:
        """The largest singular value of G(i frequency)."""
        G = self._C @ self._states(frequency) + self.D
        return float(np.linalg.norm(G, 2 if min(G.shape) > 1 else None))

    def is_smooth(self, frequency: float) -> bool:
        """Whether the states' response lies mostly in a coarser trial space."""
        states = self._states(frequency)
        return bool(np.linalg.norm(self._rough @ states) < 0.2 * np.linalg.norm(states))

    def _states(self, frequency: float) -> Complexes:
        matrix = -self._triangle
        matrix[np.diag_indices(len(matrix))] += 1j * frequency
        return np.asarray(solve_triangular(matrix, self._B, check_finite=False), dtype=complex)

    def frequencies(self) -> Floats:
        """Zero, those of the least damped poles, and a logarithmic grid over all poles."""
        upper = self.poles[self.poles.imag > abs(self.poles.real) / 2]
        resonant = upper[np.argsort(abs(upper.real) * np.sqrt(upper.imag))[:_POLES]].imag
        low, high = np.log10([self._slow / 8, max(abs(self.poles).max(), self._slow)])
        grid = np.logspace(low, high, int(_DECADE * (high - low)) + 2)
        return np.unique([0.0, *resonant, *grid])

    def h2(self) -> float:
        """The root of trace(C X C*), where A X + X A* + B B* = 0."""
        A = self._triangle
        if np.diag(A).real.max() >= 0:
            return inf
        X, scale, _ = ztrsyl(A, A, -self._B @ self._B.conj().T, tranb="C")
        return sqrt(abs(np.vdot(self._C, self._C @ X)) / scale)


def _summit(gain: Callable[[float], float], low: float, at: float, high: float) -> float:
    """A local maximum near `at`, by golden sections."""
    best, width = gain(at), high - low
    while high - low > 1e-5 * width:
        trial = at + 0.382 * ((high if high - at > at - low else low) - at)
        if (value := gain(trial)) > best:
            low, high = (at, high) if trial > at else (low, at)
            at, best = trial, value
        else:
            low, high = (low, trial) if trial > at else (trial, high)
            if best - value < 1e-11 * best:
                break
    return at


def _peak(coarse: Transfer, fine: Transfer) -> tuple[float, float, float]:
    """The highest peak that both have, its error and its frequency."""
    grid = fine.frequencies()
    gains = np.array([0.0, *map(fine.gain, grid), 0.0])
    tops = np.flatnonzero((gains[1:-1] >= gains[:-2]) & (gains[1:-1] >= gains[2:]))
    shared, others = [], []
    gaps = {k: abs(coarse.gain(grid[k]) - gains[k + 1]) for k in tops.tolist()}
    for k in sorted(gaps, key=lambda k: 0.1 * gaps[k] - gains[k + 1]):
        at = float(grid[k])
        if gaps[k] > _AGREE * gains[k + 1]:
            others.append((gains[k + 1], gaps[k], at))
            continue
        summit = _summit(fine.gain, grid[max(k - 1, 0)], at, grid[min(k + 1, len(grid) - 1)])
        at = summit if at or fine.gain(summit) > (1 + 1e-7) * gains[1] else 0.0
        shared.append((fine.gain(at), abs(fine.gain(at) - coarse.gain(at)), at))
        if len(shared) == _PEAKS or gains[k + 1] < 0.8 * max(shared)[0]:
            break
    # Of equal peaks, as a wave has, the best resolved one counts.
    value, error, at = max(shared or others, key=lambda peak: peak[0] - 0.1 * peak[1])
    # A higher peak may be real and not yet resolved, unless its response is an artefact's.
    doubts = [gain - value for gain, _, where in others if gain > value and fine.is_smooth(where)]
    return float(value), float(max([error, *doubts])), float(at)


def _h2(coarse: Transfer, fine: Transfer) -> tuple[float, float, float]:
    """Infinite if a feedthrough does not fade with the resolution."""
    if np.linalg.norm(fine.D) > 0.999 * np.linalg.norm(coarse.D) > 0:
        return inf, inf, nan
    value = fine.h2()
    return value, abs(value - coarse.h2()) if value < inf else inf, nan


class Response:
    """Builds each resolution on first use. `values` start with the system's parameters."""

    def __init__(self, system: System) -> None:
        self._plant = Plant(system)

    def model(self, values: Values, resolution: int, tau: bool = False) -> StateSpace:
        """The Galerkin model, or that of the tau method. It may raise `LinAlgError`."""
        with one_thread:
            return self._plant.model(self._plant.point(values), resolution, tau)

    def unknowns(self, resolution: int) -> int:
        return self._plant.unknowns(resolution)

    def peak(self, values: Values, tolerance: float = 1e-6) -> Gain:
        """The largest gain over all frequencies, refined until the relative error is as asked."""
        return self._refined(_peak, values, tolerance)

    def h2(self, values: Values, tolerance: float = 1e-6) -> Gain:
        return self._refined(_h2, values, tolerance, memory=0.2)

    def curve(self, values: Values, count: int = 400) -> tuple[Floats, Floats]:
        """Positive frequencies and their gains, over the band around the peak that is resolved."""
        peak = self.peak(values)
        if not peak.resolution:
            return np.zeros(0), np.zeros(0)
        beyond = [n for n in self._resolutions if n > peak.resolution][:3]
        pair = [n for n in self._resolutions if n <= max([peak.resolution, *beyond])][-2:]
        coarse, fine = (self._transfer(values, n) for n in pair)
        grid = fine.frequencies()[1:]
        high = min(grid[-1], max(1e4 * grid[0], 30 * peak.frequency))
        grid = np.append(grid, [*np.geomspace(grid[0] / 4, high, count), peak.frequency])
        grid = np.unique(grid[(grid > 0) & (grid <= high)])
        gains, rough = (np.array([G.gain(at) for at in grid]) for G in (fine, coarse))
        wrong = (abs(gains - rough) > _AGREE * gains) & (grid > max(peak.frequency, grid[1]))
        end = int(wrong.argmax()) if wrong.any() else len(grid)
        return grid[:end], gains[:end]

    @cached_property
    def _resolutions(self) -> Sequence[int]:
        return self._plant.resolutions(_AFFORDABLE)

    def _transfer(self, values: Values, resolution: int) -> Transfer:
        return Transfer(tamed(partial(self.model, values, resolution), inf))

    def _refined(
        self,
        measure: Callable[[Transfer, Transfer], tuple[float, float, float]],
        values: Values,
        tolerance: float,
        memory: float = 0.0,
    ) -> Gain:
        """Slowly converging values agree by chance, so a share `memory` of an error lasts."""
        best, coarse = Gain(), None
        if varies_in_time(self._plant.system):
            return best
        with suppress(ArithmeticError, ValueError), one_thread, np.errstate(all="ignore"):
            for n in self._resolutions[len(self._resolutions) > 3 :]:
                fine = self._transfer(values, n)
                if coarse is not None:
                    value, error, frequency = measure(coarse, fine)
                    lasting = memory * best.error if best.error < inf else 0.0
                    best = Gain(value, max(error, lasting), frequency, n)
                    if best.error <= tolerance * best.value < inf:
                        break
                coarse = fine
        return best
