"""A number as typed: a decimal or a fraction, which is exact, or a formula such as `2*pi`."""

from __future__ import annotations

import ast
import operator
import re
import sys
import warnings
from dataclasses import dataclass
from fractions import Fraction
from math import inf
from typing import Any, TypeAlias

from piec.errors import InputError
from piec.limits import MAX_DEGREE, MAX_DIGITS, require

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?"
_PLAIN = re.compile(rf"([-+]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?")
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan")
_CONSTANTS = {"pi": "pi", "\N{GREEK SMALL LETTER PI}": "pi", "e": "const_e"}


@dataclass(frozen=True)
class Irrational:
    """A formula, and the float nearest to it. A result notes that the one stands for the other."""

    formula: str
    nearest: float

    def __float__(self) -> float:
        return self.nearest

    def __str__(self) -> str:
        return self.formula


Number: TypeAlias = Fraction | Irrational


def _ball(value: Any) -> Any:
    from flint import arb, fmpq

    return arb(fmpq(value.numerator, value.denominator)) if isinstance(value, Fraction) else value


def _evaluate(node: ast.expr, text: str) -> Any:
    """A `Fraction` for as long as that is exact, and then a ball of Arb."""
    from flint import arb

    match node:
        case ast.Constant() if re.fullmatch(
            _DECIMAL, typed := ast.get_source_segment(text, node) or ""
        ):
            return Fraction(typed)
        case ast.Name(id=name) if name.lower() in _CONSTANTS:
            return getattr(arb, _CONSTANTS[name.lower()])()
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _evaluate(operand, text) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return getattr(_ball(_evaluate(argument, text)), name)()
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            a, b = _evaluate(left, text), _evaluate(right, text)
            exact = isinstance(a, Fraction) and isinstance(b, Fraction)
            if exact and isinstance(op, ast.Pow):
                exact = b.denominator == 1 and abs(b) <= MAX_DEGREE and len(str(a)) < 100
            return _OPERATORS[type(op)](*((a, b) if exact else (_ball(a), _ball(b))))
    raise ValueError("no formula")


def _formula(word: str) -> Number:
    text = word.replace("^", "**")
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(text, mode="eval")
    from flint import ctx

    before, ctx.prec = ctx.prec, 256
    try:
        value = _evaluate(tree.body, text)
    finally:
        ctx.prec = before
    if isinstance(value, Fraction):
        return value
    if not value.is_finite():
        raise ValueError("no real number")
    if value.contains(0):
        return Irrational(word, 0.0)
    # What underflows is refused with the other numbers that floats cannot hold.
    return Irrational(word, float(value) or inf)


def _mend(word: str) -> str:
    if _THOUSANDS.fullmatch(word):
        plain = word.replace(",", "")
        return f"write thousands with no comma, as in {plain}, and decimals with a point"
    if _PLAIN.fullmatch(pointed := word.replace(",", ".")):
        return f"for a decimal comma write a point, as in {pointed}"
    return "give a number, such as 2.5, 1e-3, 1/3 or 2*pi"


def number(word: str, what: str) -> Number:
    """`what` is how an error calls it."""
    word = word.strip().replace("\N{MINUS SIGN}", "-")
    if not word:
        raise InputError(f"{what} has no value; {_mend(word)}")
    require(len(word), MAX_DIGITS, f"the length of {what}", "write fewer digits")
    try:
        if plain := _PLAIN.fullmatch(word):
            value: Number = Fraction(plain[1]) / Fraction(plain[2] or 1)
        elif "," in word:
            raise ValueError("a comma")
        else:
            value = _formula(word)
    except ZeroDivisionError:
        raise InputError(f"{what} is {word}, which divides by zero") from None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{what} is {word!r}; {_mend(word)}") from None
    size: Fraction | float = abs(value) if isinstance(value, Fraction) else abs(value.nearest)
    if size and not sys.float_info.min <= size <= sys.float_info.max:
        raise InputError(f"{what} is {word}, which is outside the range of floating point")
    return value
