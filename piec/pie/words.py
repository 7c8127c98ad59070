"""A system in plain text. No SymPy: the checker prints the PDE that it proved with this."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import count, zip_longest

from flint import fmpq

from piec.algebra.domain import Box
from piec.algebra.scalars import Polynomial, Scalar, polynomials
from piec.pie.system import Chart, Expression, Field, Formula, System, Term

__all__ = ["Notation", "Writer", "describe_system", "dummy_names"]

_DUMMIES = ("theta", "nu", "eta")


def dummy_names(box: Box) -> list[str]:
    """A variable of integration for each axis, named apart from axes and parameters."""
    taken = {*(axis.name for axis in box.axes), *box.parameters}
    return [
        next(name for n in count(1) if (name := f"{stem}{n}" if n > 1 else stem) not in taken)
        for stem in _DUMMIES[: len(box.axes)]
    ]


def signed_sum(terms: Iterable[str]) -> str:
    first, *others = [*terms] or ["0"]
    return first + "".join(f" - {t[1:].lstrip()}" if t[0] == "-" else f" + {t}" for t in others)


class Notation:
    """How the pieces of a formula are written: here, in plain text."""

    member = " in "
    rate = "d/dt"

    def name(self, name: str) -> str:
        """A user's name. One that could be read as a formula is quoted."""
        return name if re.fullmatch(r"[^\W\d]\w*(\[\d+\])?", name) else repr(name)

    def dummy(self, name: str) -> str:
        return name

    def phrase(self, words: str) -> str:
        return words

    def number(self, value: fmpq) -> str:
        return str(value)

    def power(self, base: str, exponent: int) -> str:
        return base if exponent == 1 else f"{base}^{exponent}"

    def product(self, factors: Iterable[str]) -> str:
        return " ".join(factors)

    def quotient(self, top: str, bottom: str) -> str:
        return f"{top}/{f'({bottom})' if ' ' in bottom and bottom[0] != '(' else bottom}"

    def integral(self, low: str, high: str, body: str, variable: str) -> str:
        low, high = (end if re.fullmatch(r"\w+", end) else f"({end})" for end in (low, high))
        return f"int_{low}^{high} {body} d{variable}"

    def subscript(self, name: str, letters: Iterable[str]) -> str:
        return f"{name}_{''.join(letters)}"

    def partial(self, variable: str, order: int) -> str:
        return f"{self.power('d', order)}/d{self.power(variable, order)}"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return f"{function}({', '.join(arguments)})" if arguments else function


class Writer:
    """Writes the parts of one system in a notation."""

    def __init__(self, system: System, notation: Notation) -> None:
        self.system, self.notation = system, notation
        self.variables = [notation.name(axis.name) for axis in system.axes]
        self.dummies = [notation.dummy(name) for name in dummy_names(system.box)]
        self.parameters = [notation.name(p.name) for p in system.parameters]

    def _scaled(self, value: fmpq, factors: list[str]) -> str:
        size = [self.notation.number(abs(value))] if abs(value) != 1 or not factors else []
        return "-" * (value < 0) + self.notation.product([*size, *factors])

    def _polynomial(self, terms: Polynomial, bracket: bool) -> str:
        power, names = self.notation.power, self.parameters
        total = signed_sum(
            self._scaled(c, [power(names[k], n) for k, n in enumerate(powers) if n])
            for powers, c in terms
        )
        return f"({total})" if bracket and len(terms) > 1 else total

    def scalar(self, value: Scalar, bracket: bool = False) -> str:
        top, bottom = polynomials(value)
        if bottom == (((), fmpq(1)),):
            return self._polynomial(top, bracket)
        sign = -1 if top[0][1] < 0 else 1
        top = tuple((powers, c * sign) for powers, c in top)
        parts = self._polynomial(top, True), self._polynomial(bottom, True)
        return "-" * (sign < 0) + self.notation.quotient(*parts)

    def _derivative(self, field: Field, orders: Sequence[int]) -> str:
        notation, name = self.notation, self.notation.name(field.name)
        if not any(orders):
            return name
        letters = [axis.name for axis in self.system.axes]
        # u_x must not be the name of another field.
        prefixes = tuple(f"{field.name}_{letter}" for letter in letters)
        clash = any(other.name.startswith(prefixes) for other in self.system.fields)
        pairs = list(zip(self.variables, orders, strict=True))
        if clash or any(len(letter) > 1 for letter in letters):
            return f"({notation.product([*(notation.partial(x, n) for x, n in pairs if n), name])})"
        return notation.subscript(name, (x for x, n in pairs for _ in range(n)))

    def term(self, term: Term) -> str:
        notation, field = self.notation, self.system.fields[term.source]
        outer, inner, arguments, integrals = [], [], [], []
        for k, (axis, factor) in enumerate(zip(self.system.axes, term.factors, strict=True)):
            x, dummy = self.variables[k], self.dummies[k]
            low, high = self.scalar(axis.low), self.scalar(axis.high)
            outer += [notation.power(x, factor.power)] if factor.power else []
            inner += [notation.power(dummy, factor.inner)] if factor.inner else []
            if k in field.axes:
                arguments.append(
                    {"multiply": x, "low": low, "high": high}.get(factor.action, dummy)
                )
            if factor.action in ("lower", "full"):
                integrals.append((low, x if factor.action == "lower" else high, dummy))
        function = self._derivative(field, [factor.derivative for factor in term.factors])
        body = notation.product([*inner, notation.call(function, arguments)])
        for low, high, dummy in reversed(integrals):
            body = notation.integral(low, high, body, dummy)
        if isinstance(term.coefficient, fmpq):
            return self._scaled(term.coefficient, [*outer, body])
        return notation.product([self.scalar(term.coefficient, bracket=True), *outer, body])

    def expression(self, expression: Expression) -> str:
        return signed_sum(map(self.term, expression.terms))

    def function(self, name: str, axes: Iterable[int]) -> str:
        return self.notation.call(self.notation.name(name), [self.variables[k] for k in axes])

    def _field(self, field: Field) -> str:
        phrase = self.notation.phrase
        orders = (phrase(f"{field.orders[k]} in ") + self.variables[k] for k in field.axes)
        smoothness = phrase(", of order ") + phrase(" and ").join(orders)
        return self.function(field.name, field.axes) + smoothness * any(field.orders)

    def _left_side(self, i: int) -> str:
        state, masses = self.system.states[i], self.system.masses
        if not masses:
            return f"{self.notation.rate} {self.function(state.name, state.axes)}"
        return f"{self.notation.rate} ({self.expression(masses[i])})" if masses[i].terms else "0"

    def _unit(self, k: int) -> str:
        """Axis k, scaled to [0, 1]."""
        axis, x = self.system.axes[k], self.variables[k]
        x = f"({signed_sum([x, self.scalar(-axis.low)])})" if axis.low else x
        return x if axis.length == 1 else self.notation.quotient(x, f"({self.scalar(axis.length)})")

    def formula(self, formula: Formula, arguments: Sequence[Expression]) -> str:
        """That of a nonlinearity. An operand of a product or power is bracketed if need be."""
        if isinstance(formula, str):
            variables = {f"a{k}": self.expression(e) for k, e in enumerate(arguments)}
            variables |= {f"x{k}": self._unit(k) for k in range(len(self.variables))}
            plain = re.fullmatch(r"-?[0-9/]+", formula)
            return variables.get(formula, formula if plain else self.notation.name(formula))
        operation, *operands = formula
        parts = [self.formula(operand, arguments) for operand in operands]
        sealed = [p if re.fullmatch(r"\w+(\([^()]*\))?", p) else f"({p})" for p in parts]
        if operation == "within":
            return parts[1]
        if operation == "+":
            return signed_sum(parts)
        if operation in ("*", "^"):
            return self.notation.product(sealed) if operation == "*" else "^".join(sealed)
        return self.notation.call(self.notation.name(str(operation)), parts)

    def _chart(self, chart: Chart) -> str:
        notation = self.notation
        covered = (
            f"{x}{notation.member}[{self.scalar(low)}, {self.scalar(high)}]"
            for x, a, (low, high) in zip(self.variables, self.system.axes, chart.ends, strict=True)
            if (low, high) != (a.low, a.high)
        )
        parted = any(c.imaginary and c.name == chart.name for c in self.system.charts)
        part = f"the {'imaginary' if chart.imaginary else 'real'} part of " * parted
        where = "".join(notation.phrase(" for ") + interval for interval in covered)
        return (
            notation.name(chart.part)
            + notation.phrase(f" is {part}")
            + notation.name(chart.name)
            + where
        )

    def sections(self, values: Sequence[fmpq] | None = None) -> dict[str, list[str]]:
        """Titles and their lines."""
        system, notation = self.system, self.notation
        default = notation.phrase(" by default") if values is None else ""
        point = system.defaults if values is None else values
        sections = {
            "Domain": [
                f"{x}{notation.member}[{self.scalar(axis.low)}, {self.scalar(axis.high)}]"
                + (notation.phrase(", with the weight ") + notation.power(x, n) if n else "")
                for x, axis, n in zip_longest(self.variables, system.axes, system.measure)
            ],
            "Parameters": [
                f"{name} = {notation.number(value)}"
                + (notation.phrase(", a rounded constant") if p.constant else default)
                for name, p, value in zip(self.parameters, system.parameters, point, strict=True)
            ],
            "States": list(map(self._field, system.states)),
            "Disturbances": list(map(self._field, system.inputs)),
            "Equations": [
                f"{self._left_side(i)} = {self.expression(rate)}"
                for i, rate in enumerate(system.dynamics)
            ],
            "Terms": [
                f"{self.function(n.field.name, n.field.axes)} = "
                + self.formula(n.formula, n.arguments)
                for n in system.nonlinearities
            ],
            "Pieces and parts": list(map(self._chart, system.charts)),
            "Boundary conditions": [f"{self.expression(c)} = 0" for c in system.conditions],
            "Outputs": [
                f"{self.function(name, output.axes)} = {self.expression(output)}"
                for name, output in system.outputs
            ],
        }
        return {title: lines for title, lines in sections.items() if lines}


def describe_system(system: System, values: Sequence[fmpq] | None = None) -> str:
    """The system on several lines, with `values` for its parameters, or else their defaults."""
    sections = Writer(system, Notation()).sections(values)
    return "\n".join("\n  ".join([f"{title}:", *lines]) for title, lines in sections.items())
