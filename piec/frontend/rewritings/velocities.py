"""The boundary conditions that a velocity inherits from its displacement.

Where d/dt u = v, a condition on u holds at all times, so its time derivative is one on v. The
derivative of an energy needs these to integrate by parts.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from piec.frontend import forms
from piec.frontend.conditions import Span
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import TIME, Form
from piec.frontend.rewritings.rates import without_rates

__all__ = ["inherit_conditions"]

#: A field along one of its axes.
Direction = tuple[str, int]


def inherit_conditions(draft: Draft) -> tuple[dict[Direction, int], list[Line]]:
    """Add the inherited conditions. Return all orders, and the conditions that follow from none."""
    velocities, given = _velocities(draft), list(draft.conditions)
    orders = _orders(draft, velocities)
    known, derived = Span(draft.states), Span(draft.states)
    for line in given:
        known.add(line.form)
    counts: Counter[Direction] = Counter()
    for line in given:
        touched = {s.field for s in forms.signals(line.form)}
        if not all(name in velocities or draft.states.get(name) == () for name in touched):
            continue
        if not touched.isdisjoint(draft.masses):
            continue
        rate = without_rates(forms.differentiate(line.form, TIME), draft)
        needs = dict(sorted(_needs(rate), key=lambda need: need[::-1]))
        owners = [d for d in _faces(rate) if d[0] in {velocities.get(name) for name in touched}]
        if not owners or any(order > orders[d] for d, order in needs.items()):
            continue
        counts[min(owners, key=lambda d: (-needs[d], counts[d] - orders[d], d))] += 1
        derived.add(rate)
        if not known.add(rate):
            draft.conditions.append(Line(rate, line.location))
    for name, velocity in velocities.items():
        for k in draft.states[name]:
            room = min(counts[velocity, k], orders[name, k])
            orders[velocity, k] = max(orders[velocity, k], room)
    return orders, [line for line in given if not derived.add(line.form)]


def _velocities(draft: Draft) -> dict[str, str]:
    """The pairs u: v with d/dt u = c v, whether the user or piec wrote that. No state is in two."""
    pairs = dict(draft.velocities)
    for name, line in draft.dynamics.items():
        match list(line.form):
            case [((), signal)] if signal and signal.field in draft.states.keys() - {name}:
                unpaired = {name, signal.field}.isdisjoint([*pairs, *pairs.values()])
                unpaired &= name not in draft.masses
                if unpaired and signal == forms.plain(signal.field, draft.states[name]):
                    pairs[name] = signal.field
    return pairs


def _orders(draft: Draft, velocities: dict[str, str]) -> dict[Direction, int]:
    """A velocity is as smooth as its displacement, or half as smooth beside a damper or input."""
    orders = draft.orders()
    mixed = {
        direction
        for line in draft.conditions
        if any(signal.field not in velocities for signal in forms.signals(line.form))
        for direction in _faces(line.form)
    }
    for name, velocity in velocities.items():
        for k in draft.states[name]:
            order = (orders[name, k] + 1) // 2 if (name, k) in mixed else orders[name, k]
            orders[velocity, k] = max(orders[velocity, k], order)
    return orders


def _needs(form: Form) -> Iterator[tuple[Direction, int]]:
    for signal in forms.signals(form):
        yield from (((signal.field, slot.axis), slot.order) for slot in signal.slots)


def _faces(condition: Form) -> list[Direction]:
    """The fields in a condition, each along the axes that the condition closes."""
    free = forms.free_axes(condition)
    return [direction for direction, _ in _needs(condition) if direction[1] not in free]
