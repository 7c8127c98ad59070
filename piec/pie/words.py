"""A system in plain text. No SymPy: the checker prints the PDE that it proved with this."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import count

from flint import fmpq

from piec.algebra.domain import Box
from piec.algebra.scalars import Polynomial, Scalar, polynomials
from piec.pie.system import Expression, Field, System, Term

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

    def sections(self, values: Sequence[fmpq] | None = None) -> dict[str, list[str]]:
        """Titles and their lines."""
        system, notation = self.system, self.notation
        default = notation.phrase(" by default") if values is None else ""
        point = system.defaults if values is None else values
        sections = {
            "Domain": [
                f"{x}{notation.member}[{self.scalar(axis.low)}, {self.scalar(axis.high)}]"
                for x, axis in zip(self.variables, system.axes, strict=True)
            ],
            "Parameters": [
                f"{name} = {notation.number(value)}"
                + (notation.phrase(", a rounded constant") if p.constant else default)
                for name, p, value in zip(self.parameters, system.parameters, point, strict=True)
            ],
            "States": list(map(self._field, system.states)),
            "Disturbances": list(map(self._field, system.inputs)),
            "Equations": [
                f"{notation.rate} {self.function(u.name, u.axes)} = {self.expression(rate)}"
                for u, rate in zip(system.states, system.dynamics, strict=True)
            ],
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
