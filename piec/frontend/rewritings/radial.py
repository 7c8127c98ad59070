"""Disks, cylinders and balls: u_t = u_rr + (n / r) u_r, with n = 1 or 2.

The physical norm has the measure r^n dr. With that factor on both sides the equation reads
r^n u_t = (r^n u_r)_r, which has no pole. A smooth solution has u_r = 0 at the centre.
"""

from __future__ import annotations

from collections.abc import Mapping

from flint import fmpq

from piec.algebra.scalars import ONE, ZERO
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.conditions import Span
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Form, Operation, Signal

__all__ = ["find_measure", "weigh_equations"]

_BODIES = {1: "a disk or cylinder", 2: "a ball"}


def find_measure(draft: Draft, poles: Mapping[int, str]) -> None:
    """Fill `draft.measure`, and add the conditions at a centre that were left out.

    The denominators have been cleared. `poles` has the axes that had one at their low end, 0.
    """
    for k, axis in enumerate(draft.axes):
        if (draft.scalars.at_defaults(axis.low) or ZERO) < 0:
            continue
        if k in poles and any(end[0] == k for part in draft.parts.values() for end in part.ends):
            raise SpecError(
                f"piec cannot cut a radius {axis.name} that starts at a centre into pieces; keep "
                "its coefficients smooth and take values only at its ends, or cut the centre out",
                poles[k],
            )
        names = [name for name in draft.masses if k in draft.states[name]]
        found = {name: _divergences(draft, name, k) for name in names}
        dimensions = {n for terms in found.values() for n in (terms or {}).values()}
        is_radial = len(dimensions) == 1 and None not in found.values()
        if not is_radial:
            if k in poles:
                odd = [name for name, terms in found.items() if terms is None]
                raise _pole(axis.name, draft.dynamics[odd[0]].location if odd else poles[k])
            continue
        draft.measure[k] = n = dimensions.pop()
        draft.notes.append(
            f"{axis.name} is the radius of {_BODIES.get(n, f'a ball in {n + 1} dimensions')}, so "
            f"every norm has the measure {axis.name}{f'^{n}' * (n > 1)} d{axis.name}, and the "
            "equations are multiplied by that weight."
        )
        if axis.low == 0:
            for name, terms in found.items():
                for signal in terms or ():
                    _close_centre(draft, signal, k, draft.dynamics[name].location)


def _pole(variable: str, location: str) -> SpecError:
    return SpecError(
        f"a coefficient has a pole at {variable} = 0, where piec takes only "
        f"u_{variable * 2} + n u_{variable} / {variable} - m (m + n - 1) u / {variable}^2 for "
        "whole numbers n and m; treat one angular mode at a time, or cut the centre out",
        location,
    )


def _power(draft: Draft, name: str, k: int) -> int:
    """The power of the radius that the equation has been multiplied by."""
    if name not in draft.masses:
        return 0
    form = draft.masses[name].form or draft.dynamics[name].form
    orders = {key: key[1].derivative(k) for key in form if key[1]}
    top = max(orders.values(), default=0)
    return min((dict(key[0]).get(k, 0) for key, n in orders.items() if n == top), default=0)


def _divergences(draft: Draft, name: str, k: int) -> dict[Signal, int] | None:
    """Each g for which the equation holds g_r + n g / r, with n. None if it has other poles."""
    power, found = _power(draft, name, k), {}
    form = forms.subtract(draft.masses[name].form, draft.dynamics[name].form)
    has_centre = draft.axes[k].low == 0
    for (monomial, signal), c in form.items():
        powers = dict(monomial)
        if signal is None or powers.get(k, 0) >= power:
            continue
        ratio = None
        if powers.get(k, 0) == power - 1 and k in signal.free and signal.derivative(k) < 2:
            slope = signal.with_slot(Operation(k, "multiply", k, signal.derivative(k) + 1))
            lead = form.get((tuple(sorted((powers | {k: power}).items())), slope))
            ratio = None if lead is None else c / lead
        if isinstance(ratio, fmpq) and ratio.q == 1 and ratio >= (power if has_centre else 1):
            found[signal] = int(ratio.p)
        elif has_centre:
            return None
    return found


def _close_centre(draft: Draft, signal: Signal, k: int, location: str) -> None:
    """g / r is finite only if g is zero at the centre. A velocity inherits that."""
    displacements = {velocity: name for name, velocity in draft.velocities.items()}
    name, order = displacements.get(signal.field, signal.field), signal.derivative(k)
    variable = draft.axes[k].name
    if name not in draft.states:
        raise _pole(variable, location)
    value = forms.single(draft.plain(name).with_slot(Operation(k, "low", derivative=order)))
    text = f"{name}{f'_{variable}' * order} = 0 at {variable} = 0"
    span = Span(draft.states)
    for line in draft.conditions:
        span.add(line.form)
    if (dependence := span.add(value)) and not dependence[0]:
        return
    for line in draft.conditions:
        if _is_at_centre(line.form, name, k, draft):
            raise SpecError(
                f"the centre is no boundary, and a solution has {text}; "
                "give that condition there, or none",
                line.location,
            )
    draft.conditions.append(Line(value, location))
    draft.notes.append(f"The condition {text} is added, as every smooth solution meets it.")


def _is_at_centre(condition: Form, name: str, k: int, draft: Draft) -> bool:
    signals = [s for s in forms.signals(condition) if s.field in draft.states]
    actions = {slot.action for s in signals for slot in s.slots if slot.axis == k}
    return actions == {"low"} and {s.field for s in signals} == {name}


def weigh_equations(draft: Draft) -> None:
    """Make both sides of each equation along a radius hold the factor r^n."""
    for k, n in draft.measure.items():
        for name in (
            name
            for name, axes in draft.states.items()
            if k in axes and name not in draft.velocities
        ):
            missing = n - _power(draft, name, k)
            if missing > 0:
                weight, location = (
                    forms.single(None, ONE, ((k, missing),)),
                    draft.dynamics[name].location,
                )
                draft.masses[name] = Line(forms.multiply(draft.mass(name), weight), location)
                draft.dynamics[name] = Line(
                    forms.multiply(draft.dynamics[name].form, weight), location
                )
