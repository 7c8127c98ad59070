"""The exact values c_k(p) that multiply the tables, as floats and as residues."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from piec.errors import DegenerateError
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from flint import fmpq

Coefficients: TypeAlias = "Sequence[fmpq | int]"


def rounded(coefficients: Coefficients) -> Floats:
    """The nearest floats."""
    try:
        return np.array([int(c.numerator) / int(c.denominator) for c in coefficients])
    except OverflowError:
        raise DegenerateError("the problem's coefficients are not finite at these values") from None


def modulo(coefficients: Coefficients, prime: int) -> list[int] | None:
    """The residues, or None if the prime divides a denominator."""
    try:
        return [int(c.numerator) * pow(int(c.denominator), -1, prime) % prime for c in coefficients]
    except ValueError:
        return None
