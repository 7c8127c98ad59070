"""Numbers, tables and notebook cards, written the same way everywhere."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from html import escape
from typing import Any

__all__ = ["apart", "card", "listed", "number", "rounded", "sentence", "setting", "table"]


def rounded(value: Any, upward: bool, digits: int = 7) -> str:
    """A bound in few digits, rounded so that it is still a bound."""
    exact = Fraction(str(value))
    context = Context(digits, ROUND_CEILING if upward else ROUND_FLOOR)
    short = context.divide(Decimal(exact.numerator), Decimal(exact.denominator)).normalize()
    return f"{short:f}" if abs(short.adjusted()) < 7 else f"{short:e}"


def number(value: float) -> str:
    """The shortest decimal that reads back as this float."""
    return repr(float(value)).removesuffix(".0")


def apart(values: Iterable[float]) -> list[str]:
    """Each value in six digits, or in as many more as it takes to tell them apart."""
    listed = list(values)
    for digits in range(6, 17):
        if len(set(texts := [f"{value:.{digits}g}" for value in listed])) == len(set(listed)):
            return texts
    return list(map(number, listed))


def listed(names: Iterable[str], most: int = 8) -> str:
    """Names between commas; of a long list, only its ends."""
    shown = list(names)
    return ", ".join(shown if len(shown) <= most else [*shown[:3], "...", shown[-1]])


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def setting(parameters: Mapping[str, Any]) -> str:
    """Such as `r in [0, 4], k = 1`."""
    return ", ".join(
        f"{name} in [{', '.join(map(number, value))}]"
        if isinstance(value, tuple)
        else f"{name} = {number(value)}"
        for name, value in parameters.items()
    )


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """Lines of text, with each column as wide as its widest cell."""
    cells = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def card(title: str, rows: Mapping[str, str | Sequence[str] | None]) -> str:
    """HTML for `_repr_html_`: a title over labelled rows, with all text escaped.

    A row is a phrase, or lines that keep their spacing. Empty rows are left out.
    """

    def cell(content: str | Sequence[str]) -> str:
        if isinstance(content, str):
            return escape(content)
        text = escape("\n".join(content))
        return f'<pre style="margin:0;background:none;white-space:pre-wrap">{text}</pre>'

    style = 'style="text-align:left;vertical-align:top"'
    body = "".join(
        f"<tr><th {style}>{escape(label)}</th><td {style}>{cell(content)}</td></tr>"
        for label, content in rows.items()
        if content
    )
    # MathJax would typeset a name between dollar signs.
    ignored = 'class="tex2jax_ignore mathjax_ignore"'
    return f"<div {ignored}><b>{escape(title)}</b><table>{body}</table></div>"
