"""Read a model's statements into a draft of first order in time."""

from __future__ import annotations

import sympy

from piec.algebra.domain import Axis
from piec.algebra.scalars import ONE, Scalar
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.conditions import Span, check_condition
from piec.frontend.constants import settled
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Form, Signal
from piec.frontend.location import at, shorten
from piec.frontend.numbers import Scalars, to_sympy
from piec.frontend.reader import Reader
from piec.frontend.spec import Interval, Spec, Statement

__all__ = ["read_spec"]


def read_spec(spec: Spec, scalars: Scalars) -> Draft:
    """The model's equations, conditions and outputs, with a velocity for each second derivative."""
    states, inputs = (
        {u.name: tuple(sorted(u.axes)) for u in spec.unknowns if u.kind == kind}
        for kind in ("state", "disturbance")
    )
    if not states:
        raise SpecError("the model has no state; declare one with model.state", spec.location)
    axes = [_axis(interval, spec, scalars) for interval in spec.intervals]
    draft = Draft(scalars, axes, states, inputs)
    draft.notes += spec.notes
    draft.notes += [
        f"The control {u.name} is held at zero." for u in spec.unknowns if u.kind == "control"
    ]
    reading = _Reading(draft, Reader(spec, scalars, axes))
    for statement in spec.equations:
        with at(statement.location):
            reading.equation(statement)
    for unknown in spec.unknowns:
        if unknown.kind == "state" and unknown.name not in draft.dynamics:
            name = unknown.name
            raise SpecError(
                f"the state {name} has no equation; add model.equation({name}.diff(t), ...)",
                unknown.location,
            )
    for statement in spec.boundaries:
        with at(statement.location):
            reading.boundary(statement)
    for name, statement in spec.outputs.items():
        with at(statement.location):
            free = statement.lhs.free_symbols
            own = tuple(k for k, interval in enumerate(spec.intervals) if interval.symbol in free)
            draft.outputs[name] = Line(reading.sides(statement)[0], statement.location, own)
    draft.dynamics = {name: draft.dynamics[name] for name in states}
    _add_velocities(draft, [name for name in states if name in reading.second_order])
    return draft


def _axis(interval: Interval, spec: Spec, scalars: Scalars) -> Axis:
    name, shown = interval.symbol.name, f"[{shorten(interval.low)}, {shorten(interval.high)}]"
    known = {symbol.name for symbol in spec.parameters}
    with at(interval.location):
        symbols = interval.low.free_symbols | interval.high.free_symbols
        if stray := sorted({symbol.name for symbol in symbols} - known):
            raise SpecError(
                f"the interval {shown} holds {stray[0]}, which is not a declared parameter; "
                "the domain must be a box whose ends are numbers or parameters"
            )
        axis = Axis(name, scalars.read(interval.low), scalars.read(interval.high))
        length = scalars.at_defaults(axis.length)
        if length is None or length <= 0:
            raise SpecError(
                f"the interval {shown} of {name} is empty; put the lower end first"
                + (", and give its parameters defaults that keep it so" if symbols else "")
            )
    return axis


class _Reading:
    def __init__(self, draft: Draft, reader: Reader) -> None:
        self.draft = draft
        self.reader = reader
        self.second_order: set[str] = set()
        self.span = Span(draft.states)
        self.forcings: list[sympy.Expr] = []

    def sides(self, statement: Statement) -> tuple[Form, Form, sympy.Expr]:
        """`lhs - rhs`, `lhs` alone, and the forcing in `rhs - lhs`. Controls are left out."""
        (left, own), (right, other) = map(self.reader.read, (statement.lhs, statement.rhs))
        draft, forcing = self.draft, other - own
        if forcing.has(sympy.I):
            raise SpecError(
                f"{shorten(forcing)} is complex; split it into real and imaginary parts"
            )
        if not forcing.is_zero:
            draft.notes.append(
                f"{statement.location}: the term {shorten(own if other == 0 else forcing)} holds "
                "no state, so it is dropped. The claim is about differences of solutions, such as "
                "the deviation from a steady state if there is one, not about a solution itself."
            )
        form: Form = {
            (monomial, signal): c
            for (monomial, signal), c in forms.subtract(left, right).items()
            if signal and (signal.field in draft.states or signal.field in draft.inputs)
        }
        return settled(form, draft.scalars), left, forcing

    def equation(self, statement: Statement) -> None:
        draft = self.draft
        form, left, _ = self.sides(statement)
        signal = self._subject(left, statement.lhs)
        name, key = signal.field, ((), signal)
        if name in draft.dynamics:
            raise SpecError(
                f"the state {name} already has an equation, at {draft.dynamics[name].location}; "
                "remove one of the two"
            )
        if key not in form:
            raise SpecError(f"{shorten(statement.lhs)} cancels; keep it on the left side only")
        rhs = forms.scale(form, -ONE / form.pop(key))
        if extra := [k for k in forms.free_axes(rhs) if k not in draft.states[name]]:
            variable = draft.axes[extra[0]].name
            raise SpecError(
                f"{shorten(statement.rhs)} depends on {variable}, but {name} does not; "
                f"integrate over {variable}, take a boundary value, or let {name} depend on it"
            )
        draft.dynamics[name] = Line(rhs, statement.location)
        if signal.rate == 2:
            self.second_order.add(name)

    def _subject(self, left: Form, lhs: sympy.Expr) -> Signal:
        """The highest time derivative on a left side, which must be a state's and stand alone."""
        rate = max((signal.rate for signal in forms.signals(left)), default=0)
        match [(monomial, signal) for monomial, signal in left if signal and signal.rate == rate]:
            case [((), signal)] if rate in (1, 2) and signal.field in self.draft.states:
                bare = forms.plain(signal.field, self.draft.states[signal.field])
                if signal == bare._replace(rate=rate):
                    return signal
        raise SpecError(
            f"the left side {shorten(lhs)} is not the first or second time derivative of one "
            "state; write u.diff(t) or u.diff(t, 2) there, with a new state for any higher one"
        )

    def boundary(self, statement: Statement) -> None:
        form, _, forcing = self.sides(statement)
        text = f"{shorten(statement.lhs)} = {shorten(statement.rhs)}"
        check_condition(form, text, self.draft)
        self.forcings.append(forcing)
        if dependence := self.span.add(form):
            rest, weights = dependence
            *earlier, _ = sorted(weights)
            lines = ", ".join(dict.fromkeys(self.draft.conditions[k].location for k in earlier))
            gap = sum(self._weighted(weights[k], self.forcings[k]) for k in weights)
            verb = "contradicts" if rest or not sympy.expand(gap).is_zero else "repeats"
            raise SpecError(f"the condition {text} {verb} {lines}; remove or change one")
        self.draft.conditions.append(Line(form, statement.location))

    def _weighted(self, weight: Scalar, forcing: sympy.Expr) -> sympy.Expr:
        plain = {symbol: sympy.Symbol(symbol.name) for symbol in forcing.free_symbols}
        return to_sympy(weight, self.draft.scalars.parameters) * forcing.xreplace(plain)


def _add_velocities(draft: Draft, displacements: list[str]) -> None:
    """Write u_tt = f as u_t = v, v_t = f."""
    velocities = draft.velocities
    for name in displacements:
        line = draft.dynamics[name]
        with at(line.location):
            velocity = draft.new_state(f"{name}_t", draft.states[name], "velocity")
        velocities[name] = velocity.field
        draft.dynamics[name] = Line(forms.single(velocity), line.location)
        draft.dynamics[velocity.field] = line
    draft.replace(
        lambda s: (
            s._replace(field=velocities[s.field], rate=s.rate - 1)
            if s.rate and s.field in velocities
            else s
        )
    )
