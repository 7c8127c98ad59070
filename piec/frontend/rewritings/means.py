"""Integral conditions that the dynamics keep, such as a zero mean on a ring.

Let g(u) = <psi, M u>, and let the other conditions give d/dt g = a g. Then g = 0 only selects the
initial data. The condition is dropped, and the equation gets the term -phi (a + mu) g(u) with
<psi, phi> = 1. That term is zero on the user's solutions, and makes d/dt g = -mu g on all others.
So the spectrum is the user's and -mu, and mu is chosen beyond the slowest modes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

from flint import fmpq

from piec.algebra.domain import Component
from piec.algebra.scalars import ONE, ZERO, Scalar
from piec.frontend import forms
from piec.frontend.conditions import Span
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Form, Monomial, Operation, Signal

__all__ = ["is_integral", "release_means"]

#: A polynomial for some of the equations.
Weights = dict[str, Form]
#: See `Spec.fluxes`.
Fluxes = Mapping[str, tuple[str, int]]
#: Above the 2 pi of the first wave on a ring of length 1.
_WAVE_NUMBER = 8


@dataclass
class _Mean:
    line: Line
    psi: Weights
    value: Form
    rate: Form


def is_integral(form: Form) -> bool:
    """Whether a condition is a number that holds integrals and no boundary value."""
    actions = {slot.action for signal in forms.signals(form) for slot in signal.slots}
    return actions == {"full"} and not forms.free_axes(form)


def release_means(draft: Draft, fluxes: Fluxes) -> None:
    """Replace each integral condition that the dynamics keep by a term that damps it."""
    lines = [line for line in draft.conditions if is_integral(line.form)]
    means: list[_Mean] = []
    while lines and len(means := list(_kept(draft, lines, fluxes))) < len(lines):
        lines = [mean.line for mean in means]
    if not lines:
        return
    draft.conditions = [line for line in draft.conditions if line not in lines]
    names = {name for mean in means for name in mean.psi}
    mu = sum((_speed(draft, name, len(means)) for name in sorted(names)), ZERO) or ONE
    done: list[tuple[Weights, Form]] = []
    for mean in means:
        psi, term = mean.psi, forms.add(mean.rate, forms.scale(mean.value, mu))
        # With orthogonal psi, each phi is its psi over the square of its norm.
        for other, other_term in done:
            share = -_inner(draft, psi, other) / _inner(draft, other, other)
            psi = {
                n: forms.add(psi.get(n, {}), forms.scale(other.get(n, {}), share)) for n in names
            }
            term = forms.add(term, forms.scale(other_term, share))
        done.append((psi, term))
        for name, weight in psi.items():
            line, phi = draft.dynamics[name], forms.scale(weight, ONE / _inner(draft, psi, psi))
            damped = forms.subtract(line.form, forms.multiply(phi, term))
            draft.dynamics[name] = Line(damped, line.location)
        draft.notes.append(
            f"{mean.line.location}: the dynamics keep this integral at zero. The condition is "
            "replaced by a term that damps the integral, and is zero on your solutions."
        )


def _kept(draft: Draft, lines: Sequence[Line], fluxes: Fluxes) -> Iterator[_Mean]:
    """Those whose time derivative is a combination of `lines`, given the other conditions."""
    degree = max(slot.inner for c in lines for s in forms.signals(c.form) for slot in s.slots)
    others = [
        _moment(draft, line.form, axes, monomial)
        for line in draft.conditions
        if line not in lines
        for axes in [forms.free_axes(line.form)]
        for monomial in _monomials(axes, degree + 2)
    ]
    for term, (name, k) in fluxes.items():
        slope = forms.single(draft.plain(name).with_slot(Operation(k, "multiply", k, 1)))
        axes = draft.states[name]
        if (
            len(axes) == 1
            and _combination(draft, _moment(draft, slope, axes, ()), [], others) == {}
        ):
            others.append(_moment(draft, forms.single(forms.plain(term, axes)), axes, ()))
    tests = [(n, m) for n, axes in draft.states.items() for m in _monomials(axes, degree)]
    masses = [_moment(draft, _still(draft.mass(n)), draft.states[n], m) for n, m in tests]
    values = [_moment(draft, line.form, (), ()) for line in lines]
    for line, value in zip(lines, values, strict=True):
        if not (weights := _combination(draft, value, masses, others)):
            continue
        psi: Weights = {}
        rate: Form = {}
        for number, c in weights.items():
            name, monomial = tests[number]
            psi[name] = forms.add(psi.get(name, {}), forms.single(None, c, monomial))
            moment = _moment(draft, draft.dynamics[name].form, draft.states[name], monomial)
            rate = forms.add(rate, forms.scale(moment, c))
        if (shares := _combination(draft, rate, values, others)) is not None:
            rate = forms.add(*(forms.scale(values[number], c) for number, c in shares.items()))
            yield _Mean(line, psi, value, rate)


def _still(rate: Form) -> Form:
    return forms.mapped(rate, lambda signal: signal._replace(rate=0))


def _combination(
    draft: Draft, form: Form, basis: Sequence[Form], zeros: Sequence[Form]
) -> dict[int, Scalar] | None:
    """The c with `form` = sum c_k `basis`[k] + a combination of `zeros`, or None."""
    span = Span(draft.states | draft.inputs)
    numbers = [k - len(zeros) for k, row in enumerate([*zeros, *basis]) if not span.add(row)]
    if (found := span.add(form)) is None or found[0]:
        return None
    return {numbers[k]: -c for k, c in found[1].items() if k < len(numbers) and numbers[k] >= 0}


def _monomials(axes: Component, degree: int) -> Iterator[Monomial]:
    for powers in product(range(degree + 1), repeat=len(axes)):
        yield tuple((k, power) for k, power in zip(axes, powers, strict=True) if power)


def _moment(draft: Draft, form: Form, axes: Component, monomial: Monomial) -> Form:
    """The integral of monomial * form, by parts until no derivative is left under an integral."""

    def by_parts(signal: Signal) -> Form | None:
        slot = next((s for s in signal.slots if s.action == "full" and s.derivative), None)
        if slot is None:
            return None
        axis, power = draft.axes[slot.axis], slot.inner
        lower = slot._replace(derivative=slot.derivative - 1, inner=0)
        terms = [
            (lower._replace(action="high"), axis.high**power),
            (lower._replace(action="low"), -(axis.low**power)),
            (lower._replace(inner=max(power - 1, 0)), -ONE * power),
        ]
        total = forms.add(*(forms.single(signal.with_slot(new), c) for new, c in terms))
        return forms.substitute(total, by_parts)

    weighted = forms.multiply(form, forms.single(None, ONE, monomial))
    integral = forms.apply([Operation(k, "full") for k in axes], weighted, draft.axes)
    return forms.substitute(integral, by_parts)


def _inner(draft: Draft, left: Weights, right: Weights) -> Scalar:
    products = ((n, forms.multiply(left[n], right.get(n, {}))) for n in left)
    return sum(
        (c for n, p in products for c in _moment(draft, p, draft.states[n], ()).values()), ZERO
    )


def _speed(draft: Draft, name: str, waves: int) -> Scalar:
    """A bound on how fast the equation moves its first few waves. It is positive."""

    def magnitude(c: Scalar) -> Scalar:
        size = abs(draft.scalars.at_defaults(c) or ONE)
        return size if draft.scalars.is_constant(c) else (c * c + size * size) / (2 * size)

    def size(form: Form) -> Scalar:
        total: Scalar = ZERO
        for (monomial, signal), c in form.items():
            if signal and signal.is_local and draft.states.get(signal.field) == draft.states[name]:
                axes = draft.axes
                reach = (max(_ends(draft, k)) ** power for k, power in monomial)
                slope = (
                    (_WAVE_NUMBER * waves / axes[s.axis].length) ** s.derivative
                    for s in signal.slots
                )
                total += prod((*reach, *slope), start=magnitude(c))
        return total

    return size(draft.dynamics[name].form) / (size(draft.mass(name)) or ONE)


def _ends(draft: Draft, k: int) -> Iterator[fmpq]:
    axis = draft.axes[k]
    return (abs(draft.scalars.at_defaults(end) or ZERO) for end in (axis.low, axis.high))
