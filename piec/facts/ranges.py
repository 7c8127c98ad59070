"""Interval arithmetic on formulas, with rational or infinite ends."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from math import inf
from typing import NamedTuple, TypeAlias

from flint import arb, fmpq

from piec.facts.formulas import UnknownTermError, expanded, number, parts, rational
from piec.pie.system import Formula

#: A rational, or an infinite float.
End: TypeAlias = Fraction | float
#: The limits of the increasing functions at minus and plus infinity; 11/7 exceeds pi / 2.
_INCREASING: dict[str, tuple[End, End]] = {
    "exp": (Fraction(0), inf),
    "log": (-inf, inf),
    "sinh": (-inf, inf),
    "asinh": (-inf, inf),
    "cosh": (inf, inf),
    "tanh": (Fraction(-1), Fraction(1)),
    "erf": (Fraction(-1), Fraction(1)),
    "atan": (Fraction(-11, 7), Fraction(11, 7)),
}
#: Past this size an operand counts as infinite, and below its inverse a value counts as zero.
_HUGE, _POWER = 10**300, 64


class Range(NamedTuple):
    low: End
    high: End

    @property
    def size(self) -> End:
        return max(-self.low, self.high)

    def plus(self, other: Range) -> Range:
        return Range(self.low + other.low, self.high + other.high)

    def times(self, other: Range) -> Range:
        return hull(a * b if a and b else Fraction(0) for a in self for b in other)


REAL, UNIT = Range(-inf, inf), Range(Fraction(0), Fraction(1))


def hull(ends: Iterable[End]) -> Range:
    listed = list(ends)
    return Range(min(listed), max(listed))


def to_arb(value: End) -> arb:
    return arb(fmpq(*value.as_integer_ratio()))


def enclosure(ball: arb) -> Range:
    """The ends of a ball, exactly; one that is out of all proportion is widened."""
    if not (ball.is_finite() and abs(ball) < _HUGE):
        return Range(Fraction(0) if ball > 0 else -inf, Fraction(0) if ball < 0 else inf)
    if abs(ball) * _HUGE < 1:
        return Range(Fraction(-(not ball >= 0), _HUGE), Fraction(not ball <= 0, _HUGE))
    (middle, shift), (radius, scale) = ball.mid().man_exp(), ball.rad().man_exp()
    if max(-shift, -scale) > 10_000:
        return enclosure(ball + arb(0, 1) / _HUGE**2)
    centre, width = int(middle) * Fraction(2) ** int(shift), int(radius) * Fraction(2) ** int(scale)
    return Range(centre - width, centre + width)


def _increasing(function: str, operand: Range) -> Range:
    low, high = (
        hull([limit]) if abs(end) == inf else enclosure(getattr(to_arb(end), function)())
        for end, limit in zip(operand, _INCREASING[function], strict=True)
    )
    return Range(low.low, high.high)


def _absolute(operand: Range) -> Range:
    return Range(max(operand.low, -operand.high, Fraction(0)), operand.size)


def _power(base: Range, exponent: Fraction) -> Range:
    if abs(exponent) > _POWER or (exponent.denominator > 1 and base.low < 0):
        raise UnknownTermError("a power is too high, or is a root of what may be negative")
    if exponent <= 0:
        if exponent and base.low <= 0 <= base.high:
            raise UnknownTermError("a denominator may vanish")
        ends = _power(base, -exponent) if exponent else hull([Fraction(1)])
        return hull(Fraction(0) if abs(end) == inf else 1 / end if end else inf for end in ends)
    if exponent.denominator == 1:
        return hull(end**exponent.numerator for end in (base if exponent % 2 else _absolute(base)))
    low, high = (
        hull([end]) if end in (0, 1, inf) else enclosure(to_arb(end) ** to_arb(exponent))
        for end in base
    )
    return Range(max(low.low, Fraction(0)), high.high)


def _function(name: str, operand: Range) -> Range:
    if name == "abs":
        return _absolute(operand)
    if name == "sign":
        return hull(Fraction((end > 0) - (end < 0)) for end in operand)
    if name == "log" and operand.low <= 0:
        raise UnknownTermError("a logarithm is taken of what may not be positive")
    if name in _INCREASING:
        return _increasing(name, _absolute(operand) if name == "cosh" else operand)
    if operand.high - operand.low > 1:
        return Range(Fraction(-1), Fraction(1))
    return enclosure(getattr(to_arb(operand.low).union(to_arb(operand.high)), name)())


def applied(operation: str, operands: list[Range]) -> Range:
    """The range of an operation on operands in these ranges. An exponent's is one rational."""
    if operation in ("+", "*"):
        return reduce(Range.plus if operation == "+" else Range.times, operands)
    if operation in ("max", "min"):
        return Range(*map(max if operation == "max" else min, zip(*operands, strict=True)))
    if operation == "^":
        return _power(operands[0], Fraction(operands[1].low))
    return _function(operation, operands[0])


def value_range(formula: Formula, known: Mapping[str, Range] | None = None) -> Range:
    """Over all arguments, the unit box and all t >= 0, but for the variables that are `known`.

    The bound of a "within" is taken on trust; `piec.facts.taylor.verify_bounds` checks it.
    """
    operation, operands = parts(formula)
    if isinstance(formula, str):
        if (value := rational(formula)) is not None:
            return Range(value, value)
        usual = {"x": UNIT, "t": Range(Fraction(0), inf)}.get(formula[:1], REAL)
        return enclosure(arb.pi()) if formula == "pi" else (known or {}).get(formula, usual)
    if operation == "within":
        return Range(-number(operands[0]), number(operands[0]))
    if operation in ("increment", "diff"):
        return value_range(expanded(formula), known)
    if operation == "^":
        number(operands[1])
    return applied(operation, [value_range(operand, known) for operand in operands])
