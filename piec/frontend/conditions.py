"""Mistakes in boundary conditions that show before any conversion."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from piec.algebra.domain import Component
from piec.algebra.scalars import ONE, ZERO, Scalar
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Form, Key

__all__ = ["Span", "check_condition", "check_counts"]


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


@dataclass(frozen=True)
class _Tally:
    """A condition, the states that it takes on a face, and whether it surely belongs to it."""

    line: Line
    fields: list[int]
    certain: bool


def check_counts(
    draft: Draft, orders: Mapping[tuple[str, int], int], essential: Sequence[Line]
) -> None:
    """Refuse too few or too many conditions along an axis, for each group of coupled states.

    There are at most as many as the orders add up to. Those in `essential`, which follow from no
    others, are at least as many as the degree of det(lambda - A) in d/dx.
    """
    for axes in dict.fromkeys(draft.states.values()):
        names = [name for name, own in draft.states.items() if own == axes]
        for k in axes:
            _check_face(draft, names, k, [orders[name, k] for name in names], essential)


def _check_face(
    draft: Draft, names: list[str], k: int, orders: list[int], essential: Sequence[Line]
) -> None:
    degrees = _degrees(draft, names, k)
    rows, columns = min_weight_full_bipartite_matching(csr_matrix(degrees + 1), maximize=True)
    tallies = [t for line in draft.conditions if (t := _tally(draft, line, names, k)).fields]
    linked = degrees > 0
    linked[rows, columns] = True
    for tally in tallies:
        linked[tally.fields[0], tally.fields] = True
    count, labels = connected_components(linked, directed=False)
    needed = {id(line) for line in essential}
    for group in (np.flatnonzero(labels == label) for label in range(count)):
        own = [tally for tally in tallies if tally.fields[0] in group]
        who = f"{', '.join(names[i] for i in group[:6])} along {draft.axes[k].name}"
        counted = [tally.line for tally in own if tally.certain]
        given = [line for line in counted if id(line) in needed]
        if len(counted) > sum(orders[i] for i in group):
            raise SpecError(
                f"too many boundary conditions for {who}: {len(given)} is more than the "
                "derivatives in the equations allow; remove one",
                (given or counted)[-1].location,
            )
        least = int(degrees[group, columns[group]].sum())
        if len(given) < least and len(counted) == len(own):
            raise SpecError(
                f"too few boundary conditions for {who}: the equations need {least} and the spec "
                f"gives {len(given)}; add {least - len(given)} with model.boundary",
                draft.dynamics[names[max(group, key=lambda i: degrees[i, columns[i]])]].location,
            )


def _degrees(draft: Draft, names: list[str], k: int) -> np.ndarray:
    """The degree in d/dx_k of each entry of lambda - A, and -1 where the entry is zero."""
    index = {name: i for i, name in enumerate(names)}
    degrees = np.eye(len(names)) - 1
    for name, i in index.items():
        for signal in forms.signals(draft.dynamics[name].form):
            if signal.field in index and all(slot.action == "multiply" for slot in signal.slots):
                j = index[signal.field]
                order = next(slot.derivative for slot in signal.slots if slot.axis == k)
                degrees[i, j] = max(degrees[i, j], order)
    return degrees


def _tally(draft: Draft, line: Line, names: list[str], k: int) -> _Tally:
    free = set(forms.free_axes(line.form))
    touched = {s.field for s in forms.signals(line.form) if s.field in draft.states}
    faces: set[Component] = {draft.states[n] for n in touched if free < set(draft.states[n])}
    axes = draft.states[names[0]]
    if axes not in faces or k in free:
        return _Tally(line, [], False)
    fields = [i for i, name in enumerate(names) if name in touched]
    return _Tally(line, fields, len(faces) == 1 and len(axes) == len(free) + 1)
