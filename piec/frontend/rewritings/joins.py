"""The conditions between pieces, reduced to those that are independent. See `pieces`."""

from __future__ import annotations

from collections.abc import Sequence

from piec.algebra.scalars import ZERO
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.conditions import Span
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Form

__all__ = ["add_joins"]


def add_joins(draft: Draft, joins: Sequence[Line], smooth: Sequence[Line]) -> None:
    """Add the joins, lowest derivative first. Each jump in `smooth` must follow from them."""
    known: list[Form] = [line.form for line in draft.conditions]
    for line in sorted(joins, key=lambda line: max(_orders(line.form), default=0)):
        # [u] + d/dt [u] = 0 stands for [u] = 0, since the initial state is continuous too.
        parts = _independent(draft, known, _by_rate(line.form))
        if parts:
            known.append(parts[0] if len(parts) == 1 else line.form)
            draft.conditions.append(Line(known[-1], line.location))
        elif _holds_only_inputs(draft, known, line.form):
            raise SpecError(
                "an input acts at a point of a field that has no derivative to balance it; "
                "spread it over an interval, or let it drive an ODE state",
                line.location,
            )
    for line in smooth:
        if _independent(draft, known, _by_rate(line.form)):
            raise SpecError(
                "this takes a value at a point where it may jump; take a quantity that is "
                "continuous there, and write a flux as sympy.Derivative(k * u.diff(x), x)",
                line.location,
            )


def _orders(form: Form) -> list[int]:
    return [signal.order for signal in forms.signals(form)]


def _by_rate(form: Form) -> list[Form]:
    """The g_r in form = sum (d/dt)^r g_r, and likewise for each delay."""
    parts: dict[object, Form] = {}
    for (monomial, signal), c in form.items():
        assert signal is not None
        now = signal._replace(rate=0, delay=ZERO)
        parts.setdefault((signal.rate, signal.delay), {})[monomial, now] = c
    return list(parts.values())


def _span(draft: Draft, known: Sequence[Form]) -> Span:
    span = Span(draft.states)
    for form in known:
        span.add(form)
    return span


def _independent(draft: Draft, known: Sequence[Form], candidates: Sequence[Form]) -> list[Form]:
    span = _span(draft, known)
    return [form for form in candidates if span.add(form) is None]


def _holds_only_inputs(draft: Draft, known: Sequence[Form], form: Form) -> bool:
    return any((found := _span(draft, known).add(g)) and found[0] for g in _by_rate(form))
