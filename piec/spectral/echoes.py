"""Up to which frequency a delay or a transport can destabilise a system, by the small gain theorem.

No discretisation sees a mode that turns more often along a line than its polynomials do. But a
line u_t = c u_x + b u has the solutions exp(s t + (s - b) x / c), so the ODE states and the lines
have a characteristic equation det(I + K(s) exp(-s tau)) = 0, with tau their travel times. Where
the loop gain K(i omega) is below 1, no root crosses the axis. Other fields are left out.
"""

from __future__ import annotations

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from piec.pie.system import Expression, Factor, System, Term
from piec.sdp.tables import Floats
from piec.spectral.fields import ends
from piec.spectral.legendre import Point, number
from piec.spectral.modes import Complexes

#: The frequency that stands for infinity, in units of the fastest of the system.
_HIGH = 1e6
#: Stretches of high frequency in which roots are counted, their turns, and samples in a turn.
_WINDOWS, _TURNS, _SAMPLES = 24, 8, 32


class Echo(NamedTuple):
    """u_t = speed u_x + rate u, along an axis of this length."""

    speed: float
    rate: float
    length: float


class Echoes:
    def __init__(self, system: System, point: Point) -> None:
        self._system, self._point, self._box = system, point, ends(system, point)
        found = {i: self._line(i) for i, state in enumerate(system.states) if len(state.axes) == 1}
        self._lines = {i: line for i, line in found.items() if line}
        self._numbers = [i for i, state in enumerate(system.states) if not state.axes]
        self._columns = {i: j for j, i in enumerate([*self._numbers, *self._lines])}
        self._delays = np.array([line.length / abs(line.speed) for line in self._lines.values()])
        self._conditions = [c for c in system.conditions if self._is_inflow(c)]

    @cached_property
    def longest(self) -> float:
        """The longest travel time, of a delayed field too; 0 if there is none."""
        system, times = self._system, [0.0, *self._delays]
        for state, rate in zip(system.states, system.dynamics, strict=True):
            if state.added == "past" and len(state.axes) > 1 and len(rate.terms) == 1:
                times.append(1 / abs(number(rate.terms[0].coefficient, self._point)))
        return float(max(times))

    def radians(self, rate: float = 0.0) -> float:
        """The largest omega tau of a mode that may grow faster than `rate`.

        It is infinite if ever higher modes grow.
        """
        if not self._lines or len(self._conditions) != len(self._lines):
            return 0.0
        slow, size = 1 / self._delays.max(), len(self._numbers)
        rates = -self._characteristic(np.zeros(1, complex))[0, 0, :size, :size]
        poles = abs(np.linalg.eigvals(rates))
        high = _HIGH * max(poles.max(initial=0.0), 1 / self._delays.min())
        grid = np.sort([*np.geomspace(slow, high, 80), *poles[poles > slow]])
        try:
            loops = self._loops(rate + grid * (1j + 1e-9)) * np.exp(-rate * self._delays)
            strong = abs(np.linalg.eigvals(abs(loops))).max(axis=1) >= 1
        except np.linalg.LinAlgError:
            return 0.0
        if strong[-1]:
            # With a gain above 1 at every frequency, the phases decide.
            return (
                inf if not rate and self._winds(loops[-1]) else float(poles.max(initial=0.0) / slow)
            )
        return float(grid[strong].max(initial=0.0) / slow)

    def _line(self, i: int) -> Echo | None:
        system, (k,) = self._system, self._system.states[i].axes
        mass = system.masses[i].terms if system.masses else None
        if mass is not None and [(t.source, set(t.factors)) for t in mass] != [(i, {Factor()})]:
            return None
        sums = {Factor(): 0.0, Factor(derivative=1): 0.0}
        for term in system.dynamics[i].terms:
            if term.source == i and term.factors[k] in sums:
                sums[term.factors[k]] += number(term.coefficient, self._point)
            elif term.factors[k].derivative and term.factors[k].action == "multiply":
                return None
        rate, speed = np.array([*sums.values()]) / (
            number(mass[0].coefficient, self._point) if mass else 1
        )
        return Echo(speed, rate, self._box[k][1] - self._box[k][0]) if speed else None

    def _is_inflow(self, condition: Expression) -> bool:
        sources = {term.source for term in condition.terms}
        return not condition.axes and sources <= self._columns.keys()

    def _characteristic(self, s: Complexes) -> Complexes:
        """[0] + [1] exp(-s tau), as [2, frequency, equation, ODE state or inflow]."""
        system, size = self._system, len(self._columns)
        total = np.zeros((2, len(s), size, size), complex)
        rows = [*(system.dynamics[i] for i in self._numbers), *self._conditions]
        for row, expression in enumerate(rows):
            for term in expression.terms:
                self._add(total[:, :, row], term, s, -np.ones_like(s))
        for row, i in enumerate(self._numbers):
            total[0, :, row, row] += s * (not system.masses)
            for term in system.masses[i].terms if system.masses else ():
                self._add(total[:, :, row], term, s, s)
        return total

    def _add(self, row: Complexes, term: Term, s: Complexes, scale: Complexes) -> None:
        value = scale * number(term.coefficient, self._point)
        if term.source in self._numbers:
            row[0, :, self._columns[term.source]] += value
        elif line := self._lines.get(term.source):
            factor = term.factors[self._system.states[term.source].axes[0]]
            if factor.action in ("low", "high"):
                outflow = (factor.action == "high") == (line.speed < 0)
                value = value * ((s - line.rate) / line.speed) ** factor.derivative
                growth = np.exp(line.rate * line.length / abs(line.speed)) if outflow else 1.0
                row[int(outflow), :, self._columns[term.source]] += value * growth

    def _loops(self, s: Complexes) -> Complexes:
        """K(s), as [frequency, line, line]."""
        now, delayed = self._characteristic(s)
        first = len(self._numbers)
        return np.asarray(np.linalg.solve(now, delayed[..., first:])[:, first:], dtype=complex)

    def _winds(self, loop: Complexes) -> bool:
        """Whether det(I + K exp(-s tau)) keeps turning round zero, once for each growing mode."""
        starts: Floats = np.random.default_rng(0).uniform(0, 1e6, (_WINDOWS, 1))
        steps = np.linspace(0, 2 * np.pi * _TURNS, _TURNS * _SAMPLES * len(loop))
        phases = (starts + steps)[..., None] * self._delays / self._delays.max()
        if phases.size * len(loop) > 5e6:
            return False
        values = np.linalg.det(np.eye(len(loop)) + loop * np.exp(-1j * phases)[..., None, :])
        angles = np.unwrap(np.angle(values))
        return bool((angles[:, 0] - angles[:, -1]).max() > np.pi * (len(loop) + 1))
