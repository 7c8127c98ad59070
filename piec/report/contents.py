"""What the report of a certificate says."""

from __future__ import annotations

from collections.abc import Iterator

from piec.display import rounded
from piec.facts.derive import facts
from piec.facts.quadratic import Fact
from piec.pie.convert import convert
from piec.pie.corners import Ranges, stretches
from piec.pie.system import Expression
from piec.pie.words import Notation, Writer, signed_sum
from piec.proof.layout import Document, leaves
from piec.proof.rules import RULES
from piec.proof.statement import parameter_lines
from piec.report.functional import ROUNDED, LeafWriter
from piec.report.page import Formulas, Heading, Item, Listing, PageWriter, Typeset

__all__ = ["contents"]

#: The most functionals that are written out.
_LEAVES = 4
_CLASSICAL = (
    "A classical solution meets the equations and the boundary conditions at every time. It is "
    "continuously differentiable in time in L2, and continuous in time together with its space "
    "derivatives up to the orders above."
)


def _system(document: Document, notation: Typeset) -> Iterator[Item]:
    system = document.system
    if system.written:
        yield Heading("The system as written")
        yield Listing(system.written)
        yield "This is a record of the spec. The proof is about the form below."
    yield Heading("The system as proved")
    for title, lines in PageWriter(system, notation).sections().items():
        if title != "Parameters":
            yield from (Heading(title, 2), Formulas(lines))
        if title == "Pieces and parts":
            yield "In the equations, each piece is stretched onto the whole domain."


def _norm(document: Document, notation: Typeset) -> Iterator[Item]:
    system, writer = document.system, PageWriter(document.system, notation)
    leaf, _ = next(leaves(document.proof, document.ranges))
    squares = []
    for part in leaf.ansatz.norm:
        state = system.states[part.field]
        square = notation.power(writer.value(state, part.orders, writer.variables), 2)
        weights = [
            notation.power(writer.variables[k], n)
            for k, n in enumerate(system.measure)
            if n and k in state.axes
        ]
        square = notation.product([square, *weights])
        for k in reversed(state.axes):
            low, high = map(writer.scalar, system.ends(state.name, k))
            square = notation.integral(low, high, square, writer.variables[k])
        squares.append(square)
    yield f"from time 0 on, in the {document.claim.norm} norm"
    whole = notation.power(notation.norm(notation.phrase("state")), 2)
    yield Formulas([f"{whole} = {signed_sum(squares)}"])


def _theorem(document: Document, said: dict[str, list[str]], notation: Typeset) -> Iterator[Item]:
    """The words are those of the certificate's statement, and its inequality is typeset."""
    claim, rule = document.claim, RULES[document.analysis]
    opening, _, *further = said["Theorem"]
    t = notation.name("t")
    now, start = (notation.norm(notation.call(notation.phrase("state"), [at])) for at in (t, "0"))
    factors = [notation.exact(claim.K)]
    if claim.rate:
        exponent = notation.exact(-claim.rate if rule.definite else claim.rate)
        factors.append(notation.raised(notation.phrase("e"), notation.product([exponent, t])))
    yield Heading("Theorem")
    yield opening.partition(" ||")[0]
    if rule.definite:
        yield Formulas([now + notation.at_most + notation.product([*factors, start])])
    else:
        yield Formulas([now + notation.at_least + notation.product(factors)])
    yield from _norm(document, notation)
    yield from further
    yield from (Heading("Solutions", 2), _CLASSICAL, Heading("Existence", 2))
    yield from said["Existence"]
    if "Parameters" in said:
        yield Heading("Parameters", 2)
        yield "They are constant in time, and the theorem holds for"
        yield Listing(said["Parameters"])


def _fact(writer: LeafWriter, fact: Fact) -> str:
    notation = writer.notation

    def side(expression: Expression) -> str:
        return f"({writer.expression(expression)})"

    pairs = (pair for pair in fact.pairs if all(expression.terms for expression in pair))
    total = signed_sum(notation.product(map(side, pair)) for pair in pairs)
    relation = " = " if fact.equality else notation.at_least
    return f"{total}{relation}0" + notation.phrase(" on average over the domain") * (
        not fact.pointwise
    )


def _facts(writer: LeafWriter) -> Iterator[Item]:
    system, leaf = writer.system, writer.leaf
    known = facts(system, convert(system, writer.rule.forced).padded, leaf.constants.get("radius"))
    used = dict.fromkeys(weighted.multiplier.fact for weighted in leaf.multipliers)
    yield (
        "Of the terms above, the proof uses only these facts. They are no assumptions: the checker "
        "derives them from the terms' formulas."
    )
    yield Formulas([_fact(writer, known[name]) for name in used])


def _stretched(document: Document, box: Ranges) -> bool:
    """Whether the domain varies by more than the last digits of a constant."""
    pairs = zip(document.system.parameters, box, strict=True)
    return stretches(document.system, [(a, a if p.constant else b) for p, (a, b) in pairs])


def _leaf(document: Document, writer: LeafWriter, box: Ranges) -> Iterator[Item]:
    rule, leaf = writer.rule, writer.leaf
    if _stretched(document, box):
        yield (
            "The domain varies with the parameters. What follows is on the domain of their least "
            "values; stretch any other onto it."
        )
    yield from writer.functional()
    within = ""
    if rule.local:
        radius = rounded(leaf.constants["radius"], upward=False, digits=4)
        within = f", while the norm of the state is at most {radius}"
    unforced = " with no disturbance" * (rule.observed and not rule.forced)
    yield f"Along every classical solution{unforced}{within},"
    yield writer.inequalities()
    if not rule.definite:
        yield f"{writer.letter} is negative at the stored state, which is, rounded,"
        yield writer.witness()
    if leaf.multipliers:
        yield from _facts(writer)
    if leaf.ansatz.has_tails:
        yield (
            "The proof splits the state into polynomials of low degree and the rest, and bounds "
            "the two apart. Nothing is truncated."
        )


def _functionals(document: Document, notation: Typeset) -> Iterator[Item]:
    parts = list(leaves(document.proof, document.ranges))
    plain = Writer(document.system, Notation())
    names = ["; ".join(_varying(plain, box, document.ranges)) for _, box in parts]
    yield Heading("The Lyapunov functional" + "s" * (len(parts) > 1))
    yield ROUNDED
    if len(parts) > 1:
        yield (
            f"The parameters are cut into {len(parts)} parts, each with its own functional. The "
            "theorem takes the worst of their constants."
        )
    for (leaf, box), name in zip(parts[:_LEAVES], names, strict=False):
        if len(parts) > 1:
            yield Heading(f"For {name}", 2)
        yield from _leaf(document, LeafWriter(document, leaf, box, notation), box)
    if len(parts) > _LEAVES:
        yield from (Heading("The other parts", 2), "Their functionals are in the certificate.")
        yield Listing(names[_LEAVES:])


def _varying(writer: Writer, box: Ranges, whole: Ranges) -> list[str]:
    lines = zip(parameter_lines(writer, box), box, whole, strict=True)
    return [line for line, part, full in lines if tuple(part) != tuple(full)]


def contents(document: Document, said: dict[str, list[str]], notation: Typeset) -> Iterator[Item]:
    """`said` has the sections of the certificate's statement."""
    yield from _system(document, notation)
    yield from _theorem(document, said, notation)
    yield from _functionals(document, notation)
