"""Time derivatives in right sides, boundary conditions and outputs."""

from __future__ import annotations

from piec.algebra.scalars import ONE
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import TIME, Form, Signal
from piec.frontend.location import at

__all__ = ["add_end_states", "remove_rates", "without_rates"]


def add_end_states(draft: Draft) -> None:
    """Give each dynamic boundary condition a state."""
    for number, line in enumerate(draft.conditions):
        with at(line.location):
            draft.conditions[number] = _static(draft, line)


def remove_rates(draft: Draft) -> None:
    """Put the dynamics for each time derivative that is not part of a mass."""
    draft.rewrite(lambda form: without_rates(form, draft), masses=False)


def _static(draft: Draft, line: Line) -> Line:
    """Write d/dt g + f = 0, where g is a boundary value, as g = q with a new state d/dt q = -f."""
    moving = {
        (monomial, signal): c
        for (monomial, signal), c in line.form.items()
        if signal and signal.rate and signal.field in draft.states
        if any(slot.is_trace for slot in signal.slots)
    }
    if not moving:
        return line
    monomial, first = min(moving, key=lambda key: (key[1].rank, key[0]))
    unit = ONE / moving[monomial, first]
    state = draft.new_state(first, "end", forms.free_axes(line.form))
    rest: Form = {key: c for key, c in line.form.items() if key not in moving}
    draft.dynamics[state.field] = Line(forms.scale(rest, -unit), line.location)
    value: Form = {(m, s._replace(rate=s.rate - 1)): c * unit for (m, s), c in moving.items()}
    return _static(draft, Line(forms.subtract(value, forms.single(state)), line.location))


def without_rates(form: Form, draft: Draft) -> Form:
    """The form with the dynamics in place of each time derivative."""
    return forms.substitute(form, lambda signal: _rate(signal, draft) if signal.rate else None)


def _rate(signal: Signal, draft: Draft) -> Form:
    name = signal.field
    if name in draft.inputs:
        raise SpecError(
            f"this needs the time derivative of the disturbance {name}; "
            f"declare that derivative as the disturbance, and {name} as a state"
        )
    if name in draft.masses:
        raise SpecError(
            f"this needs the time derivative of {name}, which its equation does not give "
            f"explicitly; declare a state for it, with the equation {name}.diff(t) = that state"
        )
    form = without_rates(draft.dynamics[name].form, draft)
    for _ in range(signal.rate - 1):
        form = without_rates(forms.differentiate(form, TIME), draft)
    return forms.apply(signal.slots, form, draft.axes)
