"""PI operators along one axis: the only place where the rules of the algebra are written.

    (R u)(x) = m(x) u(x) + int_0^x l(x, s) u(s) ds + int_0^1 f(x, s) u(s) ds      on L2[0, 1]

An upper integral is a full one less a lower one. A function that lacks the axis counts as
constant along it, which is an isometry: so integrating the variable away, making it appear and
the identity on numbers are all full kernels, and need no rules of their own.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, cached_property
from math import comb
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from piec.algebra.scalars import ZERO

RING = fmpq_mpoly_ctx.get(("x", "s", "t"), "deglex")
X, S, _T = RING.gens()
_NIL, _UNIT = RING.constant(0), RING.constant(1)

MULTIPLIER, LOWER, FULL = range(3)
#: (part, power of x, power of s), where part is one of the three above.
Monomial: TypeAlias = tuple[int, int, int]
#: m, l and f.
Kernels: TypeAlias = tuple[fmpq_mpoly, fmpq_mpoly, fmpq_mpoly]


class AxisOperator:
    """Nonzero, monic and interned, so equal operators are one object. Build it with `axis`."""

    def __init__(self, parts: Kernels) -> None:
        self.parts = parts
        #: The degree by which the operator raises a polynomial, at most.
        self.degree = max(
            int(polynomial.total_degree()) + (part != MULTIPLIER)
            for part, polynomial in enumerate(parts)
            if not polynomial.is_zero()
        )

    @cached_property
    def monomials(self) -> dict[Monomial, fmpq]:
        return {
            (part, int(powers[0]), int(powers[1])): value
            for part, polynomial in enumerate(self.parts)
            for powers, value in polynomial.terms()
        }

    def __repr__(self) -> str:
        return "[{}; {}; {}]".format(*self.parts)

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (list(self.monomials.items()),)

    @property
    def smooth(self) -> bool:
        """Whether there is no multiplier, so that the image can be differentiated."""
        return self.parts[MULTIPLIER].is_zero()


#: A rational times an operator. Zero has the factor 0, with any operator.
Scaled: TypeAlias = tuple[fmpq, AxisOperator]

IDENTITY = AxisOperator((_UNIT, _NIL, _NIL))


def _fingerprint(parts: Kernels) -> str:
    """Equal for equal kernels, and far shorter than their text."""
    return ";".join(str(part(3, -5, 0)) for part in parts)


_interned = {_fingerprint(IDENTITY.parts): [IDENTITY]}


def axis(
    multiplier: fmpq_mpoly = _NIL, lower: fmpq_mpoly = _NIL, full: fmpq_mpoly = _NIL
) -> Scaled:
    """The operator with these kernels, which are polynomials in `X` and `S`."""
    parts = (multiplier, lower, full)
    lead = next((part.leading_coefficient() for part in parts if not part.is_zero()), None)
    if lead is None:
        return ZERO, IDENTITY
    monic = multiplier / lead, lower / lead, full / lead
    alike = _interned.setdefault(_fingerprint(monic), [])
    # Should two threads append at once, both go on with the first of their operators.
    while (known := next((a for a in alike if a.parts == monic), None)) is None:
        alike.append(AxisOperator(monic))
    return lead, known


def from_monomials(terms: Iterable[tuple[Monomial, fmpq]]) -> Scaled:
    parts = [_NIL] * 3
    for (part, a, b), value in terms:
        parts[part] = parts[part] + RING.term(value, (a, b, 0))
    return axis(*parts)


def _restored(terms: list[tuple[Monomial, fmpq]]) -> AxisOperator:
    return from_monomials(terms)[1]


@cache
def monomial(key: Monomial) -> AxisOperator:
    return from_monomials([(key, fmpq(1))])[1]


#: u -> int_0^1 u. It is also the identity along an axis that a function lacks.
MEAN = monomial((FULL, 0, 0))
VOLTERRA = monomial((LOWER, 0, 0))


def combine(terms: Iterable[Scaled]) -> Scaled:
    """A rational combination."""
    parts = [_NIL] * 3
    for factor, operator in terms:
        parts = [total + part * factor for total, part in zip(parts, operator.parts, strict=True)]
    return axis(*parts)


def _primitive(left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
    """int_0^t left(x, r) right(r, s) dr."""
    if left.is_zero() or right.is_zero():
        return _NIL
    return (left.compose(X, _T, S) * right.compose(_T, S, X)).integral(2)


def compose_kernels(outer: Kernels, inner: Kernels) -> Kernels:
    """Those of outer after inner."""
    (m1, l1, f1), (m2, l2, f2) = outer, inner
    m2_of_s = m2.compose(S, X, _T)
    ll, fl = _primitive(l1, l2), _primitive(f1, l2)
    return (
        m1 * m2,
        m1 * l2 + l1 * m2_of_s + ll.compose(X, S, X) - ll.compose(X, S, S),
        m1 * f2
        + f1 * m2_of_s
        + _primitive(l1, f2).compose(X, S, X)
        + (fl + _primitive(f1, f2)).subs({"t": 1})
        - fl.compose(X, S, S),
    )


@cache
def compose(outer: AxisOperator, inner: AxisOperator) -> Scaled:
    """outer after inner."""
    return axis(*compose_kernels(outer.parts, inner.parts))


@cache
def adjoint(operator: AxisOperator) -> Scaled:
    multiplier, lower, full = operator.parts
    upper = lower.compose(S, X, _T)
    return axis(multiplier, -upper, full.compose(S, X, _T) + upper)


@cache
def derivative(operator: AxisOperator) -> Scaled:
    """d/dx after the integral parts, by Leibniz's rule. The multiplier is left out."""
    _, lower, full = operator.parts
    return axis(lower.compose(X, X, _T), lower.derivative(0), full.derivative(0))


@cache
def trace(operator: AxisOperator, end: int) -> Scaled:
    """The value at x = `end`, 0 or 1, of the integral parts. The multiplier is left out."""
    _, lower, full = operator.parts
    return axis(full=(full + lower * end).compose(_UNIT * end, S, _T))


@cache
def legendre(degree: int) -> fmpq_mpoly:
    """The Legendre polynomial in `X` on [0, 1]: |p| <= 1 and int p^2 = 1 / (2 degree + 1)."""
    terms = (
        (-1) ** (degree + k) * comb(degree, k) * comb(degree + k, k) * X**k
        for k in range(degree + 1)
    )
    return sum(terms, _NIL)


def in_source(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    """p(s), given p(x)."""
    return polynomial.compose(S, X, _T)
