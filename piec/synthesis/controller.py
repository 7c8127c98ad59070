"""A rounded feedback as formulas, and the spec of the loop that it closes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import sympy

from piec import display
from piec.errors import InputError
from piec.frontend.spec import Statement
from piec.frontend.written import written
from piec.synthesis.profiles import Profiles, unit_variable
from piec.synthesis.script import Script
from piec.synthesis.search import Candidate
from piec.synthesis.wiring import KINDS, Wiring, with_unknown

_OBSERVER = (
    "The observer is a copy of the plant with no disturbances. Each correction is added to the "
    "right side of its equation, and each error is a measurement minus that of the copy."
)


def _spans(signals: Sequence[Profiles]) -> Iterator[tuple[Profiles, slice]]:
    ends = pairwise(accumulate((len(signal.powers) for signal in signals), initial=0))
    return zip(signals, (slice(*pair) for pair in ends), strict=True)


class Controller:
    """q' = A q + B m, v = C q + D m, in exactly the decimals that are printed.

    For a distributed signal, an entry of m is its integral against a monomial, and an entry of v
    the coefficient of one. `equations` has these sums written out as kernels.
    """

    def __init__(self, wiring: Wiring, candidate: Candidate, measure: tuple[int, ...]) -> None:
        self._wiring, self._candidate, self._measure = wiring, candidate, measure
        self.kind, self.order = wiring.kind, candidate.feedback.order
        self.A, self.B, self.C, self.D = candidate.feedback
        spec, states = wiring.spec, []
        for k in range(1, self.order + 1):
            spec, state = with_unknown(spec, f"q{k}", "state", ())
            states.append(state)
        self._spec, self._states = spec, states
        suffix = "_error" * (self.kind == "observer")
        #: How each sensor is called in a formula.
        self._readings = {
            name: sensor.lhs if self.kind == "state" else sympy.Dummy(name + suffix)
            for name, sensor in wiring.sensors.items()
        }

    def __repr__(self) -> str:
        return f"<Controller: {self.summary}>"

    def __str__(self) -> str:
        return "\n".join(self.equations)

    def _repr_html_(self) -> str:
        rows = {"Equations": self.equations, "Notes": self.remarks}
        return display.card(display.sentence(self.summary), rows)

    @property
    def _distributed(self) -> list[Profiles]:
        return [s for s in (*self._candidate.controls, *self._candidate.sensors) if s.axes]

    @property
    def degree(self) -> int | None:
        """The highest degree of a kernel; None if there are no kernels."""
        degrees = (max(map(sum, s.powers)) + len(s.zeros) for s in self._distributed)
        return max(degrees, default=None)

    @property
    def summary(self) -> str:
        """Such as "output feedback of order 2"."""
        order = f" of order {self.order}" * bool(self.order)
        kernels = f" with kernels of degree {self.degree}" * bool(self._distributed)
        return KINDS[self.kind] + order + kernels

    @property
    def remarks(self) -> list[str]:
        return [_OBSERVER] * (self.kind == "observer") + list(self._wiring.remarks)

    @cached_property
    def equations(self) -> list[str]:
        """As lines of text."""
        laws = [Statement(left, right, "") for left, right in (*self._laws, *self._units.items())]
        return list(written(replace(self._spec, equations=tuple(laws), boundaries=(), outputs={})))

    def to_control(self) -> Any:
        """A python-control `StateSpace` from the measurements to the controls: v = K m."""
        if self._distributed or self.kind == "observer":
            raise InputError(
                f"this {self.summary} reads or drives fields, so it is no StateSpace; "
                "its `equations` give it in full"
            )
        inputs = [reading.name for reading in self._readings.values()]
        return self._candidate.feedback.to_control(
            inputs, [v.name for v in self._candidate.controls]
        )

    @cached_property
    def _units(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The formula of each unit variable that the kernels use."""
        axes = {unit_variable(self._spec, axis): axis for axis in self._spec.intervals}
        return {
            unit: (axis.symbol - axis.low) / (axis.high - axis.low)
            for unit, axis in axes.items()
            if unit != axis.symbol and any(law.has(unit) for _, law in self._laws)
        }

    def _integral(self, signal: Profiles, coefficients: Sequence[sympy.Expr]) -> sympy.Expr:
        axes = [self._spec.intervals[k] for k in signal.axes]
        powers = (self._measure[k] if self._measure else 0 for k in signal.axes)
        weight = sympy.Mul(*(axis.symbol**n for axis, n in zip(axes, powers, strict=True)))
        kernel = signal.formula(self._spec, coefficients)
        if kernel == 0:
            return kernel
        integrand = sympy.Mul(kernel, weight, self._readings[signal.name])
        return sympy.Integral(integrand, *((axis.symbol, axis.low, axis.high) for axis in axes))

    def _law(self, target: Profiles, rows: sympy.Matrix) -> sympy.Expr:
        """One signal that the feedback drives, from its rows of [A B; C D]."""
        spec, terms = self._spec, []
        terms += [target.formula(spec, rows[:, k]) * q for k, q in enumerate(self._states)]
        for signal, columns in _spans(self._candidate.sensors):
            block = rows[:, self.order :][:, columns]
            if signal.axes:
                integrals = [self._integral(signal, block[k, :]) for k in range(block.rows)]
                terms.append(target.formula(spec, integrals))
            else:
                terms.append(target.formula(spec, block) * self._readings[signal.name])
        return sympy.Add(*terms)

    @cached_property
    def _laws(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        """The two sides of the equation of each state, and then of each control."""
        spec, matrix = self._spec, self._candidate.feedback.matrix
        gain = sympy.Matrix([[sympy.Float(float(c)) if c else 0 for c in row] for row in matrix])
        number = Profiles("", (), ((),))
        laws = [
            (q.diff(spec.time), self._law(number, gain[k, :])) for k, q in enumerate(self._states)
        ]
        controls = zip(self._wiring.named("control"), _spans(self._candidate.controls), strict=True)
        below = gain[self.order :, :]
        return laws + [(spec.call(v), self._law(s, below[rows, :])) for v, (s, rows) in controls]

    def _source(self) -> str:
        """The spec of the closed loop, or of an observer's error."""
        wiring, observes = self._wiring, self.kind == "observer"
        controls = {v.name: law for v, law in self._laws[self.order :]}
        readings = {self._readings[name]: sensor.lhs for name, sensor in wiring.sensors.items()}
        zeros = dict.fromkeys(wiring.cancelled, sympy.S.Zero)
        # A measurement may hold the plant's controls, and a correction holds measurements.
        steps = {"state": [controls], "output": [controls, readings]}
        defined = dict(self._units)
        for step in steps.get(self.kind, [zeros, readings, controls]):
            defined |= step
        script = Script(self._spec, defined)
        script.section(display.sentence(f"the {self.summary}"))
        script.definitions()
        script.statements("equation", (Statement(*law, "") for law in self._laws[: self.order]))
        script.section("The error: the plant minus its estimate." if observes else "The plant.")
        script.plant()
        title = "The error of an observer." if observes else f"A plant under {KINDS[self.kind]}."
        return script.source(title)
