"""Mistakes in boundary conditions that show before any conversion."""

from __future__ import annotations

from collections.abc import Container

from piec.algebra.scalars import ONE, ZERO, Scalar
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.draft import Draft
from piec.frontend.forms import Form, Key

__all__ = ["Span", "check_condition"]


class Span:
    """Gaussian elimination on forms, with pivots among the terms of `states`."""

    def __init__(self, states: Container[str]) -> None:
        self._states = states
        self._rows: list[tuple[Key, Form, dict[int, Scalar]]] = []

    def add(self, form: Form) -> tuple[Form, dict[int, Scalar]] | None:
        """Keep an independent form, and return None.

        Of a dependent one, return a sum with those kept that has no state left, and its weights.
        """
        weights: dict[int, Scalar] = {len(self._rows): ONE}
        for pivot, row, origin in self._rows:
            if pivot in form:
                factor = -form[pivot] / row[pivot]
                form = forms.add(form, forms.scale(row, factor))
                weights |= {k: weights.get(k, ZERO) + factor * c for k, c in origin.items()}
        for monomial, signal in form:
            if signal and signal.field in self._states:
                self._rows.append(((monomial, signal), form, weights))
                return None
        return form, {k: c for k, c in weights.items() if c != 0}


def check_condition(form: Form, text: str, draft: Draft) -> None:
    """Refuse a condition that says nothing about a state on a boundary."""
    touched = [draft.states[s.field] for s in forms.signals(form) if s.field in draft.states]
    if not touched:
        raise SpecError(
            f"the condition {text} holds no state once SymPy has reduced it; differentiate "
            "before you substitute, as in u.diff(x).subs(x, 0), since u.subs(x, 0).diff(x) is 0"
        )
    free = set(forms.free_axes(form))
    if not any(free < set(axes) for axes in touched):
        raise SpecError(
            f"the condition {text} does not hold on a boundary alone; "
            "put an end of the interval into every term, as in u.subs(x, 0)"
        )
