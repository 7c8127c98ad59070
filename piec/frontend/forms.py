"""Linear forms in the fields, and the calculus on them.

A form is a sum of `coefficient * monomial * signal`. Variables are numbers: axis k has the
variable k, time has `TIME`, and the dummies of integrals come after the axes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import prod
from typing import NamedTuple, TypeAlias

from flint import fmpq

from piec.algebra.domain import Axis, Component
from piec.algebra.scalars import ONE, ZERO, Scalar
from piec.limits import MAX_DEGREE, MAX_ORDER, MAX_TERMS, require
from piec.pie.system import Action

TIME = -1
#: In place of a variable, in a slot that has none left.
BOUND = -2

#: Sorted pairs (variable, power).
Monomial: TypeAlias = tuple[tuple[int, int], ...]


class Operation(NamedTuple):
    """What is done to a field along one of its axes; see `Factor`.

    `variable` is where a `multiply` slot is evaluated, or where a `lower` integral ends.
    """

    axis: int
    action: Action
    variable: int = BOUND
    derivative: int = 0
    inner: int = 0

    @property
    def is_trace(self) -> bool:
        return self.action in ("low", "high")

    @property
    def order(self) -> int:
        """The Sobolev order that it needs: a trace takes one more than its derivative."""
        return self.derivative + self.is_trace


class Signal(NamedTuple):
    """The `rate`-th time derivative of a field at the time `clock - delay`, under its slots."""

    field: str
    slots: tuple[Operation, ...] = ()
    rate: int = 0
    delay: Scalar = ZERO
    clock: int = TIME

    @property
    def free(self) -> Component:
        """The axes along which it still varies."""
        return tuple(slot.axis for slot in self.slots if slot.variable != BOUND)

    @property
    def rank(self) -> tuple[object, ...]:
        """A sort key that is the same in every process."""
        return self.field, self.slots, self.rate, repr(self.delay)

    @property
    def is_local(self) -> bool:
        """Whether it is a derivative at the point itself, with no integral or boundary value."""
        return all(slot.action == "multiply" for slot in self.slots)

    @property
    def order(self) -> int:
        """The number of derivatives in space."""
        return sum(slot.derivative for slot in self.slots)

    def derivative(self, axis: int) -> int:
        return sum(slot.derivative for slot in self.slots if slot.axis == axis)

    def with_slot(self, new: Operation) -> Signal:
        return self._replace(slots=tuple(new if s.axis == new.axis else s for s in self.slots))


#: A term with no signal is a plain polynomial.
Key: TypeAlias = tuple[Monomial, Signal | None]
Form: TypeAlias = dict[Key, Scalar]


def plain(field: str, axes: Iterable[int]) -> Signal:
    """A field as it stands."""
    return Signal(field, tuple(Operation(k, "multiply", k) for k in sorted(axes)))


def single(signal: Signal | None, coefficient: Scalar = ONE, monomial: Monomial = ()) -> Form:
    return {(monomial, signal): coefficient} if coefficient != 0 else {}


def collect(terms: Iterable[tuple[Key, Scalar]]) -> Form:
    """Add like terms, and drop zeros."""
    total: Form = {}
    for key, c in terms:
        total[key] = total[key] + c if key in total else c
    return {key: c for key, c in total.items() if c != 0}


def add(*forms: Form) -> Form:
    return collect(term for form in forms for term in form.items())


def scale(form: Form, factor: Scalar) -> Form:
    return collect((key, c * factor) for key, c in form.items())


def subtract(left: Form, right: Form) -> Form:
    return add(left, scale(right, -ONE))


def signals(form: Form) -> list[Signal]:
    return [signal for _, signal in form if signal is not None]


def partition(form: Form, test: Callable[[Signal], bool]) -> tuple[Form, Form]:
    """The terms whose signal passes the test, and the others."""
    passed = {key: c for key, c in form.items() if key[1] and test(key[1])}
    return passed, {key: c for key, c in form.items() if key not in passed}


def sole_factor(form: Form, signal: Signal) -> Scalar | None:
    """The constant c if the form is c * signal, else None."""
    return form.get(((), signal)) if len(form) == 1 else None


def coefficient(form: Form, signal: Signal, point: Mapping[int, Scalar]) -> Scalar:
    """The polynomial that multiplies `signal`, at a point."""
    terms = ((monomial, c) for (monomial, s), c in form.items() if s == signal)
    return sum((prod((point[k] ** n for k, n in m), start=c) for m, c in terms), ZERO)


def mapped(form: Form, rule: Callable[[Signal], Signal]) -> Form:
    return collect(((monomial, s and rule(s)), c) for (monomial, s), c in form.items())


def substitute(form: Form, image: Callable[[Signal], Form | None]) -> Form:
    """The form with each signal's image in its place. A signal whose image is None stays."""

    def terms() -> Iterator[tuple[Key, Scalar]]:
        for (monomial, signal), c in form.items():
            if signal is None or (value := image(signal)) is None:
                yield (monomial, signal), c
            else:
                yield from multiply(single(None, c, monomial), value).items()

    return collect(terms())


def free_axes(form: Form) -> Component:
    """The variables that a form depends on."""
    in_monomials = {variable for monomial, _ in form for variable, _ in monomial}
    return tuple(sorted(in_monomials.union(*(signal.free for signal in signals(form)))))


def _times(left: Monomial, right: Monomial) -> Monomial:
    if not right:
        return left
    powers = dict(left)
    for variable, power in right:
        powers[variable] = powers.get(variable, 0) + power
        require(powers[variable], MAX_DEGREE, "the degree of a coefficient", "lower it")
    return tuple(sorted(item for item in powers.items() if item[1]))


def multiply(left: Form, right: Form) -> Form:
    """The product of two forms, at most one of which has signals."""
    require(len(left) * len(right), MAX_TERMS, "the number of terms in a product", "simplify it")
    return collect(
        ((_times(m, n), s or z), c * d) for (m, s), c in left.items() for (n, z), d in right.items()
    )


def _split(monomial: Monomial, variable: int) -> tuple[int, Monomial]:
    """The power of `variable`, and the rest."""
    return dict(monomial).get(variable, 0), tuple(item for item in monomial if item[0] != variable)


def holding(signal: Signal | None, variable: int) -> list[Operation]:
    """The slots that depend on `variable`."""
    return [slot for slot in signal.slots if slot.variable == variable] if signal else []


def differentiate(form: Form, variable: int) -> Form:
    """The derivative, by the product rule."""

    def terms() -> Iterator[tuple[Key, Scalar]]:
        for (monomial, signal), c in form.items():
            if power := _split(monomial, variable)[0]:
                yield (_times(monomial, ((variable, -1),)), signal), c * power
            if signal is None:
                continue
            if signal.clock == variable:
                yield (monomial, signal._replace(rate=signal.rate + 1)), c
            for slot in holding(signal, variable):
                order = slot.derivative + (slot.action == "multiply")
                require(order, MAX_ORDER, "the order of a derivative", "lower it")
                inside = signal.with_slot(Operation(slot.axis, "multiply", variable, order))
                yield (_times(monomial, ((variable, slot.inner),)), inside), c

    return collect(terms())


def antiderivative(form: Form, variable: int) -> Form:
    """An antiderivative of a form whose terms each hold `variable` in at most one slot.

    For a term that is an integral G(s) = int_a^s r^q g(r) dr already, by parts:
    int s^p G = (s^(p+1) G - int_a^s r^(p+q+1) g) / (p + 1).
    """

    def terms() -> Iterator[tuple[Key, Scalar]]:
        for (monomial, signal), c in form.items():
            power, rest = _split(monomial, variable)
            slot = next(iter(holding(signal, variable)), None)
            if signal and slot and slot.action == "multiply":
                yield (rest, signal.with_slot(slot._replace(action="lower", inner=power))), c
                continue
            share = c * fmpq(1, power + 1)
            yield (_times(monomial, ((variable, 1),)), signal), share
            if signal and slot:
                yield (rest, signal.with_slot(slot._replace(inner=slot.inner + power + 1))), -share

    return collect(terms())


def rename(form: Form, old: int, new: int, delay: Scalar = ZERO) -> Form:
    """Put the variable `new` for `old` in the signals, less `delay` where it is their time."""

    def renamed(signal: Signal) -> Signal:
        for slot in holding(signal, old):
            signal = signal.with_slot(slot._replace(variable=new))
        if signal.clock == old:
            return signal._replace(clock=new, delay=signal.delay + delay)
        return signal

    return mapped(form, renamed)


def at_end(signal: Signal, slot: Operation, end: Action) -> Signal | None:
    """The signal with one slot evaluated at the `low` or `high` end; None where that is zero."""
    if slot.action == "multiply":
        return signal.with_slot(slot._replace(action=end, variable=BOUND))
    return signal.with_slot(slot._replace(action="full", variable=BOUND)) if end == "high" else None


def put(form: Form, variable: int, value: Form) -> Form:
    """Put the polynomial `value` for `variable` in the monomials."""
    powers, parts = [single(None)], []
    for (monomial, signal), c in form.items():
        power, rest = _split(monomial, variable)
        while len(powers) <= power:
            powers.append(multiply(powers[-1], value))
        parts.append(multiply(single(signal, c, rest), powers[power]))
    return add(*parts)


def _evaluate(form: Form, k: int, axis: Axis, end: Action) -> Form:
    """The form at one end of axis k."""
    terms = []
    for (monomial, signal), c in form.items():
        slots = holding(signal, k)
        value = at_end(signal, slots[0], end) if signal and slots else signal
        if value or not signal:
            terms.append(((monomial, value), c))
    return put(collect(terms), k, single(None, axis.low if end == "low" else axis.high))


def apply(slots: Iterable[Operation], form: Form, axes: Sequence[Axis]) -> Form:
    """Do to `form` what `slots` do to a field."""
    for slot in slots:
        k = slot.axis
        for _ in range(slot.derivative):
            form = differentiate(form, k)
        if slot.action in ("lower", "full"):
            form = antiderivative(multiply(form, single(None, ONE, ((k, slot.inner),))), k)
            form = subtract(form, _evaluate(form, k, axes[k], "low"))
        if slot.variable == BOUND:
            form = _evaluate(form, k, axes[k], "low" if slot.action == "low" else "high")
    return form
