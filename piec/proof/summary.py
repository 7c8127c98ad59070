"""A certificate at a glance, for its repr, its notebook card and the title of its report."""

from __future__ import annotations

from piec import display
from piec.pie.words import Notation
from piec.proof.inequality_layout import LpiDocument
from piec.proof.layout import Document
from piec.proof.rules import RULES

__all__ = ["card", "headline", "line", "lpi_headline", "sections"]

_HEADLINES = {
    "stability": "exponential stability",
    "bounded": "bounded solutions",
    "decay": "decay at a rate of at least {rate}",
    "hinf": "an L2 gain of at most {bound}",
    "h2": "an H2 norm of at most {bound}",
    "attraction": "attraction within the radius {bound}",
    "instability": "growth at a rate of at least {rate}",
    "persistence": "decay at a rate of at most {slowest}",
}


def headline(document: Document) -> str:
    """Such as `exponential stability for r = 9`. Each number is rounded so that it stays true."""
    system, ranges, analysis, claim, *_ = document
    claimed = _HEADLINES.get(analysis, analysis).format(
        rate=display.rounded(claim.rate, upward=False),
        slowest=display.rounded(-claim.rate, upward=True),
        bound=display.rounded(claim.bound or 0, upward=not RULES[analysis].local),
    )
    values = {
        Notation().name(parameter.name): _shown(low) if low == high else _interval(low, high)
        for parameter, (low, high) in zip(system.parameters, ranges, strict=True)
        if not parameter.constant
    }
    return claimed + " for " * bool(values) + ", ".join(map(" ".join, values.items()))


def _shown(value: object) -> str:
    low, high = (display.rounded(value, upward, 12) for upward in (False, True))
    return f"= {low}" if low == high else f"near {display.rounded(value, False)}"


def _interval(low: object, high: object) -> str:
    return f"in [{display.rounded(low, True, 12)}, {display.rounded(high, False, 12)}]"


def lpi_headline(document: LpiDocument) -> str:
    if not (goal := document.objective):
        return "a feasible LPI"
    least = goal.sense == "minimise"
    optimum = "an infimum of at most" if least else "a supremum of at least"
    return f"an LPI with {optimum} {display.rounded(goal.bound, upward=least)}"


def sections(statement: str) -> dict[str, list[str]]:
    """The titles of a statement, each with its lines, which are indented."""
    found: dict[str, list[str]] = {}
    for text in statement.split("\n"):
        if not text.startswith("  "):
            lines = found.setdefault(text.removesuffix(":"), [])
        else:
            lines.append(text[2:])
    return found


def line(claimed: str, checked: bool) -> str:
    return f"<Certificate of {claimed}; {'checked' if checked else 'not checked yet'}>"


def card(claimed: str, checked: bool, statement: str) -> str:
    rows = {title.partition(" (")[0]: lines for title, lines in sections(statement).items()}
    return display.card(f"{'Proved' if checked else 'Claimed, not checked yet'}: {claimed}.", rows)
