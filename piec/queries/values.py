"""The user's parameter values: checked, as floats for the solver and as rationals for a proof."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from math import isfinite, nan
from numbers import Rational
from typing import TYPE_CHECKING, Any

import numpy as np

from piec.errors import DegenerateError, InputError
from piec.lpi.problem import Assemble, Problem
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from flint import fmpq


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

    def __init__(self, problem: Problem, assemble: Assemble) -> None:
        self._problem, self._assemble = problem, assemble
        self._exact = [Fraction(slot.default) for slot in problem.slots]
        self._defaults = np.array([float(default) for default in self._exact])
        self.places = {slot.name: k for k, slot in enumerate(problem.slots) if slot.public}

    def place(self, name: str) -> int:
        if name in self.places:
            return self.places[name]
        known = f"the parameters are {', '.join(self.places)}" if self.places else "there are none"
        near = get_close_matches(str(name).lower(), [n.lower() for n in self.places], 1, 0.5)
        guess = next((f"did you mean {n}?" for n in self.places if [n.lower()] == near), known)
        raise InputError(f"unknown parameter {name}; {guess}")

    def vector(self, given: Mapping[str, Any]) -> Floats:
        """The defaults, changed as given. A degenerate point raises `DegenerateError`."""
        vector = self._defaults.copy()
        for name, value in given.items():
            vector[self.place(name)] = number(name, value)
        if self._problem.checks:
            self._check(vector, given)
        return vector

    def exact(self, given: Mapping[str, Any]) -> list[fmpq]:
        from piec.algebra.scalars import rational

        point = list(self._exact)
        for name, value in given.items():
            point[self.place(name)] = exactly(value)
        return [rational(value) for value in point]

    def _check(self, vector: Floats, given: Mapping[str, Any]) -> None:
        found = np.empty(len(self._problem.checks))
        self._assemble(0, vector, None, found)
        for k, (value, check) in enumerate(zip(found.tolist(), self._problem.checks, strict=True)):
            if not 1e-6 < abs(value) < np.inf:
                value = self._sign(k, given)
            if value == 0 or (check.positive and value < 0):
                where = ", ".join(f"{name} = {vector[n]:g}" for name, n in self.places.items())
                rule = "must be positive" if check.positive else "is zero"
                raise DegenerateError(f"the problem degenerates at {where}: {check.name} {rule}")

    def _sign(self, k: int, given: Mapping[str, Any]) -> int:
        """Of a check that rounding may have moved across zero. A pole counts as zero."""
        from piec.algebra.scalars import evaluate

        try:
            value = evaluate(self._problem.scalars[0][k], self.exact(given))
        except ZeroDivisionError:
            return 0
        return (value > 0) - (value < 0)
