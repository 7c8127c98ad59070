"""`Model`: what a spec writes to. It records declarations with their lines, and little more."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy
from flint import fmpq

from piec import display
from piec.errors import SpecError
from piec.frontend.entries import entries, paired, scalar
from piec.frontend.location import at, caller, shorten
from piec.frontend.numbers import real
from piec.frontend.python.carets import check_caller
from piec.frontend.python.columns import Column
from piec.frontend.python.fields import Scope
from piec.frontend.spec import Interval, Spec, Statement, Unknown
from piec.frontend.written import written
from piec.limits import MAX_AXES, MAX_STATES, require
from piec.pie.system import System

__all__ = ["Interval", "Model"]


class ParameterSymbol(sympy.Symbol):  # type: ignore[misc]
    """A symbol that SymPy does not differentiate by.

    With a plain one, u_x at x = L becomes the derivative of u(t, L) by L, which is ambiguous
    as soon as L is also another end or a delay.
    """

    __slots__ = ()
    _diff_wrt = False


class Model:
    """A PDE with its boundary conditions, inputs and outputs, written in SymPy.

    `time` is the time variable. After `load`, `helpers` lists the files beside the spec that it
    imported.
    """

    def __init__(self) -> None:
        self.time = sympy.Symbol("t")
        self.helpers: tuple[Path, ...] = ()
        self._location = caller()
        self._scope = Scope([self.time])
        self._names: dict[str, str] = {}
        self._intervals: list[Interval] = []
        self._parameters: dict[sympy.Symbol, fmpq | None] = {}
        #: The defaults as they were given.
        self._defaults: dict[str, sympy.Expr] = {}
        self._unknowns: list[Unknown] = []
        self._equations: list[Statement] = []
        self._boundaries: list[Statement] = []
        self._outputs: dict[str, Statement] = {}
        self._measurements: dict[str, Statement] = {}
        #: Set where the model was given in standard form, and needs no normalising.
        self._system: System | None = None

    def __repr__(self) -> str:
        states = display.listed(self._fields("state")) or "no state"
        parameters = display.listed(symbol.name for symbol in self._parameters)
        return f"<Model of {states}{f'; parameters {parameters}' * bool(parameters)}>"

    def _repr_html_(self) -> str:
        signals = self._outputs | self._measurements
        defaults = {p.name: float(d) for p, d in self._spec().parameters.items()}
        rows = {
            "Domain": ", ".join(f"{a.symbol.name} in [{a.low}, {a.high}]" for a in self._intervals),
            "Disturbances": display.listed(self._fields("disturbance")),
            "Controls": display.listed(self._fields("control")),
            "Defaults": display.setting(defaults),
            "System": written(replace(self._spec(), outputs=signals)),
        }
        return display.card(repr(self)[1:-1], rows)

    def _fields(self, kind: str) -> Iterator[str]:
        for unknown in self._unknowns:
            if unknown.kind == kind:
                variables = ", ".join(self._intervals[k].symbol.name for k in unknown.axes)
                yield unknown.name + f"({variables})" * bool(variables)

    def space(self, name: str, low: Any, high: Any) -> Any:
        """A space variable on [low, high]. The ends may hold parameters."""
        with _statement() as location:
            count = len(self._intervals) + 1
            require(count, MAX_AXES, "the number of space variables", "remove one")
            ends = scalar(low), scalar(high)
            self._declare(name, location)
        symbol = sympy.Dummy(name) if name == self.time.name else sympy.Symbol(name)
        self._scope.variables.append(symbol)
        self._intervals.append(Interval(symbol, *ends, location))
        return symbol

    def parameter(self, name: str, default: Any = None) -> Any:
        """A number that is set at solve time. With no `default` it is 1 until set."""
        with _statement() as location:
            value = None if default is None else scalar(default)
            if value is not None and not value.is_number:
                raise SpecError(f"the default of {name} is {shorten(value)}; give a real number")
            number = None if value is None else real(value)
            self._declare(name, location)
        symbol = ParameterSymbol(name)
        self._parameters[symbol] = number
        if value is not None:
            self._defaults[name] = value
        return symbol

    def state(self, name: str, *variables: Any, size: int | None = None) -> Any:
        """A function of time and of `variables`; with `size`, a column of them."""
        return self._unknown("state", name, variables, size)

    def disturbance(self, name: str, *variables: Any, size: int | None = None) -> Any:
        """An input of the gain analyses, which is zero in the others."""
        return self._unknown("disturbance", name, variables, size)

    def control(self, name: str, *variables: Any, size: int | None = None) -> Any:
        """An input that is zero in every analysis."""
        return self._unknown("control", name, variables, size)

    def equation(self, lhs: Any, rhs: Any = None) -> None:
        """`lhs = rhs`, or one `sympy.Eq`, or one expression that is zero."""
        with _statement() as location:
            self._equations += [Statement(*sides, location) for sides in paired(lhs, rhs)]

    def boundary(self, lhs: Any, rhs: Any = None) -> None:
        """`lhs = rhs` on a face, an edge or a corner. It takes what `equation` takes."""
        with _statement() as location:
            self._boundaries += [Statement(*sides, location) for sides in paired(lhs, rhs)]

    def output(self, name: str, expr: Any) -> None:
        """An output of the gain analyses: a number, a field, or a column of them."""
        self._signal(self._outputs, name, expr)

    def measurement(self, name: str, expr: Any) -> None:
        """What a controller or an observer sees. Only `design` reads it."""
        self._signal(self._measurements, name, expr)

    def _signal(self, group: dict[str, Statement], name: str, expr: Any) -> None:
        with _statement() as location:
            _check_name(name)
            values = entries(expr)
            require(len(group) + len(values), MAX_STATES, "the number of outputs", "remove some")
            for k, value in enumerate(values):
                label = name if len(values) == 1 else f"{name}[{k}]"
                if label in self._outputs or label in self._measurements:
                    kind = "an output" if label in self._outputs else "a measurement"
                    raise SpecError(f"there is already {kind} {label}; rename one")
                group[label] = Statement(value, sympy.S.Zero, location)

    def _spec(self, plant: bool = False) -> Spec:
        """What was recorded. In a `plant`, controls are disturbances and measurements outputs."""
        unknowns = self._unknowns
        if plant:
            controls = [replace(u, kind="disturbance") for u in unknowns if u.kind == "control"]
            unknowns = [u for u in unknowns if u.kind != "control"] + controls
        return Spec(
            time=self.time,
            intervals=tuple(self._intervals),
            parameters={p: fmpq(1) if d is None else d for p, d in self._parameters.items()},
            unknowns=tuple(unknowns),
            equations=tuple(self._equations),
            boundaries=tuple(self._boundaries),
            outputs=self._outputs | (self._measurements if plant else {}),
            location=self._location,
            parts={},
            notes=tuple(self._parameter_notes()),
        )

    def _parameter_notes(self) -> Iterator[str]:
        signals = (*self._outputs.values(), *self._measurements.values())
        sides = [e for s in (*self._equations, *self._boundaries, *signals) for e in (s.lhs, s.rhs)]
        sides += [end for interval in self._intervals for end in (interval.low, interval.high)]
        used = {symbol.name for side in sides for symbol in side.free_symbols}
        for symbol, default in self._parameters.items():
            if symbol.name not in used:
                yield f"The parameter {symbol} occurs nowhere, so its value changes nothing."
            elif default is None:
                yield f"The parameter {symbol} has no default, so it is 1 unless you set it."

    def _declare(self, name: str, location: str) -> None:
        _check_name(name)
        if name in self._names:
            raise SpecError(f"{name} is already declared at {self._names[name]}; rename one")
        self._names[name] = location

    def _unknown(self, kind: str, name: str, variables: tuple[Any, ...], size: Any) -> Any:
        with _statement() as location:
            axes = self._axes(name, variables)
            count = sympy.S.One if size is None else scalar(size)
            if not (count.is_Integer and count > 0):
                raise SpecError(f"the size of {name} is {size}; give a positive whole number")
            total = int(count) + sum(unknown.kind == kind for unknown in self._unknowns)
            require(total, MAX_STATES, f"the number of {kind}s", "use fewer")
            labels = [name] if size is None else [f"{name}[{k}]" for k in range(count)]
            for label in dict.fromkeys([_check_name(name), *labels]):
                self._declare(label, location)
        functions = [self._scope.function(label, (self.time, *variables)) for label in labels]
        new = [Unknown(f.name, kind, f, axes, location) for f in functions]
        self._unknowns += new
        values = [unknown.function(self.time, *variables) for unknown in new]
        return values[0] if size is None else Column(values)

    def _axes(self, name: str, variables: tuple[Any, ...]) -> tuple[int, ...]:
        symbols = [interval.symbol for interval in self._intervals]
        for variable in variables:
            if not isinstance(variable, sympy.Symbol) or variable not in symbols:
                raise SpecError(
                    f"{name} cannot depend on {shorten(repr(variable))}; "
                    "list only what model.space gave, not sympy.symbols, and leave time out"
                )
        if len(set(variables)) < len(variables):
            raise SpecError(f"{name} lists a variable twice; list each once")
        return tuple(symbols.index(variable) for variable in variables)


@contextmanager
def _statement() -> Iterator[str]:
    """The user's line, which is blamed for the mistakes found inside the block."""
    check_caller()
    with at(location := caller()):
        yield location


def _check_name(name: object) -> str:
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise SpecError(f'{shorten(repr(name))} is not a name; give one line of text, such as "u"')
    return name
