"""Operators and systems as text and LaTeX.

In several variables, a factor with more than one kernel gets a name and a line of its own, so that
a tensor product prints as a product.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from piec.algebra.axis import AxisOperator
from piec.algebra.domain import Component
from piec.algebra.operator import Operator, describe
from piec.algebra.scalars import Scalar
from piec.algebra.tensors import Factors
from piec.operators.domain import Domain
from piec.operators.functions import limits
from piec.operators.kernels import axis_parts
from piec.pie.latex import Latex, aligned
from piec.pie.system import System
from piec.pie.words import Notation, Writer, describe_system, signed_sum

__all__ = ["latex", "system_latex", "system_text", "text"]


class _Plain(StrPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Any) -> str:
        return Notation().name(symbol.name)

    _print_Dummy = _print_Symbol


class _Formulas:
    """The rows of one operator, and the factors that they name."""

    def __init__(self, domain: Domain, notation: Notation, argument: str) -> None:
        self.domain, self.notation, self.argument = domain, notation, argument
        declared = [s for s in (*domain.variables, *domain.parameters) if s.is_Symbol]
        self.symbols = {s: notation.name(s.name) for s in declared}
        self.symbols |= {s: notation.dummy(s.name) for s in domain.dummies}
        self.named: dict[tuple[int, AxisOperator], str] = {}

    def expression(self, value: Any) -> str:
        if isinstance(self.notation, Latex):
            return str(sympy.latex(value, symbol_names=self.symbols))
        return str(_Plain().doprint(value))

    def indexed(self, name: str, n: int) -> str:
        return f"{name}_{{{n}}}" if isinstance(self.notation, Latex) else f"{name}{n}"

    def summand(self, kernel: Any, function: str, words: dict[int, str], target: Component) -> str:
        """The kernel times the function of the axes in `words`, under their integrals."""
        domain, notation = self.domain, self.notation
        dummied = [k for k, word in words.items() if word != "multiplier" and k in target]
        variables = {k: (domain.dummies if k in dummied else domain.variables)[k] for k in words}
        body = notation.call(function, [self.symbols[x] for x in variables.values()])
        negative = kernel.could_extract_minus_sign()
        if (kernel := -kernel if negative else kernel) != 1:
            shown = self.expression(kernel)
            body = notation.product([f"({shown})" if kernel.is_Add else shown, body])
        for k, word in reversed(words.items()):
            if word != "multiplier":
                low, high = map(self.expression, limits(domain, k, word))
                body = notation.integral(low, high, body, self.symbols[variables[k]])
        return f"-{body}" if negative else body

    def term(
        self, c: Scalar, factors: Factors, function: str, target: Component, source: Component
    ) -> Iterator[str]:
        choices, names = [], []
        for k, factor in enumerate(factors):
            parts = axis_parts(self.domain, k, factor, target, source)
            if len(parts) > 1 and len(source) > 1:
                label = self.indexed("K", len(self.named) + 1)
                names.append(self.named.setdefault((k, factor), label))
                parts = {"multiplier": sympy.S.One}
            choices.append(parts.items())
        function = f"({self.notation.product([*names, function])})" if names else function
        for choice in product(*choices):
            kernel = sympy.Mul(self.domain._write(c), *(part for _, part in choice))
            yield self.summand(kernel, function, {k: choice[k][0] for k in source}, target)

    def lines(self, operator: Operator, name: str) -> Iterator[str]:
        notation, domain = self.notation, self.domain
        argument = notation.name(self.argument)
        image = f"({notation.product([notation.name(name), argument])})"
        rows: list[list[str]] = [[] for _ in operator.target]
        for (i, j), entry in sorted(operator.simplified().entries.items()):
            function = self.component(argument, j, operator.source)
            for factors, c in entry.items():
                rows[i] += self.term(c, factors, function, operator.target[i], operator.source[j])
        for i, (row, axes) in enumerate(zip(rows, operator.target, strict=True)):
            variables = [self.symbols[domain.variables[k]] for k in axes]
            left = notation.call(self.component(image, i, operator.target), variables)
            yield f"{left} = {signed_sum(row)}"
        for (k, factor), label in self.named.items():
            parts = axis_parts(domain, k, factor, (k,), (k,)).items()
            right = signed_sum(self.summand(kernel, "g", {k: w}, (k,)) for w, kernel in parts)
            left = f"({notation.product([label, 'g'])})({self.symbols[domain.variables[k]]})"
            yield f"{notation.phrase('where ')}{left} = {right}"

    def component(self, function: str, n: int, space: Sequence[Component]) -> str:
        return function if len(space) == 1 else f"{function}[{n}]"


def text(core: Operator, name: str = "P", argument: str = "u", domain: Domain | None = None) -> str:
    """The spaces, then a line for each component of `name` applied to `argument`."""
    formulas = _Formulas(domain or Domain._wrap(core.box), Notation(), argument)
    spaces = f"{name}: {describe(core.box, core.source)} -> {describe(core.box, core.target)}"
    return "\n  ".join([spaces, *formulas.lines(core, name)])


def latex(
    core: Operator, name: str = "P", argument: str = "u", domain: Domain | None = None
) -> str:
    """The lines of `text` as an `aligned` environment."""
    return aligned(_Formulas(domain or Domain._wrap(core.box), Latex(), argument).lines(core, name))


def system_text(system: System) -> str:
    return describe_system(system)


def system_latex(system: System) -> str:
    """The sections of `system_text` as an `aligned` environment."""
    notation = Latex()
    return aligned(
        row
        for title, lines in Writer(system, notation).sections().items()
        for row in (notation.phrase(f"{title}:"), *(f"\\quad {line}" for line in lines))
    )
