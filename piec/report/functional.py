"""The Lyapunov functional of a certificate as a formula, and what the proof shows of it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from flint import fmpq

from piec.algebra.operator import Operator
from piec.display import rounded
from piec.pie.atoms import Derivative
from piec.pie.corners import Ranges, corners
from piec.pie.words import signed_sum
from piec.proof.certificate import Certificate
from piec.proof.functional import on_fundamental_state, on_unit_box
from piec.proof.layout import Document, Leaf, leaves
from piec.proof.rules import RULES
from piec.report import html
from piec.report.forms import FormWriter, unknown_of
from piec.report.integrals import integrals, rounded_polynomial
from piec.report.page import Formulas, Item, Typeset

__all__ = ["ROUNDED", "Functional", "LeafWriter"]

ROUNDED = "The numbers are rounded for reading. The proof uses the exact ones in the certificate."
#: The most entries of Gram matrices, times the number of axes, that are multiplied out.
_ENTRIES = 40_000


class LeafWriter(FormWriter):
    """Writes one functional, on the domain of the low corner of its box of parameters."""

    def __init__(self, document: Document, leaf: Leaf, box: Ranges, notation: Typeset) -> None:
        system = document.system
        super().__init__(next(corners(system, box)), notation, system.box.parameters)
        self.leaf, self.claim, self.rule = leaf, document.claim, RULES[document.analysis]
        self.letter = self.unused("VWEHL")
        self.V = notation.name(self.letter)

    def functional(self) -> Iterator[Item]:
        system, ansatz = self.system, self.leaf.ansatz
        sizes = [len(block.atoms) for block in ansatz.lyapunov]
        unknowns = [unknown_of(system, part) for part in ansatz.norm]
        small = sum(n * n for n in sizes) * len(system.axes) <= _ENTRIES
        terms = integrals(on_unit_box(system, self.leaf), unknowns) if small else None
        if terms is not None:
            yield from self.form(self.V, terms)
            return
        steps = [step for block in ansatz.lyapunov for atom in block.atoms for step in atom.steps]
        yield (
            f"{self.letter} is too long to write out. It is the integral of a quadratic form in "
            f"{sum(sizes)} functions, each a polynomial of degree at most "
            f"{max(step.degree for step in steps)} in every variable, times a value, a boundary "
            "value or an integral of one of these:"
        )
        values = (self.value(d.field, d.orders, self.variables) for d in unknowns)
        yield Formulas([", ".join(dict.fromkeys(values))])

    def _bound(self, value: fmpq, upward: bool) -> str:
        return self.notation.decimal(rounded(value, upward, 4))

    def inequalities(self) -> Formulas:
        """Those of `piec.proof.rules`. Each constant is rounded so that they still hold."""
        notation, constants, lines = self.notation, self.leaf.constants, []

        def square(name: str, *factors: str) -> str:
            return notation.product(
                [*factors, notation.power(notation.norm(notation.phrase(name)), 2)]
            )

        if self.rule.definite:
            # The claim's K is at least the square root of ceiling / floor.
            floor, ceiling = constants["floor"], constants["floor"] * self.claim.K**2
            below, above = self._bound(floor, False), self._bound(ceiling, True)
            lines.append(
                notation.at_most.join([square("state", below), self.V, square("state", above)])
            )
        terms = []
        if rate := 2 * (constants.get("growth", fmpq(0)) - constants.get("shift", fmpq(0))):
            # Where V has either sign, no rounding is safe.
            factor = self._bound(rate, True) if self.rule.definite else notation.exact(rate)
            terms.append(notation.product([factor, self.V]))
        if "drain" in constants:
            terms.append(square("state", self._bound(-constants["drain"], True)))
        if self.rule.observed:
            terms.append("-" + square("outputs"))
        if self.rule.forced:
            gain = notation.decimal(rounded(constants["gain"], True))
            terms.append(square("disturbances", notation.power(f"({gain})", 2)))
        d, t = notation.phrase("d"), notation.name("t")
        change = notation.quotient(d + self.V, d + t)
        return Formulas([*lines, change + notation.at_most + signed_sum(terms)])

    def witness(self) -> Formulas:
        """The state from which a solution is shown to grow."""
        lines = []
        for i, polynomial in enumerate(self.leaf.witness):
            d = unknown_of(self.system, Derivative(i, (0,) * len(self.variables)))
            coefficients = rounded_polynomial(polynomial, d.stretches) if polynomial else {}
            value = self.polynomial(coefficients, self.variables, d.stretches)
            pieces = (self.interval(self.variables[k], d.stretches[k]) for k in d.field.axes)
            where = "".join(self.notation.phrase(" for ") + piece for piece in pieces)
            lines.append(f"{self.value(d.field, d.orders, self.variables)} = {value}{where}")
        return Formulas(lines)


@dataclass(frozen=True, eq=False, repr=False)
class Functional(Operator):
    """M on the unit box, with V = <f, M f> in the fundamental state. It prints as V's formula."""

    document: Document = field(kw_only=True)

    @staticmethod
    def from_certificate(certificate: Certificate) -> Functional:
        M = on_fundamental_state(certificate)
        return Functional(M.box, M.target, M.source, M.entries, document=certificate.document)

    def _items(self, notation: Typeset) -> list[Item]:
        ((leaf, box),) = leaves(self.document.proof, self.document.ranges)
        return [*LeafWriter(self.document, leaf, box, notation).functional(), ROUNDED]

    def __repr__(self) -> str:
        lines = (
            line
            for item in self._items(Typeset())
            for line in (item.lines if isinstance(item, Formulas) else [str(item)])
        )
        return "\n".join(map(_wrapped, lines))

    def _repr_html_(self) -> str:
        return html.fragment(self._items(html.HtmlMath()))


def _wrapped(line: str, width: int = 100) -> str:
    """Broken before the signs of a sum that stand in no brackets."""
    lines, depth = [""], 0
    for word in re.split(r"(?= [-+] )", line):
        if lines[-1] and not depth and len(lines[-1] + word) > width:
            lines.append("   ")
        lines[-1] += word
        depth += word.count("(") - word.count(")")
    return "\n".join(lines)
