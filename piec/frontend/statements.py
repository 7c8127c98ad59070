"""Read a spec's statements into a draft of first order in time."""

from __future__ import annotations

import sympy

from piec.algebra.domain import Axis
from piec.algebra.scalars import Scalar
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.conditions import Span, check_condition
from piec.frontend.constants import settled
from piec.frontend.draft import Draft, Line
from piec.frontend.equations import SpecEquation, assign_equations, claimed_state
from piec.frontend.forms import Form
from piec.frontend.location import at, shorten
from piec.frontend.numbers import Scalars, to_sympy
from piec.frontend.reader import Reader
from piec.frontend.rewritings.constraints import eliminate_fields
from piec.frontend.rewritings.joins import add_joins
from piec.frontend.spec import Interval, Spec, Statement

__all__ = ["read_spec"]


def read_spec(spec: Spec, scalars: Scalars) -> Draft:
    """The equations, conditions and outputs, with a velocity for each second derivative."""
    states, inputs = (
        {u.name: tuple(sorted(u.axes)) for u in spec.unknowns if u.kind in kinds}
        for kinds in (("state",), ("term", "disturbance"))
    )
    if not states:
        raise SpecError("the model has no state; declare one with model.state", spec.location)
    axes = [_axis(interval, spec, scalars) for interval in spec.intervals]
    draft = Draft(scalars, axes, states, inputs, parts=dict(spec.parts), notes=list(spec.notes))
    draft.added = {u.name: u.added for u in spec.unknowns if u.added}
    draft.notes += [
        f"The control {u.name} is held at zero." for u in spec.unknowns if u.kind == "control"
    ]
    for value, name in spec.guards:
        draft.guard(scalars.read(value), name)
    reading = _Reading(draft, Reader(spec, scalars, axes))
    equations = [reading.equation(statement) for statement in spec.equations]
    for statement in spec.boundaries:
        with at(statement.location):
            reading.boundary(statement)
    for name, statement in spec.outputs.items():
        free = statement.lhs.free_symbols
        own = tuple(k for k, interval in enumerate(spec.intervals) if interval.symbol in free)
        draft.outputs[name] = Line(reading.sides(statement)[0], statement.location, own)
    joins, smooth = (
        [Line(reading.sides(s)[0], s.location) for s in group]
        for group in (spec.joins, spec.smooth)
    )
    add_joins(draft, joins, smooth)
    declared = {unknown.name: unknown.location for unknown in spec.unknowns}
    assign_equations(draft, eliminate_fields(draft, equations), declared)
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
        self.span = Span(draft.states)
        self.forcings: list[sympy.Expr] = []

    def sides(self, statement: Statement) -> tuple[Form, Form, sympy.Expr]:
        """`lhs - rhs`, `lhs` alone, and the forcing in `rhs - lhs`. Controls are left out."""
        with at(statement.location):
            (left, own), (right, other) = map(self.reader.read, (statement.lhs, statement.rhs))
        draft, forcing = self.draft, other - own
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
        with at(statement.location):
            return settled(form, draft.scalars), left, forcing

    def equation(self, statement: Statement) -> SpecEquation:
        form, left, _ = self.sides(statement)
        return SpecEquation(form, statement.location, claimed_state(left, self.draft))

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
