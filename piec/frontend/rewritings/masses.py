"""Equations whose time derivatives stand under an operator, or depend on each other.

Gaussian elimination solves for each derivative that has a constant coefficient, so a constant
invertible mass matrix leaves no trace. What remains is d/dt (M u) = L u, with M in `Draft.masses`.
"""

from __future__ import annotations

from collections.abc import Container

from piec.algebra.scalars import ONE, ZERO, Scalar
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Form, Signal
from piec.frontend.location import at
from piec.frontend.rewritings.rates import without_rates

__all__ = ["solve_for_rates"]


def solve_for_rates(draft: Draft) -> None:
    """Afterwards a right side holds only the time derivatives of states that have no mass."""
    names = _implicit(draft)
    rows = {name: _row(draft, name, names) for name in names}
    solved: set[str] = set()
    for name in names:
        if _pivot(draft, rows[name], name) is None:
            _swap(draft, rows, name, solved)
        if (pivot := _pivot(draft, rows[name], name)) is not None:
            _eliminate(draft, rows, name, pivot)
            solved.add(name)
    for name, row in rows.items():
        left, rest = forms.partition(row.form, lambda s: s.rate > 0)
        factor = forms.sole_factor(left, draft.plain(name)._replace(rate=1))
        draft.masses.pop(name, None)
        if factor is None:
            factor = _sign(draft, name, left or rest)
            draft.masses[name] = Line(forms.scale(left, factor), row.location)
            if not left:
                draft.notes.append(
                    f"{row.location}: this equation has no time derivative, so it is a constraint "
                    f"that determines {name}, and {name} is not part of the norm."
                )
        draft.dynamics[name] = Line(forms.scale(rest, -ONE / factor), row.location)


def _implicit(draft: Draft) -> list[str]:
    """The states whose time derivative does not follow by substitution, one after another."""
    needs = {
        name: {s.field for s in forms.signals(line.form) if s.rate and s.field in draft.states}
        for name, line in draft.dynamics.items()
    }
    while ready := [n for n in needs if n not in draft.masses and needs[n].isdisjoint(needs)]:
        needs = {name: others for name, others in needs.items() if name not in ready}
    return list(needs)


def _row(draft: Draft, name: str, implicit: list[str]) -> Line:
    """The equation as a form that is zero, with only first derivatives, of implicit states."""
    line = draft.dynamics[name]
    rate = forms.single(draft.plain(name)._replace(rate=1))
    form = forms.subtract(draft.masses[name].form if name in draft.masses else rate, line.form)
    kept, rest = forms.partition(form, lambda s: s.field in implicit)
    with at(line.location):
        if high := [s.field for s in forms.signals(kept) if s.rate > 1]:
            raise SpecError(
                f"this needs a higher time derivative of {high[0]} than its own equation has; "
                "make that derivative a state"
            )
        return Line(forms.add(kept, without_rates(rest, draft)), line.location)


def _rates(row: Line, name: str) -> Form:
    return forms.partition(row.form, lambda s: s.field == name and s.rate > 0)[0]


def _pivot(draft: Draft, row: Line, name: str) -> Scalar | None:
    return forms.sole_factor(_rates(row, name), draft.plain(name)._replace(rate=1))


def _swap(draft: Draft, rows: dict[str, Line], name: str, solved: Container[str]) -> None:
    """Take another's equation, if elimination has moved the derivative of `name` there."""
    for other, row in rows.items():
        is_free = other not in solved and draft.states[other] == draft.states[name]
        traded = not _rates(rows[name], name) and _rates(rows[name], other)
        if is_free and traded and _pivot(draft, row, name) is not None:
            rows[name], rows[other] = row, rows[name]
            return


def _eliminate(draft: Draft, rows: dict[str, Line], name: str, pivot: Scalar) -> None:
    value = forms.scale(forms.subtract(rows[name].form, _rates(rows[name], name)), -ONE / pivot)

    def image(signal: Signal) -> Form | None:
        is_rate = signal.field == name and signal.rate
        return forms.apply(signal.slots, value, draft.axes) if is_rate else None

    for other, row in rows.items():
        if other != name and _rates(row, name):
            with at(row.location):
                rows[other] = Line(forms.substitute(row.form, image), row.location)


def _sign(draft: Draft, name: str, operator: Form) -> Scalar:
    """The sign that makes the highest derivative of `name` positive, as -d^2 and d^4 are."""
    own = [s for s in forms.signals(operator) if s.field == name and s.is_local]
    if not own:
        return ONE
    highest = max(own, key=lambda s: (s.order, s.rank))
    middle = {k: (axis.low + axis.high) / 2 for k, axis in enumerate(draft.axes)}
    value = draft.scalars.at_defaults(forms.coefficient(operator, highest, middle)) or ZERO
    return -ONE if value * (-1) ** (highest.order // 2) < 0 else ONE
