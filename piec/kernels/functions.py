"""Rational functions of the parameters at many points, each with a bound on its error.

A float stands for its shortest decimal, so it is already off by up to half a unit of rounding.
A polynomial of degree d with n terms a_j p^j is then off by at most

    (d + n + 1) eps sum_j |a_j p^j|,

however much its terms cancel.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from piec.algebra.scalars import Polynomial, Scalar, polynomials
from piec.sdp.tables import Floats

__all__ = ["EPSILON", "Functions", "Sum"]

EPSILON = float(np.finfo(float).eps)
#: The bits of a coefficient, and of a product of parameters, within which nothing underflows.
_COEFFICIENT_BITS, _PRODUCT_BITS = 300, 600


@dataclass(frozen=True)
class Sum:
    """A polynomial in floating point. A term is a coefficient and the slots that multiply it."""

    terms: tuple[tuple[float, tuple[int, ...]], ...]

    @staticmethod
    def of(polynomial: Polynomial) -> Sum:
        """A coefficient that is out of range becomes NaN, which fails every test."""
        terms = []
        for powers, a in polynomial:
            in_range = abs(a.p.bit_length() - a.q.bit_length()) < _COEFFICIENT_BITS
            slots = tuple(k for k, power in enumerate(powers) for _ in range(power))
            terms.append((int(a.p) / int(a.q) if in_range else np.nan, slots))
        return Sum(tuple(terms))

    @property
    def degree(self) -> int:
        return max((len(slots) for _, slots in self.terms), default=0)

    @property
    def is_one(self) -> bool:
        return self.terms == ((1.0, ()),)

    @property
    def roundings(self) -> int:
        return self.degree + len(self.terms) + 1

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        total, size = np.zeros((2, len(points)))
        for coefficient, slots in self.terms:
            term = coefficient * points[:, list(slots)].prod(axis=1)
            total += term
            size += abs(term)
        return total, self.roundings * EPSILON * size


class Functions:
    """Each function is a pair of a numerator and a denominator. Each row of `points` is one p."""

    def __init__(self, scalars: Sequence[Scalar]) -> None:
        self.quotients = [(Sum.of(a), Sum.of(b)) for a, b in map(polynomials, scalars)]

    def in_range(self, points: Floats) -> NDArray[np.bool_]:
        """Where no product can underflow, so that the bounds hold."""
        degree = max((part.degree for pair in self.quotients for part in pair), default=0)
        return np.asarray((abs(np.frexp(points)[1]) * degree < _PRODUCT_BITS).all(axis=1))

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """c[k, point], and bounds on the errors; infinite where a denominator may vanish."""
        values, errors = np.empty((2, len(self.quotients), len(points)))
        with np.errstate(all="ignore"):
            for k, (numerator, denominator) in enumerate(self.quotients):
                if denominator.is_one:
                    values[k], errors[k] = numerator.at(points)
                    continue
                (a, a_error), (b, b_error) = numerator.at(points), denominator.at(points)
                values[k] = c = a / b
                spread = (a_error + abs(c) * b_error) / (abs(b) - b_error)
                errors[k] = np.where(abs(b) > b_error, spread + EPSILON * abs(c), np.inf)
        return values, errors
