"""A page as Markdown. Formulas stand in `math` fences, where no other markup is read."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from piec.pie.latex import aligned
from piec.report.page import Formulas, Heading, Item, Listing, printable

__all__ = ["page"]

#: The characters of LaTeX after which a sum goes on in the next line.
_WIDTH = 110


def _text(text: str) -> str:
    """With a backslash before what could be markup, or could start a list, a link or an emoji."""
    special = r"[\\`*_\[\]<>&|$~#@]|^[-+=]|:(?=\S)|(?<=www)\."
    return re.sub(special, lambda found: f"\\{found[0]}", printable(text).strip())


def _fenced(language: str, text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text}\n{fence}"


def _broken(formula: str) -> Iterator[str]:
    """A long formula on several lines, cut before signs that stand in no braces."""
    depth, start = 0, 0
    for token in re.finditer(r"\\.|[{}]| [-+] ", formula):
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if token[0][0] == " " and not depth and token.start() - start > _WIDTH:
            yield r"\qquad {}" * bool(start) + formula[start : token.start()]
            start = token.start()
    yield r"\qquad {}" * bool(start) + formula[start:]


def _item(item: Item) -> str:
    match item:
        case Heading(text, depth):
            return f"{'#' * (depth + 1)} {_text(text)}"
        case Formulas(lines):
            return _fenced("math", aligned(part for line in lines for part in _broken(line)))
        case Listing(lines):
            return _fenced("text", "\n".join(map(printable, lines)))
    return _text(item)


def page(title: str, items: Iterable[Item]) -> str:
    return "\n\n".join(map(_item, [Heading(title, 0), *items])) + "\n"
