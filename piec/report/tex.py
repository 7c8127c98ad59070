"""A page as a LaTeX document that needs only amsmath and geometry."""

from __future__ import annotations

import re
from collections.abc import Iterable

from flint import fmpq

from piec.pie.latex import Latex
from piec.pie.words import Notation
from piec.report.page import Formulas, Heading, Item, Listing, Typeset, printable

__all__ = ["LatexMath", "TexMath", "page"]

_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage{amsmath}
\usepackage[margin=25mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\emergencystretch}{3em}
% A line that is indented, and breaks where it must.
\newcommand{\entry}[1]{{\raggedright\leftskip=2em\hangindent=2em\lineskip=4pt\relax#1\par}}
\newcommand{\formula}[1]{\entry{$\displaystyle#1$}}
\begin{document}"""

_LOWER = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_UPPER = "- - Gamma Delta - - - Theta - - Lambda - - Xi - Pi - - Sigma - Upsilon Phi - Psi Omega"
_GREEK = {
    chr(first + n): f"\\ensuremath{{\\{word}}}"
    for first, words in ((0x3B1, _LOWER), (0x391, _UPPER))
    for n, word in enumerate(words.split())
    if word != "-"
}
#: The other letters that pdfLaTeX sets with its standard fonts.
_ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝ"


def _letter(c: str) -> str:
    """A letter with no glyph would stop pdfLaTeX, so it is written as its code point."""
    return c if c.isascii() or c in _ACCENTED else _GREEK.get(c, f"{{[U+{ord(c):04X}]}}")


def _text(text: str) -> str:
    def escaped(c: str) -> str:
        if c in '\\^~<>|"`_{}':
            return f"\\texttt{{\\symbol{{{ord(c)}}}}}"
        # Braces keep a bracket from being an argument, and two hyphens from being a dash.
        return f"\\{c}" if c in "#$%&" else f"{{{c}}}" if c in "[]*" else _letter(c)

    return re.sub("-(?=-)", "-{}", "".join(map(escaped, printable(text))))


class LatexMath(Typeset, Latex):
    """Formulas that LaTeX, MathJax and KaTeX all read."""

    at_most, at_least, times = r" \le ", r" \ge ", r" \cdot "

    def name(self, name: str) -> str:
        return super().name(Notation().name(name))

    def phrase(self, words: str) -> str:
        return super().phrase(printable(words))

    def raised(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}"

    def fraction(self, value: fmpq) -> str:
        return Latex.number(self, value).replace(r"\frac", r"\tfrac")

    def inner(self, left: str, right: str) -> str:
        return f"\\langle {left}, {right} \\rangle"

    def norm(self, inside: str) -> str:
        return f"\\lVert {inside} \\rVert"


class TexMath(LatexMath):
    """For pdfLaTeX, which knows few letters beyond ASCII."""

    def phrase(self, words: str) -> str:
        return f"\\text{{{_text(words)}}}"


def _item(item: Item) -> str:
    match item:
        case Heading(text, depth):
            return f"\\{'sub' * (depth - 1)}section*{{{_text(text)}}}"
        case Formulas(lines):
            return "\n".join(f"\\formula{{{line}}}" for line in lines)
        case Listing(lines):
            return "\n".join(f"\\entry{{\\small\\ttfamily {_text(line)}}}" for line in lines)
    return _text(item)


def page(title: str, items: Iterable[Item]) -> str:
    top = f"{{\\raggedright\\LARGE {_text(title)}\\par}}"
    return "\n\n".join([_PREAMBLE, top, *map(_item, items), "\\end{document}\n"])
