"""The polynomials that weigh a field which a feedback reads, or shape one which it drives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
import sympy

from piec.frontend.spec import Interval, Spec
from piec.pie.system import System
from piec.sdp.tables import Floats
from piec.spectral.fields import Extent
from piec.spectral.legendre import Shape, along, quadrature
from piec.synthesis.wiring import Wiring


def unit_variable(spec: Spec, axis: Interval) -> sympy.Symbol:
    """The symbol for (x - low) / (high - low)."""
    if (axis.low, axis.high) == (0, 1):
        return axis.symbol
    return sympy.Symbol(spec.new_name(f"{axis.symbol.name}_unit"))


@dataclass(frozen=True)
class Profiles:
    """For one signal: the monomials with these `powers` in the unit variables, times a factor.

    The factor is zero at each (axis, end) of `zeros`. A number has the one profile 1.
    """

    name: str
    axes: tuple[int, ...]
    powers: tuple[tuple[int, ...], ...]
    zeros: tuple[tuple[int, int], ...] = ()

    def formula(self, spec: Spec, coefficients: Sequence[sympy.Expr]) -> sympy.Expr:
        units = {k: unit_variable(spec, spec.intervals[k]) for k in self.axes}
        terms = zip(coefficients, self.powers, strict=True)
        polynomial = sum(c * prod(map(pow, units.values(), powers)) for c, powers in terms)
        return sympy.Mul(*(1 - units[k] if end else units[k] for k, end in self.zeros), polynomial)

    def legendre(self, spec: Spec, shape: Shape, extent: Extent) -> Floats:
        """A column for each profile: its Legendre coefficients on a piece of the domain."""
        columns = []
        for powers in self.powers:
            series = np.zeros(shape)
            series.flat[0] = 1
            for k, power in zip(self.axes, powers, strict=True):
                axis, (start, stop) = spec.intervals[k], extent[k]
                low, high = (float(spec.at_defaults(end)) for end in (axis.low, axis.high))
                nodes, analysis = quadrature(shape[k] + power + 2, shape[k])
                unit = (start + (stop - start) * nodes - low) / (high - low)
                factors = [abs(unit - end) for j, end in self.zeros if j == k]
                values = np.prod([unit**power, *factors], axis=0)
                series = along(series, k, np.outer(analysis @ values, np.eye(shape[k])[0]))
            columns.append(series.ravel())
        return np.array(columns).T


def _clamped(wiring: Wiring, system: System, field: sympy.Expr) -> tuple[tuple[int, int], ...]:
    """The ends at which a kernel on `field` must vanish, for the loop to be well-posed in L2.

    If a control sets a boundary value to int k u, the rate of that value holds k u_x at the other
    ends. The L2 norm does not bound this flux, so k must be zero where u is.
    """
    spec, zeros = wiring.spec, []
    controls = [control.function for control in wiring.named("control")]
    values = [sympy.Tuple(s.lhs, s.rhs) for s in spec.boundaries]
    values = [sides for sides in values if not sides.has(sympy.Derivative)]
    if any(sides.has(*controls) for sides in values):
        for k in wiring.axes(field):
            axis = spec.intervals[k]
            if max(state.orders[k] for state in system.states) > 1:
                for end, at in enumerate((axis.low, axis.high)):
                    if sympy.Tuple(field.subs(axis.symbol, at), 0) in values:
                        zeros.append((k, end))
    return tuple(zeros)


def profiles(wiring: Wiring, system: System, degree: int) -> tuple[list[Profiles], list[Profiles]]:
    """Those of the controls, and those of the sensors, up to a total degree."""

    def of(name: str, field: sympy.Expr) -> Profiles:
        axes = wiring.axes(field)
        # A smooth function on a disk or a ball is even in the radius.
        radial = [bool(system.measure and system.measure[k]) for k in axes]
        steps = [
            1 + (r and wiring.spec.intervals[k].low == 0) for r, k in zip(radial, axes, strict=True)
        ]
        ranges = (range(0, step * degree + 1, step) for step in steps)
        powers = [p for p in product(*ranges) if sum(map(int.__floordiv__, p, steps)) <= degree]
        return Profiles(name, axes, tuple(powers), _clamped(wiring, system, field))

    controls = [of(u.name, wiring.spec.call(u)) for u in wiring.named("control")]
    return controls, [of(name, sensor.lhs) for name, sensor in wiring.sensors.items()]
