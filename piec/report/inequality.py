"""What the report of a user's LPI says."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from piec.algebra.scalars import evaluate
from piec.pie.words import signed_sum
from piec.proof.inequality import _Operators, box_at
from piec.proof.inequality_layout import LpiDocument, Operand, Summand, arguments
from piec.report.forms import FormWriter
from piec.report.functional import ROUNDED
from piec.report.integrals import Argument, Extent, integrals
from piec.report.page import Formulas, Heading, Item, Listing, Typeset

__all__ = ["lpi_contents"]


class _LpiWriter(FormWriter):
    def __init__(self, document: LpiDocument, notation: Typeset) -> None:
        super().__init__(document.domain, notation, [o.name for o in document.operands])
        self.document = document

    def total(self, terms: Iterable[Summand]) -> str:
        notation, written = self.notation, []
        for coefficient, factors in terms:
            names = ((notation.name(self.document.operands[n].name), star) for n, star in factors)
            product = notation.product(notation.raised(x, "*") if star else x for x, star in names)
            c = self.scalar(coefficient, bracket=True)
            scaled = {"1": product, "-1": f"-{product}"}.get(c, notation.product([c, product]))
            written.append(scaled if factors else c)
        return signed_sum(written)

    def action(self, operand: Operand) -> Iterator[str]:
        """What a known operator does to a function f."""
        notation, domain = self.notation, self.document.domain
        fields = arguments(operand.source, len(domain.axes))
        writer = FormWriter(replace(domain, states=fields), notation, self.taken)
        image = f"({notation.product([notation.name(operand.name), notation.name('f')])})"
        for i, row in enumerate(operand.rows):
            places = [self.variables[k] for k in row.axes]
            left = notation.call(image + f"[{i}]" * (len(operand.rows) > 1), places)
            yield f"{left} = {writer.expression(row)}"

    def solution(self, operand: Operand) -> Iterator[Item]:
        """A number, or the quadratic form of a positive operator."""
        notation, name = self.notation, self.notation.name(operand.name)
        if operand.kind == "scalar":
            yield Formulas([f"{name} = {notation.near(operand.number)}"])
            return
        box, terms = box_at(self.document.domain.box, self.document.values), None
        if operand.kind == "positive":
            P = _Operators(self.document).positive(operand.forms, operand.source)
            ends = tuple(Extent(evaluate(a.low, ()), evaluate(a.high, ())) for a in box.axes)
            fields = arguments(operand.source, len(box.axes))
            # On the unit box, the inner product of each component lacks its volume.
            scaled = (((i, j), (f, c * box.volume(P.target[i]))) for (i, j), (f, c) in P.terms())
            P = P.of(box.unit(), P.target, P.source, scaled)
            terms = integrals(P, [Argument(f, ends, f.orders) for f in fields])
        if terms is None:
            yield Formulas([name + notation.phrase(" is in the certificate.")])
            return
        f = notation.name("f")
        yield from self.form(notation.inner(f, notation.product([name, f])), terms)


def lpi_contents(
    document: LpiDocument, said: dict[str, list[str]], notation: Typeset
) -> Iterator[Item]:
    """`said` has the sections of the certificate's statement."""
    writer = _LpiWriter(document, notation)
    known = [operand for operand in document.operands if operand.kind == "known"]
    constraints = [
        writer.total(terms) + (" = " if slack is None else notation.at_least) + "0"
        for _, _, terms, slack in document.relations
    ]
    parts: dict[str, Formulas | Listing] = {
        "Domain": Formulas(writer.sections().get("Domain", [])),
        "Parameters": Listing(said.get("Parameters", [])),
        "Operators": Formulas([line for operand in known for line in writer.action(operand)]),
        "Variables": Listing(said.get("Variables", [])),
        "Constraints": Formulas(constraints),
    }
    yield Heading("The linear PI inequality")
    for title, part in parts.items():
        if part.lines:
            yield from (Heading(title, 2), part)
    yield Heading("Theorem")
    yield from said["Theorem"]
    if variables := [operand for operand in document.operands if operand.kind != "known"]:
        yield from (Heading("The values of the variables"), ROUNDED)
        yield from (item for operand in variables for item in writer.solution(operand))
