"""What a page is made of, whatever its format.

Only a `Formulas` block holds markup, which a `Typeset` notation wrote. All else is plain text, and
each format escapes it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TypeAlias
from unicodedata import name as unicode_name

from flint import fmpq

from piec.pie.system import Expression, Field, Formula, System
from piec.pie.words import Notation, Writer, dummy_names
from piec.proof.statement import number

#: Fractions with a larger denominator are written as decimals, where that is exact.
_DENOMINATOR = 100


@dataclass(frozen=True)
class Heading:
    text: str
    #: 0 for the title of the page.
    depth: int = 1


@dataclass(frozen=True)
class Formulas:
    lines: Sequence[str]


@dataclass(frozen=True)
class Listing:
    """Text in a fixed-width font."""

    lines: Sequence[str]


#: A string is a paragraph.
Item: TypeAlias = str | Heading | Formulas | Listing


def printable(text: str) -> str:
    """With no character that could start a line, or turn the direction of writing."""
    return "".join(c if c.isprintable() else "?" for c in text)


class Typeset(Notation):
    """The further symbols that a page needs: here, in plain text."""

    at_most, at_least, times = " <= ", " >= ", " * "

    def norm(self, inside: str) -> str:
        return f"||{inside}||"

    def inner(self, left: str, right: str) -> str:
        return f"<{left}, {right}>"

    def raised(self, base: str, exponent: str) -> str:
        return f"{base}^{exponent if exponent.lstrip('-').isalnum() else f'({exponent})'}"

    def decimal(self, value: Decimal | str) -> str:
        """Every digit of the value, with a power of ten if it is very large or small."""
        sign, digits, _ = (value := Decimal(value)).as_tuple()
        if not value or -5 < value.adjusted() < 7:
            text = f"{value:f}"
            return text.rstrip("0").rstrip(".") if "." in text else text
        lead = self.decimal(Decimal((sign, digits, 1 - len(digits))))
        return lead + self.times + self.raised("10", str(value.adjusted()))

    def fraction(self, value: fmpq) -> str:
        top = str(abs(value.p))
        return "-" * (value < 0) + (top if value.q == 1 else self.quotient(top, str(value.q)))

    def exact(self, value: fmpq) -> str:
        return self.fraction(value) if "/" in (text := number(value)) else self.decimal(text)

    def number(self, value: fmpq) -> str:
        return self.fraction(value) if value.q < _DENOMINATOR else self.exact(value)

    def near(self, value: fmpq) -> str:
        """A simple fraction, or else six digits."""
        if value.q < _DENOMINATOR:
            return self.fraction(value)
        return self.decimal(f"{Decimal(int(value.p)) / int(value.q):.6g}")


class PageWriter(Writer):
    """A writer whose own symbols differ from every name of the user's, also from Greek ones."""

    notation: Typeset

    def __init__(self, system: System, notation: Typeset, taken: Sequence[str] = ()) -> None:
        super().__init__(system, notation)
        names = [*taken, *system.box.parameters, *(name for name, _ in system.outputs)]
        names += [x.name for x in system.axes] + [f.name for f in system.fields]
        names += [chart.name for chart in system.charts]
        spelled = [unicode_name(n, "?").split()[-1].lower() for n in names if len(n) == 1]
        self.taken = (*names, *(word for word in spelled if len(word) > 1))
        self.dummies = list(
            map(notation.dummy, dummy_names(replace(system.box, parameters=self.taken)))
        )

    def unused(self, letters: str) -> str:
        """The first of these letters that starts no name, or else the first one doubled."""
        free = (c for c in letters if not any(n.rstrip("_0123456789") == c for n in self.taken))
        return next(free, letters[0] * 2)

    def value(self, field: Field, orders: Sequence[int], places: Sequence[str]) -> str:
        """A derivative at a point of the user's. A piece or a real part goes by the user's name."""
        notation, charts = self.notation, self.system.charts
        chart = next((chart for chart in charts if chart.part == field.name), None)
        name = self._derivative(replace(field, name=chart.name) if chart else field, orders)
        value = notation.call(name, [places[k] for k in field.axes])
        if chart and any(other.imaginary and other.name == chart.name for other in charts):
            part = notation.phrase("Im" if chart.imaginary else "Re")
            return f"({notation.product([part, value])})"
        return value

    def formula(self, formula: Formula, arguments: Sequence[Expression]) -> str:
        match formula:
            case ("^", *operands) if len(operands) == 2:
                base, exponent = (self.formula(operand, arguments) for operand in operands)
                return self.notation.raised(f"({base})", exponent)
        return super().formula(formula, arguments)
