"""How many boundary conditions the equations take, and whether the spec gives that many.

Freeze the coefficients at one end, and put u = exp(lambda t + xi x) with lambda large. Each root xi
of det(lambda M - A) that decays into the domain is a wave that enters there, and needs a condition.
With constant coefficients the two ends add up to the degree in xi. For u_t = -x u_x on [-1, 1]
nothing enters.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from piec.algebra.domain import Component
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.conditions import Span
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import TIME
from piec.frontend.inflow import Coupled
from piec.frontend.rewritings.means import is_integral
from piec.frontend.rewritings.rates import without_rates

__all__ = ["check_counts"]

#: How many time derivatives of the conditions are searched for one that repeats another.
_DERIVATIVES = 3


@dataclass(frozen=True)
class _Tally:
    """A condition, the states that it takes on a face, and whether it surely belongs to it."""

    line: Line
    fields: list[int]
    certain: bool


def check_counts(
    draft: Draft, orders: Mapping[tuple[str, int], int], essential: Sequence[Line]
) -> list[Coupled]:
    """Refuse too few or too many conditions along an axis, for each group of coupled states.

    Those in `essential` follow from no others. Return the blocks that were counted.
    """
    blocks: list[tuple[Coupled, list[Line]]] = []
    for axes in dict.fromkeys(draft.states.values()):
        names = [name for name, own in draft.states.items() if own == axes]
        for k in axes:
            for group, tallies in _groups(draft, names, k):
                room = sum(orders[name, k] for block in group for name in block.names)
                _check_group(draft, group, tallies, room, essential)
                blocks += [(block, [tally.line for tally in tallies]) for block in group]
    for block, conditions in blocks:
        block.check_sides(conditions)
    return [block for block, _ in blocks]


def _groups(draft: Draft, names: list[str], k: int) -> Iterator[tuple[list[Coupled], list[_Tally]]]:
    """Derivatives couple states into blocks, and conditions couple blocks into groups."""
    degrees = _degrees(draft, names, k)
    try:
        rows, columns = min_weight_full_bipartite_matching(csr_matrix(degrees + 1), maximize=True)
    except ValueError:
        raise SpecError(
            f"the equations do not determine all of {', '.join(names[:6])}; "
            "let each of them stand in an equation outside any integral or boundary value",
            draft.dynamics[names[-1]].location,
        ) from None
    linked = degrees > 0
    linked[rows, columns] = True
    blocks = {
        int(part[0]): Coupled(
            draft, [names[i] for i in part], k, int(degrees[part, columns[part]].sum())
        )
        for part in _components(linked)
    }
    tallies = [t for line in draft.conditions if (t := _tally(draft, line, names, k)).fields]
    for tally in tallies:
        linked[tally.fields[0], tally.fields] = True
    for group in _components(linked):
        own = [tally for tally in tallies if tally.fields[0] in group]
        yield [block for first, block in blocks.items() if first in group], own


def _components(linked: np.ndarray) -> list[np.ndarray]:
    count, labels = connected_components(linked, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _check_group(
    draft: Draft, group: list[Coupled], tallies: list[_Tally], room: int, essential: Sequence[Line]
) -> None:
    names = [name for block in group for name in block.names]
    who = f"{', '.join(names[:6])} along {draft.axes[group[0].axis].name}"
    needed = sum(block.count() for block in group)
    why = "".join(dict.fromkeys(block.reason() for block in group))
    location = max(group, key=lambda block: block.degree).location
    if needed > room:
        raise SpecError(
            f"the flow of {who} enters at both ends, so the field may jump where they meet; "
            "split the domain there into two states, each with its inflow",
            location,
        )
    most = max(needed, sum(draft.delayed.get((name, group[0].axis), 0) for name in names))
    counted = [tally.line for tally in tallies if tally.certain]
    marked = {id(line) for line in essential}
    given = [line for line in counted if id(line) in marked]
    if len(counted) > room or (len(given) > most and _independent(draft, given) > most):
        line = next(filter(lambda c: is_integral(c.form), given), (given or counted)[-1])
        why += ", and they do not keep this integral at zero" * is_integral(line.form)
        raise SpecError(
            f"too many boundary conditions for {who}: the spec gives {len(given)} and the "
            f"equations take {needed}{why}; remove {max(len(given) - needed, 1)}",
            line.location,
        )
    if len(given) < needed and len(counted) == len(tallies):
        raise SpecError(
            f"too few boundary conditions for {who}: the equations need {needed} and the spec "
            f"gives {len(given)}{why}; add {needed - len(given)} with model.boundary",
            location,
        )


def _independent(draft: Draft, lines: Sequence[Line]) -> int:
    """How many of the conditions are not time derivatives of conditions, as u_xx(0) = 0 may be."""
    derived = Span(draft.states)
    for line in draft.conditions:
        form = line.form
        with suppress(SpecError):
            for _ in range(_DERIVATIVES):
                form = without_rates(forms.differentiate(form, TIME), draft)
                derived.add(form)
    return sum(derived.add(line.form) is None for line in lines)


def _degrees(draft: Draft, names: list[str], k: int) -> np.ndarray:
    """The degree in d/dx_k of each entry of lambda M - A, and -1 where the entry is zero."""
    index = {name: i for i, name in enumerate(names)}
    degrees = np.full((len(names), len(names)), -1.0)
    for name, i in index.items():
        for signal in forms.signals(draft.mass(name) | draft.dynamics[name].form):
            if signal.field in index and signal.is_local:
                j = index[signal.field]
                degrees[i, j] = max(degrees[i, j], signal.derivative(k))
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
