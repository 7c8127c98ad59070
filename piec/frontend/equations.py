"""Give each state its equation, and bring that to first order in time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from piec.algebra.scalars import ONE
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Form, Signal
from piec.frontend.location import at

__all__ = ["SpecEquation", "assign_equations", "claimed_state"]


class SpecEquation(NamedTuple):
    """`form = 0`. It is `claimed` by a state whose time derivative the user put on the left."""

    form: Form
    location: str
    claimed: str = ""

    def rates(self) -> dict[str, int]:
        """The highest time derivative of each field's present value."""
        present = (signal for signal in forms.signals(self.form) if signal.delay == 0)
        return {s.field: s.rate for s in sorted(present, key=lambda s: s.rate)}


def claimed_state(left: Form, draft: Draft) -> str:
    """The state whose plain time derivative is the highest on a left side, if there is one."""
    rate = max((signal.rate for signal in forms.signals(left)), default=0)
    match [(monomial, signal) for monomial, signal in left if signal and signal.rate == rate]:
        case [((), signal)] if rate and signal.field in draft.states:
            if signal == draft.plain(signal.field)._replace(rate=rate):
                return signal.field
    return ""


def assign_equations(
    draft: Draft, equations: Sequence[SpecEquation], declared: Mapping[str, str]
) -> None:
    """Fill the draft's `dynamics` and `masses`. `declared` has the line of each state."""
    chosen = _matching(draft, equations)
    for equation in equations:
        if not any(equation is other for other in chosen.values()):
            raise _spare(equation, chosen)
    for name in draft.states:
        if name not in chosen:
            advice = f"add model.equation({name}.diff(t), ...)"
            raise SpecError(f"the state {name} has no equation; {advice}", declared[name])
    orders = {name: chosen[name].rates().get(name, 0) for name in draft.states}
    for name, order in orders.items():
        with at(chosen[name].location):
            _place(draft, name, order, chosen[name])
    if not any(orders.values()):
        raise SpecError(
            "no equation holds a time derivative; write u.diff(t) on a left side",
            equations[0].location,
        )
    _add_velocities(draft, [name for name, order in orders.items() if order == 2])


def _matching(draft: Draft, equations: Sequence[SpecEquation]) -> dict[str, SpecEquation]:
    """The user's choice if it is clear, else that with the highest time derivatives in sum."""
    claims = {equation.claimed: equation for equation in equations}
    if "" not in claims and len(claims) == len(equations):
        return claims
    moving = {name for equation in equations for name, rate in equation.rates().items() if rate}
    names = list(draft.states)
    merit = np.zeros((len(equations), len(names)))
    for i, equation in enumerate(equations):
        rates, free = equation.rates(), forms.free_axes(equation.form)
        is_constraint = not any(rates.values())
        for j, name in enumerate(names):
            # A constraint need not hold its field: div u = 0 belongs to the pressure.
            fits = name in rates or (is_constraint and name not in moving)
            if name == equation.claimed or (fits and draft.states[name] == free):
                preference = (name in rates) + 2 * (name == equation.claimed) - i / len(merit)
                merit[i, j] = 1e6 + 1e3 * rates.get(name, 0) + preference
    pairs = zip(*linear_sum_assignment(merit, maximize=True), strict=True)
    return {names[j]: equations[i] for i, j in pairs if merit[i, j]}


def _spare(equation: SpecEquation, chosen: Mapping[str, SpecEquation]) -> SpecError:
    names = [equation.claimed, *reversed(equation.rates())]
    if name := next((name for name in names if name in chosen), ""):
        lines = sorted([chosen[name].location, equation.location], key=lambda s: (len(s), s))
        return SpecError(
            f"the state {name} already has an equation, at {lines[0]}; "
            "remove one of the two, or use model.boundary for a condition",
            lines[1],
        )
    return SpecError(
        "this equation holds no state with its variables; write u.diff(t) on its left side, "
        "or use model.boundary for a condition",
        equation.location,
    )


def _place(draft: Draft, name: str, order: int, equation: SpecEquation) -> None:
    if equation.claimed == name and not order:
        raise SpecError(f"the time derivative of {name} cancels; keep it on the left side only")
    if order > 2:
        raise SpecError(
            f"this is of order {order} in time; write u.diff(t) or u.diff(t, 2) on the left side, "
            "with a new state for any higher derivative"
        )
    if extra := [k for k in forms.free_axes(equation.form) if k not in draft.states[name]]:
        variable = draft.axes[extra[0]].name
        raise SpecError(
            f"this equation depends on {variable}, but {name} does not; "
            f"integrate over {variable}, take a boundary value, or let {name} depend on it"
        )

    def is_highest(signal: Signal) -> bool:
        return bool(order) and (signal.field, signal.rate) == (name, order) and signal.delay == 0

    left, rest = forms.partition(equation.form, is_highest)
    if (factor := forms.sole_factor(left, draft.plain(name)._replace(rate=order))) is None:
        draft.masses[name], factor = Line(left, equation.location), ONE
    draft.dynamics[name] = Line(forms.scale(rest, -ONE / factor), equation.location)


def _add_velocities(draft: Draft, displacements: list[str]) -> None:
    """Write M u_tt = f as u_t = v, M v_t = f."""
    velocities = draft.velocities
    for name in displacements:
        line = draft.dynamics[name]
        with at(line.location):
            velocity = draft.new_state(draft.plain(name), "velocity", draft.states[name])
        velocities[name] = velocity.field
        draft.dynamics[name] = Line(forms.single(velocity), line.location)
        draft.dynamics[velocity.field] = line
        if name in draft.masses:
            draft.masses[velocity.field] = draft.masses.pop(name)
    draft.replace(
        lambda s: (
            s._replace(field=velocities[s.field], rate=s.rate - 1)
            if s.rate and s.field in velocities
            else s
        )
    )
