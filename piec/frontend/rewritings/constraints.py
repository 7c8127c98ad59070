"""Equations with no time derivative, where they can be solved for a field.

From k u + w_z = 0 comes u = -w_z / k, and then the pressure comes from the equation of u. Each is
put into all that remains. A constraint that cannot be solved so, such as p - p_xx = u, is left as
an equation with no mass.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from piec.algebra.scalars import ONE, Ratio
from piec.frontend import forms
from piec.frontend.conditions import Span
from piec.frontend.draft import Draft
from piec.frontend.equations import SpecEquation
from piec.frontend.forms import Form, Signal

__all__ = ["eliminate_fields"]


def eliminate_fields(draft: Draft, equations: Sequence[SpecEquation]) -> list[SpecEquation]:
    """Remove each such field from the draft, and return the equations that are left."""
    left = list(equations)
    while len(left) == len(draft.states) > 1:
        choices = sorted(_choices(draft, left), key=lambda choice: choice[0])
        if not choices:
            break
        _, number, name, value = choices[0]
        location = left.pop(number).location
        left = _substitute(draft, left, name, value)
        draft.notes.append(
            f"{location}: this equation is solved for {name}, which is put into the others. "
            "The norm is that of the remaining states."
        )
    return left


def _choices(
    draft: Draft, equations: Sequence[SpecEquation]
) -> Iterator[tuple[tuple[int, bool], int, str, Form]]:
    """A rank, an equation's number, a field that it gives, and that field's value."""
    rates = [equation.rates() for equation in equations]
    moving = {name for found in rates for name, rate in found.items() if rate}
    constraints = [found for found in rates if not any(found.values())]
    bounded = {s.field for line in draft.conditions for s in forms.signals(line.form)}
    for number, (equation, found) in enumerate(zip(equations, rates, strict=True)):
        names = [name for name in draft.states if name in found]
        for name in names:
            if any(found.values()):
                # A multiplier, such as a pressure, that no constraint determines.
                is_wanted = name not in moving and not any(name in other for other in constraints)
            else:
                # A field with dynamics and conditions of its own is better kept as the state.
                is_wanted = name not in moving & bounded or moving.issuperset(names)
            if not is_wanted or draft.states[name] != forms.free_axes(equation.form):
                continue
            own, rest = forms.partition(equation.form, lambda s: s.field == name)  # noqa: B023
            if (factor := forms.sole_factor(own, draft.plain(name))) is not None:
                rank = 2 if any(found.values()) else int(name in moving)
                value = forms.scale(rest, -ONE / factor)
                yield (rank, isinstance(factor, Ratio)), number, name, value


def _substitute(
    draft: Draft, equations: list[SpecEquation], name: str, value: Form
) -> list[SpecEquation]:
    def image(signal: Signal) -> Form | None:
        if signal.field != name:
            return None
        later = forms.mapped(
            value, lambda s: s._replace(rate=s.rate + signal.rate, delay=s.delay + signal.delay)
        )
        return forms.apply(signal.slots, later, draft.axes)

    del draft.states[name]
    draft.rewrite(lambda form: forms.substitute(form, image))
    span = Span(draft.states)
    # A condition on the field may now repeat one on the others.
    draft.conditions = [
        line for line in draft.conditions if not (found := span.add(line.form)) or found[0]
    ]
    return [SpecEquation(forms.substitute(e.form, image), e.location) for e in equations]
