"""A spec as plain data in SymPy. A rewriting takes one `Spec` and gives another."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import sympy
from flint import fmpq

from piec.frontend.location import at
from piec.frontend.numbers import fresh

__all__ = ["Interval", "Part", "Positive", "Spec", "Statement", "Unknown"]


@dataclass(frozen=True)
class Interval:
    symbol: sympy.Symbol
    low: sympy.Expr
    high: sympy.Expr
    location: str


@dataclass(frozen=True)
class Unknown:
    """A scalar state, disturbance or control; `axes` are in the order of its arguments."""

    name: str
    kind: str
    function: sympy.FunctionClass
    axes: tuple[int, ...]
    location: str
    #: See `Field.added`.
    added: str = ""


@dataclass(frozen=True)
class Statement:
    """`lhs = rhs`. An output is its `lhs`."""

    lhs: sympy.Expr
    rhs: sympy.Expr
    location: str

    def mapped(self, rule: Callable[[sympy.Expr], sympy.Expr]) -> Statement:
        with at(self.location):
            return Statement(rule(self.lhs), rule(self.rhs), self.location)


class Positive(NamedTuple):
    """An expression in the parameters on whose sign a rewriting rests; see `Guard`."""

    value: sympy.Expr
    name: str


class Part(NamedTuple):
    """Where a field or output lies in the user's `name`; see `Chart`. Uncut axes have no ends."""

    name: str
    ends: tuple[tuple[int, sympy.Expr, sympy.Expr], ...] = ()
    imaginary: bool = False


@dataclass(frozen=True)
class Spec:
    time: sympy.Symbol
    intervals: tuple[Interval, ...]
    #: With their defaults.
    parameters: Mapping[sympy.Symbol, fmpq]
    unknowns: tuple[Unknown, ...]
    equations: tuple[Statement, ...]
    boundaries: tuple[Statement, ...]
    outputs: Mapping[str, Statement]
    #: The line that made the model.
    location: str
    #: By the name of the part.
    parts: Mapping[str, Part]
    #: Conditions between pieces. Unlike `boundaries` they may be empty, or repeat each other.
    joins: tuple[Statement, ...] = ()
    #: Jumps that the joins must imply to be zero, as a value is taken there.
    smooth: tuple[Statement, ...] = ()
    #: The axes along which a coefficient had a pole at the low end, 0, each with its line.
    poles: Mapping[int, str] = field(default_factory=dict)
    #: The fields that stand for u^n u_x, each with u and the axis.
    fluxes: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    guards: tuple[Positive, ...] = ()
    notes: tuple[str, ...] = ()

    def statements(self) -> Iterator[Statement]:
        yield from (*self.equations, *self.boundaries, *self.joins, *self.outputs.values())

    def has(self, *kinds: object) -> bool:
        """Whether any statement holds one of these SymPy objects or classes."""
        return any(s.lhs.has(*kinds) or s.rhs.has(*kinds) for s in self.statements())

    def mapped(self, rule: Callable[[sympy.Expr], sympy.Expr]) -> Spec:
        """With `rule` applied to both sides of every statement."""
        return replace(
            self,
            equations=tuple(s.mapped(rule) for s in self.equations),
            boundaries=tuple(s.mapped(rule) for s in self.boundaries),
            joins=tuple(s.mapped(rule) for s in self.joins),
            smooth=tuple(s.mapped(rule) for s in self.smooth),
            outputs={name: s.mapped(rule) for name, s in self.outputs.items()},
        )

    def noted(self, *notes: str) -> Spec:
        return replace(self, notes=(*self.notes, *notes))

    def call(self, unknown: Unknown) -> sympy.Expr:
        """The field at its own variables, as the model handed it out."""
        return unknown.function(self.time, *(self.intervals[k].symbol for k in unknown.axes))

    def at_defaults(self, expression: sympy.Expr) -> sympy.Expr:
        values = {p: sympy.Rational(int(v.p), int(v.q)) for p, v in self.parameters.items()}
        return expression.xreplace(values)

    def new_name(self, wish: str, taken: Iterable[str] = ()) -> str:
        """`wish`, with a number if the spec or `taken` has that name already."""
        symbols = (*self.parameters, *(interval.symbol for interval in self.intervals))
        return fresh(wish, [*(named.name for named in (*symbols, *self.unknowns)), *taken])
