"""A certificate's theorem in words."""

from __future__ import annotations

from decimal import Context, Decimal, Inexact

from flint import fmpq

from piec.facts.constants import enclosed
from piec.pie.corners import Ranges
from piec.pie.norms import norm_formula
from piec.pie.system import Parameter
from piec.pie.words import Notation, Writer
from piec.proof.existence import has_bounded_solutions, well_posed
from piec.proof.layout import Document, leaves
from piec.proof.rules import RULES


def number(value: fmpq) -> str:
    """Exactly: a decimal where there is a short one."""
    try:
        quotient = Context(40, traps=[Inexact]).divide(Decimal(str(value.p)), Decimal(str(value.q)))
    except Inexact:
        return str(value)
    return f"{quotient:g}"


def covers(parameter: Parameter, low: fmpq, high: fmpq) -> bool:
    """Whether the true value of an irrational constant is shown to lie in this interval."""
    ends = enclosed(parameter.constant) if low < high else None
    return ends is not None and low <= ends[0] and ends[1] <= high


def parameter_lines(writer: Writer, ranges: Ranges) -> list[str]:
    lines = []
    listed = zip(writer.parameters, writer.system.parameters, ranges, strict=True)
    for name, parameter, (low, high) in listed:
        line = f"{name} = {number(low)}"
        if low != high:
            line = f"every {name} from {number(low)} to {number(high)}"
        if parameter.constant and covers(parameter, low, high):
            line += f", which holds {parameter.constant} itself"
        elif parameter.constant:
            line += f": the proof is for this rational, in place of {parameter.constant} itself"
        lines.append(line)
    return lines


def printed(sections: dict[str, list[str]]) -> str:
    # Names come from the file, so they must not be able to start a line or move the cursor.
    lines = (
        line for title, own in sections.items() for line in (f"{title}:", *(f"  {x}" for x in own))
    )
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def _existence(document: Document) -> str:
    if has_bounded_solutions(document):
        return "Solutions exist and are unique, as a semigroup, and the theorem holds for them all."
    if well_posed(document):
        return "Solutions exist and are unique, from every initial state in L2."
    return "Not shown: the theorem is about the solutions that exist."


def statement(document: Document) -> str:
    system, ranges, analysis, claim, proof, *_ = document
    writer, rule = Writer(system, Notation()), RULES[analysis]
    record = {"As written (a record; the proof is about the form below)": list(system.written)}
    sections = (record if system.written else {}) | writer.sections(None)
    sections.pop("Parameters", None)
    if system.parameters:
        sections["Parameters"] = parameter_lines(writer, ranges)
    norm = norm_formula(system, next(leaves(proof, ranges))[0].ansatz.norm, writer.notation.name)
    exponent = number(-claim.rate if rule.definite else claim.rate)
    envelope = f"{number(claim.K)} " + f"exp({exponent} t) " * bool(claim.rate)
    unforced = " with no disturbance" if system.inputs else ""
    space = "L2 with the domain's weight" if any(system.measure) else "L2"
    sections["Theorem"] = [
        rule.theorem.format(unforced=unforced, envelope=envelope),
        f"in the {claim.norm} norm, ||state||^2 = {norm}, where |.| is the norm of {space}.",
        *([] if claim.bound is None else [rule.bound.format(number(claim.bound))]),
    ]
    if document.response:
        sections["Theorem"].append(
            f"It is at least {number(document.response.bound)}, by a test response at the "
            f"frequency {number(document.response.frequency)}."
        )
    if system.damping:
        sections["Theorem"].append(
            "These equations damp a mode that no output sees. The system as written has the same "
            "gain, but does not decay."
        )
    sections["Existence"] = [_existence(document)]
    return printed(sections)
