"""Prove that a function is small on the unit box, by Taylor models on ever smaller boxes.

A model is a polynomial in variables that run over [-1, 1], and a bound on its distance from the
function. Unlike plain intervals, models see the cancellation between a function and its fit.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache, reduce
from itertools import product
from math import inf
from typing import NamedTuple

from flint import arb, arb_series, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from piec.facts.formulas import UnknownTermError, expanded, number, parts, variables
from piec.facts.ranges import Range, applied, enclosure, to_arb, value_range
from piec.pie.system import Formula

__all__ = ["is_within", "verify_bounds"]

_AXES = ("x0", "x1", "x2")
_RING = fmpq_mpoly_ctx.get(_AXES, "deglex")
#: The degree of a function's series, the highest that is kept, and the most boxes of each kind.
_ORDER, _KEPT, _MODELS, _BOXES = 8, 14, 1000, 20_000


class _Model(NamedTuple):
    polynomial: fmpq_mpoly
    error: fmpq

    def range(self) -> Range:
        centre = self.polynomial(*[fmpq(0)] * len(_AXES))
        width = _size(self.polynomial - centre) + self.error
        return Range(Fraction(str(centre - width)), Fraction(str(centre + width)))


def _size(polynomial: fmpq_mpoly) -> fmpq:
    return sum(map(abs, polynomial.coeffs()), fmpq(0))


def _constant(values: Range) -> _Model:
    if values.size == inf:
        raise UnknownTermError("a coefficient is not bounded")
    low, high = (fmpq(*end.as_integer_ratio()) for end in values)
    return _Model(_RING.constant((low + high) / 2), (high - low) / 2)


def _sum(a: _Model, b: _Model) -> _Model:
    return _Model(a.polynomial + b.polynomial, a.error + b.error)


def _product(a: _Model, b: _Model) -> _Model:
    whole, error = a.polynomial * b.polynomial, a.error * b.error
    error += sum((p.error * _size(q.polynomial) for p, q in ((a, b), (b, a)) if p.error), fmpq(0))
    if whole.total_degree() <= _KEPT:
        return _Model(whole, error)
    kept = _RING.from_dict({powers: c for powers, c in whole.terms() if sum(powers) <= _KEPT})
    return _Model(kept, error + _size(whole - kept))


def _series(operation: str, at: arb, exponent: Fraction) -> list[arb]:
    """The Taylor coefficients of a function, for every centre in a ball."""
    x = arb_series([at, 1], prec=_ORDER + 2)
    if operation == "^":
        sign = -1 if at < 0 and exponent.denominator == 1 else 1
        series = ((sign * x).log() * to_arb(exponent)).exp() * sign ** (exponent.numerator % 2)
    elif operation in ("sinh", "cosh", "tanh"):
        odd, even = (x.exp() - (-x).exp()) / 2, (x.exp() + (-x).exp()) / 2
        series = odd if operation == "sinh" else even if operation == "cosh" else odd / even
    else:
        series = getattr(x, operation)()
    if series.prec < _ORDER + 2:
        raise ValueError("the series is cut short")
    return [series[n] for n in range(_ORDER + 2)]


def _composed(operation: str, inner: list[_Model], exponent: Fraction) -> _Model:
    """Taylor's theorem with Lagrange's remainder; where that fails, the plain range."""
    ranges = [model.range() for model in inner]
    plain, (low, high) = _constant(applied(operation, ranges)), ranges[0]
    if operation == "abs" and (low >= 0 or high <= 0):
        return inner[0]._replace(polynomial=inner[0].polynomial * (1 if low >= 0 else -1))
    try:
        centre, radius = Fraction(low + high) / 2, Fraction(high - low) / 2
        terms = _series(operation, to_arb(centre), exponent)[:-1]
        last = _series(operation, to_arb(low).union(to_arb(high)), exponent)[-1]
        rest = _constant(enclosure(last * to_arb(radius) ** (_ORDER + 1) * arb(0, 1)))
        step, total = (
            _sum(inner[0], _constant(Range(-centre, -centre))),
            _Model(_RING.constant(0), fmpq(0)),
        )
        for term in reversed(terms):
            total = _sum(_product(total, step), _constant(enclosure(term)))
    except (AttributeError, ValueError, ZeroDivisionError, UnknownTermError):
        return plain
    return min(_sum(total, rest), plain, key=lambda model: model.error)


def _model(formula: Formula, axes: dict[str, fmpq_mpoly], known: dict[Formula, _Model]) -> _Model:
    if formula not in known:
        operation, operands = parts(formula)
        inner = [_model(operand, axes, known) for operand in operands]
        exponent = number(operands[1]) if operation == "^" else Fraction(0)
        if isinstance(formula, str):
            found = (
                _Model(axes[formula], fmpq(0))
                if formula in axes
                else _constant(value_range(formula))
            )
        elif operation in ("+", "*"):
            found = reduce(_sum if operation == "+" else _product, inner)
        elif exponent.denominator == 1 and 0 < exponent <= 64:
            found = reduce(_product, [inner[0]] * int(exponent))
        else:
            found = _composed(operation, inner, exponent)
        known[formula] = found
    return known[formula]


def _halves(maps: tuple[fmpq_mpoly, ...], used: list[int]) -> list[tuple[fmpq_mpoly, ...]]:
    """The same polynomials on each part of the box, when it is halved along the `used` axes."""
    choices = [[(x - 1) / 2, (x + 1) / 2] if k in used else [x] for k, x in enumerate(_RING.gens())]
    return [tuple(p.compose(*choice) for p in maps) for choice in product(*choices)]


@cache
def is_within(formula: Formula, bound: Fraction) -> bool:
    """True only if |formula| <= bound on the whole unit box."""
    formula, limit = expanded(formula), fmpq(bound.numerator, bound.denominator)
    used = [k for k, name in enumerate(_AXES) if name in variables(formula)]
    boxes, models = [tuple((x + 1) / 2 for x in _RING.gens())], []
    for _ in range(_MODELS):
        if not boxes:
            break
        box = boxes.pop()
        try:
            model = _model(formula, dict(zip(_AXES, box, strict=True)), {})
        except UnknownTermError:
            model = _Model(_RING.constant(0), 2 * limit + 1)
        if 40 * model.error <= limit or _size(model.polynomial) + model.error <= limit:
            models.append(model)
        else:
            boxes += _halves(box, used)
    for _ in range(_BOXES):
        if boxes or not models:
            break
        polynomial, error = models.pop()
        if abs(polynomial(*[fmpq(0)] * len(_AXES))) + error > limit:
            return False
        if _size(polynomial) + error > limit:
            models += [_Model(half, error) for (half,) in _halves((polynomial,), used)]
    return not (boxes or models)


def verify_bounds(formula: Formula) -> None:
    """Raise unless the claim of every "within" in the formula holds."""
    operation, operands = parts(formula)
    if operation == "within" and not is_within(operands[1], number(operands[0])):
        raise UnknownTermError("the remainder of a coefficient is not within its stated bound")
    for operand in operands:
        verify_bounds(operand)
