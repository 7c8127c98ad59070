"""The system while it is rewritten into the standard form."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from piec.algebra.domain import Axis, Component
from piec.frontend import forms
from piec.frontend.forms import Form, Signal
from piec.frontend.location import at
from piec.frontend.numbers import Scalars, fresh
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
    conditions: list[Line] = field(default_factory=list)
    outputs: dict[str, Line] = field(default_factory=dict)
    #: The states that stand for time derivatives of states of second order.
    velocities: dict[str, str] = field(default_factory=dict)
    #: See `Field.added`.
    added: dict[str, str] = field(default_factory=dict)
    guards: list[Guard] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def lines(self) -> Iterator[Line]:
        yield from self.dynamics.values()
        yield from self.conditions
        yield from self.outputs.values()

    def rewrite(self, rule: Callable[[Form], Form]) -> None:
        """Apply `rule` to every form."""

        def rewritten(line: Line) -> Line:
            with at(line.location):
                return replace(line, form=rule(line.form))

        self.dynamics = {name: rewritten(line) for name, line in self.dynamics.items()}
        self.conditions = [rewritten(line) for line in self.conditions]
        self.outputs = {name: rewritten(line) for name, line in self.outputs.items()}

    def replace(self, rule: Callable[[Signal], Signal]) -> None:
        """Apply `rule` to every signal."""
        self.rewrite(lambda f: forms.collect(((m, s and rule(s)), c) for (m, s), c in f.items()))

    def new_name(self, wish: str) -> str:
        others = [named.name for named in self.axes] + [p.name for p in self.scalars.parameters]
        return fresh(wish, [*self.states, *self.inputs, *others])

    def new_state(self, wish: str, axes: Component, why: str) -> Signal:
        """Add a state under a name that nothing else has."""
        what = "the number of states, with velocities and delay lines,"
        require(len(self.states) + 1, MAX_STATES, what, "use fewer states or delays")
        name = self.new_name(wish)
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
