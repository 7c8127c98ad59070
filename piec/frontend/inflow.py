"""The waves that enter through each end, for states that are coupled by derivatives.

See `counts`. The coefficients are frozen near the parameters' defaults, and the guards keep a
solve from the values at which fewer waves enter.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_poly

from piec.algebra.scalars import ONE, ZERO, Ratio, Scalar, evaluate, polynomials
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Form, Signal

__all__ = ["Coupled"]

#: Larger blocks are counted by their degree, as the determinant would take seconds.
_MOST_STATES = 32
#: Where the other variables are frozen, as shares of their intervals.
_SHARES = (fmpq(49, 101), fmpq(1, 101), fmpq(100, 101))


@dataclass
class Coupled:
    """The states `names` along one axis. `degree` is that of the determinant if nothing cancels."""

    draft: Draft
    names: list[str]
    axis: int
    degree: int

    @property
    def location(self) -> str:
        return self.draft.dynamics[self.names[-1]].location

    def count(self) -> int:
        """The number of conditions that the block takes."""
        if not self.degree or len(self.names) > _MOST_STATES:
            return self.degree
        low, high = self._determinants
        if low.is_zero() or high.is_zero():
            return self.degree
        if low == high or len(self.names) == 1 == self._is_even(low, high):
            return int(low.degree())
        return sum(self._entering(low, high))

    def _is_even(self, low: fmpq_poly, high: fmpq_poly) -> bool:
        return bool(low.degree() == high.degree() == self.degree and self.degree % 2 == 0)

    def reason(self) -> str:
        """Why the count is not the degree."""
        if self.count() == self.degree:
            return ""
        return ", one for each wave that enters, as a leading coefficient vanishes or changes sign"

    def check_sides(self, conditions: Sequence[Line]) -> None:
        """Refuse diffusion that changes sign, and transport with no condition at its inflow."""
        if not self.degree or len(self.names) > _MOST_STATES:
            return
        draft, k = self.draft, self.axis
        terms = [
            (s, c) for form in self._rows for (_, s), c in form.items() if s and s.derivative(k)
        ]
        if not all(draft.scalars.is_constant(c) for _, c in terms):
            return
        if len(self.names) == 1 and self.degree % 2 == 0:
            self._check_sign()
        if any(signal.order > 1 or signal.rate for signal, _ in terms):
            return
        signals = [[s for s in forms.signals(c.form) if s.field in self.names] for c in conditions]
        actions = [{o.action for s in own for o in s.slots if o.axis == k} for own in signals]
        for share in _SHARES[: 1 if len(draft.states[self.names[0]]) == 1 else None]:
            entering = self._entering(*self._frozen(share))
            for end, count in zip(("low", "high"), entering, strict=True):
                if sum(not own.isdisjoint({end, "full"}) for own in actions) < count:
                    axis = draft.axes[k]
                    place = f"{axis.name} = {draft.scalars.text(getattr(axis, end))}"
                    raise SpecError(
                        f"the flow of {', '.join(self.names[:6])} enters at {place}, which lacks a "
                        "boundary condition; give the conditions where the flow enters",
                        conditions[-1].location if conditions else self.location,
                    )

    def _check_sign(self) -> None:
        axis = self.draft.axes[self.axis]
        places = (axis.low + axis.length * fmpq(n, 16) for n in range(17))
        values = [self._number(self._leading(place)) for place in places]
        if any(a * b < 0 for a, b in pairwise(value for value in values if value)):
            raise SpecError(
                f"the coefficient of the highest derivative of {self.names[0]} changes sign along "
                f"{axis.name}, so the equation is ill-posed on one side; mend that coefficient",
                self.location,
            )

    def guard(self) -> None:
        """Keep the parameters of a single equation where it takes all the conditions counted."""
        draft, k = self.draft, self.axis
        if len(self.names) > 1 or not self.degree or self.names[0] in draft.masses:
            return
        axis, name = draft.axes[k], self.names[0]
        low, high = self._leading(axis.low), self._leading(axis.high)
        orders = {signal.derivative(k) for signal in forms.signals(self._rows[0])}
        is_uniform = low != 0 and not isinstance(ratio := high / low, Ratio) and ratio >= 0
        for end, lead, inward in ((axis.low, low, 1), (axis.high, high, -1)):
            if draft.scalars.is_constant(lead) or not any(p for p, _ in polynomials(lead)[0]):
                continue
            place = f"of {name} at {axis.name} = {draft.scalars.text(end)}"
            if self.degree == 1 and not is_uniform and inward * self._number(lead) > 0:
                draft.guard(lead * inward, f"the speed of the inflow {place}")
            elif self.degree > 1 and orders & set(range(1, self.degree)):
                draft.guard(lead * lead, f"the square of the leading coefficient {place}")

    @cached_property
    def _rows(self) -> list[Form]:
        """The local terms of M d/dt - A."""
        draft = self.draft
        rows = (forms.subtract(draft.mass(n), draft.dynamics[n].form) for n in self.names)
        return [forms.partition(r, lambda s: s.is_local and s.field in self.names)[0] for r in rows]

    def _point(self, place: Scalar, share: fmpq = _SHARES[0]) -> dict[int, Scalar]:
        point = {k: axis.low + axis.length * share for k, axis in enumerate(self.draft.axes)}
        return point | {self.axis: place}

    def _leading(self, place: Scalar) -> Scalar:
        """Of a single equation, the coefficient of the highest derivative."""
        signals = forms.signals(self._rows[0])
        highest = max(signals, key=lambda s: (s.derivative(self.axis), s.rate, s.order))
        return forms.coefficient(self._rows[0], highest, self._point(place))

    def _number(self, scalar: Scalar) -> fmpq:
        """The value just off the defaults, where nothing vanishes by chance."""
        parameters = enumerate(self.draft.scalars.parameters)
        point = [p.default + (abs(p.default) or ONE) / (10007 + 30 * k) for k, p in parameters]
        return evaluate(scalar, point)

    @cached_property
    def _determinants(self) -> tuple[fmpq_poly, fmpq_poly]:
        return self._frozen(_SHARES[0])

    def _frozen(self, share: fmpq) -> tuple[fmpq_poly, fmpq_poly]:
        axis = self.draft.axes[self.axis]
        # The centre of a disk takes its one condition as an ordinary end does.
        low = axis.high if self.axis in self.draft.measure else axis.low
        first, second = (list(self._terms(self._point(end, share))) for end in (low, axis.high))
        determinant = self._determinant(first)
        return determinant, determinant if first == second else self._determinant(second)

    def _terms(self, point: dict[int, Scalar]) -> Iterator[tuple[int, Signal, fmpq]]:
        for i, row in enumerate(self._rows):
            for signal in dict.fromkeys(forms.signals(row)):
                yield i, signal, self._number(forms.coefficient(row, signal, point))

    def _determinant(self, terms: list[tuple[int, Signal, fmpq]]) -> fmpq_poly:
        """det(lambda M - A) in xi, from its values at 0, 1, ..., by Lagrange's formula."""
        sizes = [abs(c) for _, _, c in terms if c] or [ONE]
        rate = ((max(sizes) / min(sizes)).ceil() * 1000) ** 2
        nodes, total = range(self.degree + 1), fmpq_poly()
        whole = prod((fmpq_poly([-xi, 1]) for xi in nodes), start=fmpq_poly([1]))
        for xi in nodes:
            matrix = fmpq_mat(len(self.names), len(self.names))
            for i, signal, c in terms:
                value = c * rate**signal.rate * xi ** signal.derivative(self.axis)
                matrix[i, self.names.index(signal.field)] += value
            basis = whole // fmpq_poly([-xi, 1])
            total += basis * (matrix.det() / basis(xi))
        return total

    def _entering(self, low: fmpq_poly, high: fmpq_poly) -> tuple[int, int]:
        """Roots with Re xi < 0 at the low end, and > 0 at the high one; imaginary is half."""
        return (_halves(low, -1) + 1) // 2, _halves(high, 1) // 2


def _halves(polynomial: fmpq_poly, sign: int) -> int:
    """Twice the number of roots whose real part has this sign, plus those where it is zero."""
    roots: Any = polynomial.complex_roots()
    parts = ((sign * root.real, count) for root, count in roots)
    return sum(count * (2 if real > 0 else int(real.contains(ZERO))) for real, count in parts)
