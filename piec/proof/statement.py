"""A certificate's theorem in words."""

from __future__ import annotations

from decimal import Context, Decimal, Inexact

from flint import fmpq

from piec.pie.norms import norm_formula
from piec.pie.words import Notation, Writer
from piec.proof.layout import Document, leaves


def _number(value: fmpq) -> str:
    """Exactly: a decimal where there is a short one."""
    try:
        quotient = Context(40, traps=[Inexact]).divide(Decimal(str(value.p)), Decimal(str(value.q)))
    except Inexact:
        return str(value)
    return f"{quotient:g}"


def statement(document: Document) -> str:
    system, ranges, analysis, claim, proof = document
    writer = Writer(system, Notation())
    sections = writer.sections(None)
    sections.pop("Parameters", None)
    listed = zip(writer.parameters, system.parameters, ranges, strict=True)
    for name, parameter, (low, high) in listed:
        line = f"{name} = {_number(low)}"
        if low != high:
            line = f"every {name} from {_number(low)} to {_number(high)}"
        if parameter.constant:
            line += f": the proof is for this rational, in place of {parameter.constant} itself"
        sections.setdefault("Parameters", []).append(line)
    norm = norm_formula(system, next(leaves(proof, ranges))[0].ansatz.norm, writer.notation.name)
    envelope = f"{_number(claim.K)} " + f"exp(-{_number(claim.rate)} t) " * bool(claim.rate)
    unforced = " with no disturbance" if system.inputs else ""
    sections["Theorem"] = [
        f"Every classical solution{unforced} has ||state(t)|| <= {envelope}||state(0)|| for t >= 0",
        f"in the {claim.norm} norm, ||state||^2 = {norm}, where |.| is the norm of L2.",
    ]
    if claim.bound is not None:
        gain = "From rest, the L2 gain" if analysis == "hinf" else "The H2 norm"
        line = f"{gain} from the disturbances to the outputs is at most {_number(claim.bound)}."
        sections["Theorem"].append(line)
    # Names come from the file, so they must not be able to start a line or move the cursor.
    lines = (
        line for title, own in sections.items() for line in (f"{title}:", *(f"  {x}" for x in own))
    )
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
