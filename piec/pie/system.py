"""The standard form: a system of first order in time, with no delays and no SymPy.

    d/dt mass_i(u) = dynamics_i(u, w, n),    condition_k(u, w, n) = 0,    z_l = output_l(u, w, n)

Here u are the states, w the disturbances, and n the fields that stand for nonlinear terms.

Everything is in the user's coordinates. A certificate stores exactly this.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from flint import fmpq

from piec.algebra.domain import Axis, Box, Component
from piec.algebra.scalars import Scalar

Action: TypeAlias = Literal["multiply", "low", "high", "lower", "full"]
#: A rational such as "-3/4", a variable, or (operation, *operands); see `piec.facts.formulas`.
Formula: TypeAlias = "str | tuple[Formula, ...]"


@dataclass(frozen=True)
class Factor:
    """What a term does along one axis x on [a, b]. With g the `derivative`-th derivative:

        multiply   x^power g(x)       (also where the field does not depend on x)
        low, high  x^power g(a),  x^power g(b)
        lower      x^power int_a^x s^inner g(s) ds
        full       x^power int_a^b s^inner g(s) ds

    Where the field lacks the axis, only `multiply` with no derivative is allowed. Where the
    expression lacks it, `power` is 0, and a field that has it takes `low`, `high` or `full`.
    """

    action: Action = "multiply"
    derivative: int = 0
    power: int = 0
    inner: int = 0


@dataclass(frozen=True)
class Term:
    """`coefficient` times one factor for each axis of the system, applied to field `source`."""

    coefficient: Scalar
    source: int
    factors: tuple[Factor, ...]


@dataclass(frozen=True)
class Expression:
    """A sum of terms: a function of the variables `axes`. `location` is its `file.py:line`."""

    axes: Component
    terms: tuple[Term, ...]
    location: str = field(default="", compare=False)


@dataclass(frozen=True)
class Field:
    """A scalar state or disturbance.

    `orders` has an entry for every axis of the system: how often the field can be
    differentiated along it. It is 0 along axes that the field lacks, and for disturbances.
    """

    name: str
    axes: Component
    orders: tuple[int, ...]
    #: Why piec added it: "velocity", "past" (a delay line), "memory" (a fading integral)
    #: or "end" (a moving boundary value).
    added: str = field(default="", compare=False)


@dataclass(frozen=True)
class Parameter:
    """A number set at solve time.

    An irrational constant is a parameter that users cannot set: `constant` is then its formula,
    such as "pi", and `default` the rational that stands in for it.
    """

    name: str
    default: fmpq
    constant: str = ""


@dataclass(frozen=True)
class Guard:
    """A quantity that must be positive, such as a delay; `name` is how an error calls it."""

    value: Scalar
    name: str


@dataclass(frozen=True)
class Nonlinearity:
    """A field with no equation, whose value at each point and time is `formula`.

    The formula's variables are "a0", "a1", ... for the `arguments`, which are linear in the fields,
    "x0", "x1", ... for the axes scaled to [0, 1], and "t". It holds no parameter. The remainder of
    a smooth coefficient is such a term too, as is one whose coefficient varies in time.
    """

    field: Field
    formula: Formula
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Chart:
    """Where a field of the standard form lies in the user's field or output `name`.

    That is the sum of its charts, each times the imaginary unit if `imaginary`. Along axis k a
    chart covers the user's interval from `ends[k][0]` to `ends[k][1]`, which are the images of the
    low and the high end of the axis. It is zero elsewhere.
    """

    name: str
    #: The name in the standard form.
    part: str
    ends: tuple[tuple[Scalar, Scalar], ...]
    imaginary: bool = False


@dataclass(frozen=True)
class System:
    """The standard form. A term's `source` counts along `fields`."""

    axes: tuple[Axis, ...]
    parameters: tuple[Parameter, ...]
    states: tuple[Field, ...]
    dynamics: tuple[Expression, ...]
    conditions: tuple[Expression, ...]
    inputs: tuple[Field, ...] = ()
    outputs: tuple[tuple[str, Expression], ...] = ()
    #: Beside the lengths of the axes, which are always guarded.
    guards: tuple[Guard, ...] = ()
    #: Sentences for the user on what normalisation did, such as dropping a constant forcing.
    notes: tuple[str, ...] = field(default=(), compare=False)
    #: What stands under d/dt in each equation, or () if it is the state. With no terms, the
    #: equation is a constraint. They hold states only.
    masses: tuple[Expression, ...] = ()
    #: For each axis the n of the measure x^n dx in every norm, or () if all are 0. It is 1 for the
    #: radius of a disk and 2 for that of a ball. Both sides of an equation then hold that factor.
    measure: tuple[int, ...] = ()
    nonlinearities: tuple[Nonlinearity, ...] = ()
    #: The equations and conditions before any rewriting, as lines of text.
    written: tuple[str, ...] = field(default=(), compare=False)
    #: For the fields and outputs that piec cut into pieces, or into real and imaginary parts.
    charts: tuple[Chart, ...] = ()
    #: For a gain, the terms that piec added to each equation; see `piec.lpi.unseen`.
    damping: tuple[Expression, ...] = ()

    @property
    def fields(self) -> tuple[Field, ...]:
        """The states, the nonlinearities, then the disturbances."""
        return self.states + tuple(term.field for term in self.nonlinearities) + self.inputs

    @property
    def first_input(self) -> int:
        return len(self.states) + len(self.nonlinearities)

    @property
    def nonlinear_fields(self) -> set[int]:
        return set(range(len(self.states), self.first_input))

    @property
    def evolving(self) -> list[int]:
        """The states that stand under a time derivative. A pressure does not."""
        found = {term.source for mass in self.masses for term in mass.terms}
        return sorted(found) if self.masses else list(range(len(self.states)))

    def ends(self, name: str, k: int) -> tuple[Scalar, Scalar]:
        """What axis k stands for in the user's coordinate, for the field or output `name`."""
        charted = (chart.ends[k] for chart in self.charts if chart.part == name)
        return next(charted, (self.axes[k].low, self.axes[k].high))

    @property
    def box(self) -> Box:
        return Box(self.axes, tuple(p.name for p in self.parameters))

    @property
    def defaults(self) -> tuple[fmpq, ...]:
        return tuple(p.default for p in self.parameters)

    @property
    def expressions(self) -> tuple[Expression, ...]:
        arguments = (argument for term in self.nonlinearities for argument in term.arguments)
        outputs = (output for _, output in self.outputs)
        return (*self.masses, *self.dynamics, *self.damping, *self.conditions, *outputs, *arguments)

    def mapped(self, rule: Callable[[Expression], Expression]) -> System:
        """With `rule` applied to every expression."""
        return replace(
            self,
            masses=tuple(map(rule, self.masses)),
            dynamics=tuple(map(rule, self.dynamics)),
            damping=tuple(map(rule, self.damping)),
            conditions=tuple(map(rule, self.conditions)),
            outputs=tuple((name, rule(output)) for name, output in self.outputs),
            nonlinearities=tuple(
                replace(term, arguments=tuple(map(rule, term.arguments)))
                for term in self.nonlinearities
            ),
        )
