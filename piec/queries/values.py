"""The user's parameter values: checked, and exact. Nothing is rounded before an SDP is summed."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from math import isfinite, nan
from numbers import Rational
from typing import Any, TypeAlias

from flint import fmpq

from piec.algebra.scalars import evaluate, rational
from piec.errors import DegenerateError, InputError
from piec.lpi.problem import Problem

#: A value for each slot of a problem.
Point: TypeAlias = tuple[fmpq, ...]


def number(name: str, value: Any) -> float:
    try:
        result = nan if isinstance(value, str | bytes | complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = nan
    if not isfinite(result):
        raise InputError(f"{name} is {str(value)[:40]!r}; give a finite real number")
    if result == 0 and isinstance(value, Rational | Decimal) and value:
        raise InputError(f"{name} is so small that floating point takes it for 0; rescale it")
    return result


def exactly(value: Any) -> Fraction:
    """A float means its shortest decimal: 0.1 is 1/10."""
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(value if isinstance(value, Decimal) else repr(float(value)))


class Parameters:
    """The slots of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._defaults = [rational(Fraction(slot.default)) for slot in problem.slots]
        self.places = {slot.name: k for k, slot in enumerate(problem.slots) if slot.public}

    def place(self, name: str) -> int:
        if name in self.places:
            return self.places[name]
        known = f"the parameters are {', '.join(self.places)}" if self.places else "there are none"
        near = get_close_matches(str(name).lower(), [n.lower() for n in self.places], 1, 0.5)
        guess = next((f"did you mean {n}?" for n in self.places if [n.lower()] == near), known)
        raise InputError(f"unknown parameter {name}; {guess}")

    def exact(self, given: Mapping[str, Any]) -> Point:
        """The defaults, changed as given."""
        point = list(self._defaults)
        for name, value in given.items():
            place = self.place(name)
            number(name, value)
            point[place] = rational(exactly(value))
        return tuple(point)

    def point(self, given: Mapping[str, Any]) -> Point:
        """As `exact`, but a degenerate point raises `DegenerateError`."""
        point = self.exact(given)
        for check, function in zip(self._problem.checks, self._problem.groups[0], strict=True):
            try:
                value = evaluate(function, point)
            except ZeroDivisionError:
                value = fmpq(0)
            if value == 0 or (check.positive and value < 0):
                where = ", ".join(f"{n} = {float(point[k]):g}" for n, k in self.places.items())
                rule = "must be positive" if check.positive else "is zero"
                raise DegenerateError(f"the problem degenerates at {where}: {check.name} {rule}")
        return point
