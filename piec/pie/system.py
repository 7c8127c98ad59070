"""The standard form: a linear system of first order in time, with no delays and no SymPy.

    d/dt u_i = dynamics_i(u, w),     condition_k(u, w) = 0,     z_l = output_l(u, w)

Everything is in the user's coordinates. A certificate stores exactly this.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from flint import fmpq

from piec.algebra.domain import Axis, Box, Component
from piec.algebra.scalars import Scalar

Action: TypeAlias = Literal["multiply", "low", "high", "lower", "full"]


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
class System:
    """The standard form. A term's `source` counts the states first, then the inputs."""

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

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.states + self.inputs

    @property
    def box(self) -> Box:
        return Box(self.axes, tuple(p.name for p in self.parameters))

    @property
    def defaults(self) -> tuple[fmpq, ...]:
        return tuple(p.default for p in self.parameters)
