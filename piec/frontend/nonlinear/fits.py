"""A smooth coefficient as a polynomial plus a remainder whose bound is proved."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import product
from math import floor, log10, prod

import numpy as np
import sympy
from numpy.polynomial.chebyshev import chebvander

from piec.errors import SpecError
from piec.facts.numerical import evaluate
from piec.facts.taylor import is_within
from piec.pie.system import Formula

__all__ = ["bounded", "fit"]

#: The relative error at which a fit stops, and its highest degree: in one variable, and in more.
#: A higher degree costs a higher level of the slack, which is dear in several variables; and
#: past 14, floating point loses a polynomial that is written in powers.
_ONE, _SEVERAL = (2e-5, 14), (3e-3, 8)
#: A remainder of degree n has a slope of about n^2 times its size.
_SLOPED = 1e-6, 14
#: Samples along each axis, by the number of axes.
_SAMPLES = (1, 600, 64, 24)


def _nodes(count: int) -> np.ndarray:
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, _SAMPLES[count]))) / 2)


def _samples(formula: Formula, axes: Sequence[int]) -> np.ndarray:
    grid = np.ix_(*[_nodes(len(axes))] * len(axes))
    with np.errstate(all="ignore"):
        values = evaluate(formula, {f"x{k}": x for k, x in zip(axes, grid, strict=True)})
    if not np.isfinite(values).all():
        raise SpecError("a coefficient is not finite and real on the whole domain; mend it")
    return np.broadcast_to(values, (_SAMPLES[len(axes)],) * len(axes)).ravel()


def fit(
    formula: Formula,
    axes: Sequence[int],
    variables: Sequence[sympy.Symbol],
    dimension: int,
    sloped: bool,
) -> sympy.Expr:
    """A polynomial in the `variables`, which stand for these axes of the unit box.

    If `sloped`, the proof pays for the slope of the remainder too.
    """
    limits = _SEVERAL if dimension > 1 else _SLOPED if sloped else _ONE
    values, (tolerance, most) = _samples(formula, axes), limits
    size, table = float(abs(values).max()) or 1.0, chebvander(2 * _nodes(len(axes)) - 1, most)
    for degree in range(most + 1):
        terms = [n for n in product(range(degree + 1), repeat=len(axes)) if sum(n) <= degree]
        basis = np.transpose([reduce(np.kron, table.T[list(n)]) for n in terms])
        weights = np.linalg.lstsq(basis, values, rcond=None)[0]
        if abs(basis @ weights - values).max() <= tolerance * size:
            break
    unit = sympy.Integer(10) ** floor(log10(tolerance * size / 100))
    shapes = (
        prod(sympy.chebyshevt(k, 2 * x - 1) for k, x in zip(n, variables, strict=True))
        for n in terms
    )
    rounded = (round(weight / float(unit)) * unit for weight in weights.tolist())
    return sympy.expand(sum(c * shape for c, shape in zip(rounded, shapes, strict=True)))


def bounded(remainder: Formula, axes: Sequence[int]) -> Formula:
    """The remainder with a bound that the checker can prove."""
    largest = float(abs(_samples(remainder, axes)).max()) or 1e-12
    for room in (1.1, 2, 10):
        if is_within(remainder, bound := Fraction(f"{room * largest:.3g}")):
            return "within", str(bound), remainder
    raise SpecError(
        "piec cannot bound a coefficient, which has a kink or a very steep part; "
        "write it as a Piecewise of smooth parts"
    )
