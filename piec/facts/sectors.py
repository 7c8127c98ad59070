"""The sector of a term of one argument a: a range that holds F / a wherever a is not zero.

A term with a sector is zero where a is.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from functools import reduce
from math import ceil, floor, inf, log10

from piec.facts.formulas import UnknownTermError, arguments, derivative, number, parts, rational
from piec.facts.ranges import UNIT, End, Range, hull, value_range
from piec.pie.system import Formula

__all__ = ["offset", "outward", "sector"]

#: sin(g) / g is least at g = 4.49, where it is -0.21723...; erf has the slope 2 / sqrt(pi) at 0.
_SECTORS = {
    "sin": Range(Fraction(-109, 500), Fraction(1)),
    "tanh": UNIT,
    "atan": UNIT,
    "asinh": UNIT,
    "erf": Range(Fraction(0), Fraction(1129, 1000)),
    "sinh": Range(Fraction(1), inf),
    "abs": Range(Fraction(-1), Fraction(1)),
    "sign": Range(Fraction(0), inf),
}


def offset(formula: Formula) -> tuple[Formula, Fraction]:
    """G and the rational d in G + d."""
    operation, operands = parts(formula)
    terms = operands if operation == "+" else (formula,)
    constant = sum((rational(term) or Fraction(0) for term in terms), Fraction(0))
    return ("+", "0", *(term for term in terms if rational(term) is None)), constant


def _sector(formula: Formula) -> Range:
    operation, operands = parts(formula)
    if formula in ("a0", "0"):
        return hull([Fraction(formula == "a0")])
    if operation == "+":
        return reduce(Range.plus, map(_sector, operands))
    if operation == "*":
        for k, operand in enumerate(operands):
            with suppress(UnknownTermError):
                return _sector(operand).times(
                    value_range(("*", "1", *operands[:k], *operands[k + 1 :]))
                )
    if operation == "^" and number(operands[1]) >= 1:
        return _sector(("*", operands[0], ("^", operands[0], str(number(operands[1]) - 1))))
    if operation in _SECTORS:
        return _SECTORS[operation].times(_sector(operands[0]))
    if operation in ("max", "min"):
        # With every d <= 0 and one of them 0, max(G + d) lies between that one's G and the largest.
        inner, offsets = zip(*map(offset, operands), strict=True)
        if (max if operation == "max" else min)(offsets) == 0:
            return hull(end for part in inner for end in _sector(part))
    if operation == "increment":
        # The mean value theorem. The first range shows that the function is defined throughout.
        value_range(operands[0])
        return value_range(derivative(operands[0], "a0"))
    raise UnknownTermError("it lies in no sector")


def outward(end: End, upward: bool) -> End:
    """A short rational as it is, else six digits, so that Arb's last digits do not matter."""
    if not isinstance(end, Fraction) or max(abs(end.numerator), end.denominator) < 10**12:
        return end
    unit = Fraction(10) ** (floor(log10(abs(end.numerator)) - log10(end.denominator)) - 5)
    return (ceil if upward else floor)(end / unit) * unit


def sector(formula: Formula) -> Range | None:
    """None if the term has other arguments, or piec finds no bound on either side."""
    with suppress(UnknownTermError):
        low, high = _sector(formula)
        if arguments(formula) == {"a0"} and (low > -inf or high < inf):
            return Range(outward(low, False), outward(high, True))
    return None
