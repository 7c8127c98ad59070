"""The boundary conditions at time zero: which ones the data break, and what they imply."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import prod

import numpy as np
from numpy.polynomial.legendre import legint

from piec.facts.numerical import evaluate
from piec.pie.system import Expression, Factor, Nonlinearity, System
from piec.sdp.tables import Floats
from piec.simulation.signals import Signal, sample
from piec.spectral.fields import ends, place
from piec.spectral.legendre import Point, along, basis, derivative, number, quadrature

#: A boundary value is read from this many points in this share of the interval, so that a kink
#: or a jump further inside does not disturb it.
_NEAR, _SHARE = 10, 1 / 32
#: A condition is broken if it misses by this share of the size of its terms.
_MISS = 1e-3


def _rule(factor: Factor, low: float, high: float, count: int) -> tuple[Floats, Floats]:
    """Unit nodes, and the matrix from values there to the factor's image at the Gauss nodes."""
    gauss, length, order = quadrature(count, count)[0], high - low, factor.derivative
    x = (low + length * gauss)[:, None]
    if factor.action in ("low", "high"):
        size, end = _NEAR + order, float(factor.action == "high")
        nodes, analysis = quadrature(size, size)
        matrix = basis(np.array([end]), size) @ derivative(analysis, [order]) / _SHARE**order
        return end + (nodes - end) * _SHARE, x**factor.power * matrix / length**order
    analysis = quadrature(count, count)[1]
    matrix = basis(gauss, count) @ derivative(analysis, [order]) if order else np.eye(count)
    if factor.action != "multiply":
        roots = np.sqrt(2 * np.arange(count + 1) + 1)
        integral = legint(roots[:-1, None] * analysis, lbnd=-1, scl=length / 2) / roots[:, None]
        limits = gauss if factor.action == "lower" else np.ones(count)
        matrix = basis(limits, count + 1) @ integral @ (x**factor.inner * matrix)
    return gauss, x**factor.power * matrix / length**order


class Start:
    """The fields at time zero, seen at `count` Gauss nodes along each axis.

    A field that is not given is zero. But a delay line holds its inflow all along, and the state
    of a moving boundary value equals that value. The past of a rate, in a neutral equation, is
    zero as that of a constant is.
    """

    def __init__(self, system: System, point: Point, given: Mapping[int, Signal], count: int):
        self._system, self._point, self._count = system, point, count
        self._box, self._signals = ends(system, point), dict(given)
        self._nodes, self._analysis = quadrature(count, count)
        added = [i for i, state in enumerate(system.states) if state.added in ("past", "end")]
        #: The conditions at which the past of a rate jumps to its present value.
        self.jumps: list[Expression] = []
        # A delay line may carry a nonlinear term, and a term may take a delayed value.
        for _ in range(1 + bool(system.nonlinearities)):
            for i in added:
                if i not in given:
                    self._imply(i)
            for i, term in enumerate(system.nonlinearities, len(system.states)):
                self._signals[i] = _series(self._analysed(self._term(term)), term.field.axes)

    def coefficients(self, i: int) -> Floats:
        """Of field i, with length 1 along the axes that it lacks."""
        return self._analysed(self._values(i))

    def broken(self) -> Iterator[str]:
        """In words, each boundary condition and constraint on the data that does not hold."""
        system = self._system
        rows = zip(system.masses, system.dynamics, strict=False)
        given = {*system.evolving, *range(len(system.states), len(system.fields))}
        for condition in (*system.conditions, *(rate for mass, rate in rows if not mass.terms)):
            if condition not in self.jumps and all(t.source in given for t in condition.terms):
                residual, slack = self._residual(condition)
                if abs(residual).max() > slack:
                    yield self._described(condition)

    def _values(self, i: int) -> Floats:
        if i not in self._signals:
            return np.zeros((1,) * len(self._box))
        values: Floats = sample(self._signals[i], np.zeros(1), [self._nodes] * len(self._box))[0]
        return values

    def _analysed(self, values: Floats) -> Floats:
        for k in np.flatnonzero(np.array(values.shape) > 1).tolist():
            values = along(values, k, self._analysis)
        return values

    def _residual(self, condition: Expression) -> tuple[Floats, float]:
        """The left side at the Gauss nodes, and how large it may be if the condition holds."""
        total, slack = np.zeros((1,) * len(self._box)), 0.0
        for term in condition.terms:
            if term.source not in self._signals:
                continue
            sides = list(zip(term.factors, self._box, strict=True))
            rules = [_rule(factor, *box, self._count) for factor, box in sides]
            values = sample(self._signals[term.source], np.zeros(1), [n for n, _ in rules])[0]
            rounding = 1e-15 * abs(values).max()
            for k, (_, matrix) in enumerate(rules):
                matrix = matrix if k in condition.axes else matrix[:1]
                matrix = matrix if values.shape[k] > 1 else matrix.sum(axis=1, keepdims=True)
                values, rounding = along(values, k, matrix), rounding * abs(matrix).sum(1).max()
            units = prod(
                max(abs(low), abs(high)) ** (f.power + f.inner)
                * (high - low) ** ((f.action in ("lower", "full")) - f.derivative)
                for f, (low, high) in sides
            )
            size = max(units * abs(self._values(term.source)).max(), abs(values).max())
            c = number(term.coefficient, self._point)
            total, slack = total + c * values, slack + abs(c) * (_MISS * size + rounding)
        return total, slack

    def _term(self, term: Nonlinearity) -> Floats:
        """Its values at the Gauss nodes."""
        axes = term.field.axes
        grid = np.ix_(*(self._nodes[: None if k in axes else 1] for k in range(len(self._box))))
        known = {f"x{k}": x for k, x in enumerate(grid)}
        known |= {f"a{k}": self._residual(a)[0] for k, a in enumerate(term.arguments)}
        with np.errstate(all="ignore"):
            values = evaluate(term.formula, {**known, "t": 0.0})
        return np.full([x.size for x in grid], values)

    def _imply(self, i: int) -> None:
        """Solve the condition that introduces state i, for a function of its variables alone."""
        self._signals.pop(i, None)
        for condition in self._system.conditions:
            for term in condition.terms:
                if term.source == i and set(term.factors) <= {Factor(), Factor("low")}:
                    if self._system.states[i].added == "past" and self._is_rate(condition):
                        self.jumps.append(condition)
                        return
                    values = -self._residual(condition)[0] / number(term.coefficient, self._point)
                    self._signals[i] = _series(self._analysed(values), self._system.states[i].axes)
                    return

    def _is_rate(self, inflow: Expression) -> bool:
        """Only an equation put in for a rate mixes a delayed value with other terms."""
        fields = self._system.fields
        delayed = (
            fields[term.source].added == "past" and Factor("high") in term.factors
            for term in inflow.terms
        )
        return len(inflow.terms) > 2 and any(delayed)

    def _described(self, condition: Expression) -> str:
        system = self._system
        terms = [
            t for t in condition.terms if not len(system.states) <= t.source < system.first_input
        ]
        parts = [place(system, self._point, system.fields[term.source].name) for term in terms]
        places = dict.fromkeys(
            f"{axis.name} = {box[f.action == 'high']:g}"
            for term, part in zip(terms, parts, strict=True)
            for f, axis, box in zip(term.factors, system.axes, part.extent, strict=True)
            if f.action in ("low", "high")
        )
        names = dict.fromkeys(part.name for part in parts)
        return ", ".join(names) + f" at {', '.join(places)}" * bool(places)


def _series(coefficients: Floats, axes: tuple[int, ...]) -> Signal:
    """A Legendre series as a signal, for points on a grid."""

    def signal(_: Floats, *unit: Floats) -> Floats:
        values = coefficients
        for k in axes:
            values = along(values, k, basis(unit[k].ravel(), values.shape[k]))
        return values[None]

    return signal
