"""The user's parameter values: checked, and exact. Nothing is rounded before an SDP is summed."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Mapping
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from math import isfinite, nan
from numbers import Rational, Real
from typing import Any, TypeAlias

import numpy as np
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


def declared(key: object, names: Collection[str]) -> str:
    """The name that a key means. It may be the model's symbol, or what Python makes of a keyword.

    Python reads identifiers in the form NFKC, in which the micro sign is the Greek mu.
    """
    name = key if isinstance(key, str) else str(getattr(key, "name", key))
    if name in names:
        return name
    normal = unicodedata.normalize("NFKC", name)
    alike = [other for other in names if unicodedata.normalize("NFKC", other) == normal]
    return alike[0] if len(alike) == 1 else name


def replacements(given: Mapping[str, Any]) -> list[str]:
    """A note for each value, such as `sympy.pi`, that a rational has to stand in for."""
    ends = {name: v if isinstance(v, tuple | list) else [v] for name, v in given.items()}
    return [
        f"The value {value} of {name} is replaced by the rational {float(value)!r}, "
        "and the answer is about that number."
        for name in ends
        for value in ends[name]
        if not isinstance(value, Real | Decimal | np.ndarray | np.generic)
        and not getattr(value, "is_Float", False)
    ]


class Parameters:
    """The slots of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._defaults = [rational(Fraction(slot.default)) for slot in problem.slots]
        self.places = {slot.name: k for k, slot in enumerate(problem.slots) if slot.public}

    def place(self, name: str) -> int:
        if (name := declared(name, self.places)) in self.places:
            return self.places[name]
        known = f"the parameters are {', '.join(self.places)}" if self.places else "there are none"
        near = get_close_matches(str(name).lower(), [n.lower() for n in self.places], 1, 0.5)
        guess = next((f"did you mean {n}?" for n in self.places if [n.lower()] == near), known)
        raise InputError(f"unknown parameter {name}; {guess}")

    def named(
        self, values: Mapping[Any, Any] | None, keywords: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Both, under the declared names. A keyword overrides."""
        if values is not None and not isinstance(values, Mapping):
            raise InputError("give parameters by name, as in solve(r=1) or solve({'r': 1})")
        pairs = (*(values or {}).items(), *keywords.items())
        return {declared(key, self.places): value for key, value in pairs}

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
