"""The system while it is rewritten into the standard form."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from piec.algebra.domain import Axis, Component
from piec.algebra.scalars import Ratio, Scalar
from piec.frontend import forms
from piec.frontend.forms import Form, Signal
from piec.frontend.location import at
from piec.frontend.numbers import Scalars, fresh
from piec.frontend.spec import Part
from piec.limits import MAX_STATES, require
from piec.pie.system import Guard

__all__ = ["Draft", "Line"]


@dataclass(frozen=True)
class Line:
    """A form, and the line of the spec that it stems from."""

    form: Form
    location: str
    #: The variables of an output, which it keeps even if the terms that hold them cancel.
    axes: Component | None = None


@dataclass
class Draft:
    """Fields go by name. Each rewriting step changes the draft in place."""

    scalars: Scalars
    axes: list[Axis]
    states: dict[str, Component]
    inputs: dict[str, Component]
    dynamics: dict[str, Line] = field(default_factory=dict)
    #: The left side d/dt (M u) of each equation in which that is not just the state's derivative.
    masses: dict[str, Line] = field(default_factory=dict)
    conditions: list[Line] = field(default_factory=list)
    outputs: dict[str, Line] = field(default_factory=dict)
    #: The states that stand for time derivatives of states of second order.
    velocities: dict[str, str] = field(default_factory=dict)
    #: See `Field.added`.
    added: dict[str, str] = field(default_factory=dict)
    #: The highest derivative of a field along an axis that an equation holds with a delay.
    delayed: dict[tuple[str, int], int] = field(default_factory=dict)
    #: The n of the measure x^n dx, for each axis that is a radius.
    measure: dict[int, int] = field(default_factory=dict)
    parts: dict[str, Part] = field(default_factory=dict)
    guards: list[Guard] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def lines(self) -> Iterator[Line]:
        yield from self.dynamics.values()
        yield from self.masses.values()
        yield from self.conditions
        yield from self.outputs.values()

    def rewrite(self, rule: Callable[[Form], Form], masses: bool = True) -> None:
        """Apply `rule` to every form, or to all but the masses."""

        def rewritten(line: Line) -> Line:
            with at(line.location):
                return replace(line, form=rule(line.form))

        self.dynamics = {name: rewritten(line) for name, line in self.dynamics.items()}
        if masses:
            self.masses = {name: rewritten(line) for name, line in self.masses.items()}
        self.conditions = [rewritten(line) for line in self.conditions]
        self.outputs = {name: rewritten(line) for name, line in self.outputs.items()}

    def replace(self, rule: Callable[[Signal], Signal]) -> None:
        """Apply `rule` to every signal."""
        self.rewrite(lambda form: forms.mapped(form, rule))

    def plain(self, name: str) -> Signal:
        return forms.plain(name, self.states[name])

    def mass(self, name: str) -> Form:
        """The left side of a state's equation."""
        if name in self.masses:
            return self.masses[name].form
        return forms.single(self.plain(name)._replace(rate=1))

    def guard(self, value: Scalar, name: str) -> None:
        """Require of the parameters that `value` be positive."""
        if isinstance(value, Ratio) and all(value != guard.value for guard in self.guards):
            self.guards.append(Guard(value, name))

    def new_name(self, wish: str) -> str:
        others = [named.name for named in self.axes] + [p.name for p in self.scalars.parameters]
        return fresh(wish, [*self.states, *self.inputs, *others])

    def new_state(self, origin: Signal, why: str, axes: Component) -> Signal:
        """Add the velocity, past or end value of `origin`, under a name that nothing else has."""
        what = "the number of states, with velocities and delay lines,"
        require(len(self.states) + 1, MAX_STATES, what, "use fewer states or delays")
        suffix = "_t" if why == "velocity" else f"_{why}"
        name = self.new_name(origin.field + suffix)
        if (part := self.parts.get(origin.field)) and (why == "velocity" or origin.free):
            ends = tuple(end for end in part.ends if end[0] in origin.free)
            self.parts[name] = Part(part.name + suffix, ends, part.imaginary)
        self.states[name], self.added[name] = axes, why
        return forms.plain(name, axes)

    def orders(self) -> dict[tuple[str, int], int]:
        """How often each field must be differentiable along each of its axes."""
        orders = {(name, k): 0 for name, axes in (self.states | self.inputs).items() for k in axes}
        for line in self.lines():
            for signal in forms.signals(line.form):
                for slot in signal.slots:
                    key = signal.field, slot.axis
                    orders[key] = max(orders[key], slot.order)
        return orders
