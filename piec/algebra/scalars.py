"""Exact scalars: rationals, and rational functions of the parameters p0, p1, ...

A scalar that no parameter touches is always a plain `fmpq`, so `isinstance(c, Ratio)`
says whether `c` depends on a parameter.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from typing import TypeAlias

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

Powers: TypeAlias = tuple[int, ...]
Polynomial: TypeAlias = tuple[tuple[Powers, fmpq], ...]

ZERO, ONE = fmpq(0), fmpq(1)


@cache
def _ring(count: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(tuple(f"p{k}" for k in range(max(count, 1))), "lex")


def _trimmed(powers: Iterable[object]) -> Powers:
    whole = [int(power) for power in powers]  # type: ignore[call-overload]
    while whole and not whole[-1]:
        whole.pop()
    return tuple(whole)


def _listed(polynomial: fmpq_mpoly) -> Polynomial:
    return tuple((_trimmed(powers), value) for powers, value in polynomial.terms())


class Ratio:
    """A non-constant quotient of polynomials in lowest terms, with a monic denominator."""

    __slots__ = ("_key", "denominator", "numerator")

    def __init__(self, numerator: fmpq_mpoly, denominator: fmpq_mpoly) -> None:
        self.numerator = numerator
        self.denominator = denominator
        self._key: str | None = None

    def __repr__(self) -> str:
        if self._key is None:
            self._key = f"({self.numerator})/({self.denominator})"
        return self._key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ratio) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __reduce__(self) -> tuple[object, ...]:
        return from_polynomials, polynomials(self)

    def __neg__(self) -> Ratio:
        return Ratio(-self.numerator, self.denominator)

    def __add__(self, other: Scalar | int) -> Scalar:
        if not isinstance(other, Ratio | fmpq | int):
            return NotImplemented
        (a, b), (c, d) = _common(self, other)
        return _reduced(a + c, b) if b == d else _reduced(a * d + c * b, b * d)

    def __mul__(self, other: Scalar | int) -> Scalar:
        if isinstance(other, fmpq | int):
            return Ratio(self.numerator * other, self.denominator) if other else ZERO
        if not isinstance(other, Ratio):
            return NotImplemented
        (a, b), (c, d) = _common(self, other)
        return _reduced(a * c, b * d)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Scalar | int) -> Scalar:
        return self + -other

    def __rsub__(self, other: Scalar | int) -> Scalar:
        return -self + other

    def __truediv__(self, other: Scalar | int) -> Scalar:
        return self * (ONE / other)

    def __rtruediv__(self, other: Scalar | int) -> Scalar:
        return _reduced(self.denominator, self.numerator) * other

    def __pow__(self, power: int) -> Scalar:
        if power < 0:
            return ONE / self**-power
        return _reduced(self.numerator**power, self.denominator**power)


Scalar: TypeAlias = fmpq | Ratio


def _common(*scalars: Scalar | int) -> list[tuple[fmpq_mpoly, fmpq_mpoly]]:
    """Numerators and denominators in one ring."""
    sizes = [s.numerator.context().nvars() for s in scalars if isinstance(s, Ratio)]
    ring = _ring(max(sizes, default=1))
    return [
        (s.numerator.project_to_context(ring), s.denominator.project_to_context(ring))
        if isinstance(s, Ratio)
        else (ring.constant(s), ring.constant(1))
        for s in scalars
    ]


def _reduced(numerator: fmpq_mpoly, denominator: fmpq_mpoly) -> Scalar:
    if numerator.is_zero():
        return ZERO
    if not denominator.is_one():
        divisor = numerator.gcd(denominator) * denominator.leading_coefficient()
        numerator, denominator = numerator / divisor, denominator / divisor
    if numerator.is_constant() and denominator.is_one():
        return numerator.leading_coefficient()
    return Ratio(numerator, denominator)


def parameter(index: int) -> Ratio:
    """The parameter number `index`."""
    ring = _ring(index + 1)
    return Ratio(ring.gen(index), ring.constant(1))


def rational(value: float | int | Fraction | fmpq) -> fmpq:
    """A number as a rational. A float means its shortest decimal: 0.1 is 1/10."""
    if isinstance(value, fmpq):
        return value
    exact = Fraction(repr(float(value))) if isinstance(value, float) else Fraction(value)
    return fmpq(int(exact.numerator), int(exact.denominator))


def polynomials(scalar: Scalar) -> tuple[Polynomial, Polynomial]:
    """Numerator and denominator as (powers, coefficient) lists; powers have no trailing zeros."""
    ((numerator, denominator),) = _common(scalar)
    return _listed(numerator), _listed(denominator)


def from_polynomials(numerator: Polynomial, denominator: Polynomial) -> Scalar:
    """The inverse of `polynomials`."""
    ring = _ring(max((len(powers) for powers, _ in (*numerator, *denominator)), default=1))
    top, bottom = (
        sum(
            (ring.term(c, (*powers, *[0] * (ring.nvars() - len(powers)))) for powers, c in part),
            ring.constant(0),
        )
        for part in (numerator, denominator)
    )
    if bottom.is_zero():
        raise ZeroDivisionError("a denominator is zero")
    return _reduced(top, bottom)


def evaluate(scalar: Scalar, values: Sequence[fmpq]) -> fmpq:
    """The value at a point; raises `ZeroDivisionError` at a pole."""
    if not isinstance(scalar, Ratio):
        return scalar
    count = scalar.numerator.context().nvars()
    point = [*values, *[ZERO] * count][:count]
    return scalar.numerator(*point) / scalar.denominator(*point)


def used_parameters(scalar: Scalar) -> set[int]:
    """The numbers of the parameters that occur."""
    terms = (term for part in polynomials(scalar) for term in part)
    return {k for powers, _ in terms for k, power in enumerate(powers) if power}


def factors(scalar: Scalar) -> list[Ratio]:
    """The irreducible polynomials at whose zeros the scalar is zero or infinite."""
    if not isinstance(scalar, Ratio):
        return []
    one = scalar.numerator.context().constant(1)
    found = (scalar.numerator * scalar.denominator).factor()[1]
    return [Ratio(factor / factor.leading_coefficient(), one) for factor, _ in found]


def linear_basis(scalars: Iterable[Scalar]) -> dict[Scalar, list[tuple[Scalar, fmpq]]]:
    """Write each scalar as a rational combination of 1 and the simplest independent ones.

    Monomials over a common denominator would also do, but they cancel badly in floating point.
    """
    distinct = list(dict.fromkeys(scalars))
    ratios = [c for c in distinct if isinstance(c, Ratio)]
    leads = [c.numerator.leading_coefficient() for c in ratios]
    monic = [c / lead for c, lead in zip(ratios, leads, strict=True)]
    functions: list[Scalar] = [ONE, *sorted(set(monic), key=lambda c: (len(repr(c)), repr(c)))]
    pairs = _common(*functions)
    common = pairs[0][1]
    for _, denominator in pairs:
        common *= denominator / common.gcd(denominator)
    tops = [dict(_listed(top * (common / bottom))) for top, bottom in pairs]
    monomials = sorted({powers for top in tops for powers in top})
    reduced, rank = fmpq_mat([[top.get(m, ZERO) for top in tops] for m in monomials]).rref()
    rows = reduced.tolist()[:rank]
    basis = [functions[next(n for n, value in enumerate(row) if value)] for row in rows]
    place = {function: n for n, function in enumerate(functions)}
    combinations: dict[Scalar, list[tuple[Scalar, fmpq]]] = {
        c: [(ONE, c)] for c in distinct if not isinstance(c, Ratio)
    }
    for c, lead, function in zip(ratios, leads, monic, strict=True):
        weights = (row[place[function]] * lead for row in rows)
        combinations[c] = [(b, w) for b, w in zip(basis, weights, strict=True) if w]
    return combinations
