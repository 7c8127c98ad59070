"""The LaTeX notation. A user's name is always text, never markup."""

from __future__ import annotations

import re
from collections.abc import Iterable

from flint import fmpq

from piec.pie.words import Notation

# MathJax takes no escapes inside \text, so these stand outside it, where LaTeX takes them too.
_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\backslash ",
    "^": r"\hat{\ }",
    "~": r"{\sim}",
    "<": "{<}",
    ">": "{>}",
    "|": "{|}",
}


class Latex(Notation):
    member = r" \in "
    rate = r"\partial_t"

    def name(self, name: str) -> str:
        return name if re.fullmatch("[A-Za-z]", name) else f"{{{self.phrase(name)}}}"

    def dummy(self, name: str) -> str:
        stem = name.rstrip("0123456789")
        return f"\\{stem}" if stem == name else f"{{\\{stem}_{{{name[len(stem) :]}}}}}"

    def phrase(self, words: str) -> str:
        runs = re.split(f"([{re.escape(''.join(_ESCAPES))}])", words)
        return "".join(_ESCAPES.get(run) or f"\\text{{{run}}}" for run in runs if run)

    def number(self, value: fmpq) -> str:
        if value.q == 1:
            return str(value)
        return "-" * (value < 0) + self.quotient(str(abs(value.p)), str(value.q))

    def power(self, base: str, exponent: int) -> str:
        return base if exponent == 1 else f"{base}^{{{exponent}}}"

    def product(self, factors: Iterable[str]) -> str:
        return r" \, ".join(factors)

    def quotient(self, top: str, bottom: str) -> str:
        return f"\\frac{{{top}}}{{{bottom}}}"

    def integral(self, low: str, high: str, body: str, variable: str) -> str:
        return f"\\int_{{{low}}}^{{{high}}} {body} \\, d{variable}"

    def subscript(self, name: str, letters: Iterable[str]) -> str:
        return f"{name}_{{{' '.join(letters)}}}"

    def partial(self, variable: str, order: int) -> str:
        return self.power(f"\\partial_{{{variable}}}", order)


def aligned(lines: Iterable[str]) -> str:
    """Lines below each other, for use in math mode."""
    body = " \\\\\n".join(f"& {line}" for line in lines)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
