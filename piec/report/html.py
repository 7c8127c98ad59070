"""A page as HTML that stands alone: no script, no font and no link."""

from __future__ import annotations

import re
from collections.abc import Iterable
from html import escape
from unicodedata import lookup

from piec.report.page import Formulas, Heading, Item, Listing, Typeset, printable

__all__ = ["HtmlMath", "fragment", "page"]

_FORMULA_STYLE = """
.piec-formula { font: 1.08em/1.9 "Latin Modern Roman", Cambria, "Times New Roman", serif;
  margin: .15em 0 .15em 1.5em; padding-left: 2em; text-indent: -2em; overflow-wrap: anywhere }
.piec-formula * { text-indent: 0 }
.piec-formula sub, .piec-formula sup { font-size: .72em; line-height: 0 }
.piec-sign { font-size: 1.6em; line-height: 1; vertical-align: -.18em }
.piec-stack { display: inline-flex; flex-direction: column; vertical-align: middle;
  font-size: .72em; line-height: 1.35; white-space: nowrap }
.piec-ratio { font-size: .85em; line-height: 1.2; text-align: center; margin: 0 .1em }
.piec-ratio > :first-child { border-bottom: 1px solid }
"""
_PAGE_STYLE = """
:root { color-scheme: light dark }
body { font: 17px/1.5 Georgia, "Times New Roman", serif; max-width: 48em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em; line-height: 1.25 }
h2 { font-size: 1.25em; margin-top: 1.8em; border-bottom: 1px solid #8886 }
h3 { font-size: 1em; margin-bottom: .2em }
pre { font-size: .85em; background: #8882; padding: .7em 1em; white-space: pre-wrap }
"""
_SPACE = "\N{NARROW NO-BREAK SPACE}"


def _stack(top: str, bottom: str, kind: str = "") -> str:
    return f'<span class="piec-stack{kind}"><span>{top}</span><span>{bottom}</span></span>'


class HtmlMath(Typeset):
    member, rate = " &isin; ", "&part;<sub><i>t</i></sub>"
    at_most, at_least, times = " &le; ", " &ge; ", "&middot;"

    def name(self, name: str) -> str:
        text = self.phrase(super().name(name))
        return f"<i>{text}</i>" if len(name) == 1 else text

    def dummy(self, name: str) -> str:
        stem = name.rstrip("0123456789")
        letter = f"<i>{lookup(f'GREEK SMALL LETTER {stem}')}</i>"
        return letter if stem == name else self.subscript(letter, name[len(stem) :])

    def phrase(self, words: str) -> str:
        # A hyphen that is left is a minus sign.
        return escape(printable(words)).replace("-", "&#45;")

    def power(self, base: str, exponent: int) -> str:
        return base if exponent == 1 else self.raised(base, str(exponent))

    def raised(self, base: str, exponent: str) -> str:
        return f"{base}<sup>{exponent}</sup>"

    def product(self, factors: Iterable[str]) -> str:
        return _SPACE.join(factors)

    def quotient(self, top: str, bottom: str) -> str:
        return _stack(top, bottom, " piec-ratio")

    def integral(self, low: str, high: str, body: str, variable: str) -> str:
        sign = f'<span class="piec-sign">&int;</span>{_stack(high, low)}'
        return f"{sign}{_SPACE}{body}{_SPACE}d{variable}"

    def subscript(self, name: str, letters: Iterable[str]) -> str:
        return f"{name}<sub>{''.join(letters)}</sub>"

    def partial(self, variable: str, order: int) -> str:
        return self.power(self.subscript("&part;", [variable]), order)

    def inner(self, left: str, right: str) -> str:
        return f"&lang;{left}, {right}&rang;"

    def norm(self, inside: str) -> str:
        return f"&Vert;{inside}&Vert;"


def _formula(line: str) -> str:
    """With true minus signs, and a line that breaks before a sign, never after it."""
    line = re.sub(r"<[^>]*>|-", lambda found: "&minus;" if found[0] == "-" else found[0], line)
    line = re.sub(r" (\+|&minus;) ", r" \1&nbsp;", line)
    return f'<div class="piec-formula">{line}</div>'


def _tagged(tag: str, text: str) -> str:
    return f"<{tag}>{escape(printable(text))}</{tag}>"


def _item(item: Item) -> str:
    match item:
        case Heading(text, depth):
            return _tagged(f"h{depth + 1}", text)
        case Formulas(lines):
            return "\n".join(map(_formula, lines))
        case Listing(lines):
            return "<pre>{}</pre>".format("\n".join(escape(printable(line)) for line in lines))
    return _tagged("p", item)


def fragment(items: Iterable[Item]) -> str:
    """For a notebook, where MathJax would typeset a name between dollar signs."""
    body = "\n".join(map(_item, items))
    return f'<div class="tex2jax_ignore mathjax_ignore"><style>{_FORMULA_STYLE}</style>{body}</div>'


def page(title: str, items: Iterable[Item]) -> str:
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        _tagged("title", title),
        f"<style>{_PAGE_STYLE}{_FORMULA_STYLE}</style>\n</head>\n<body>",
        *map(_item, [Heading(title, 0), *items]),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)
