"""A quadratic form <d, P d> as a sum of integrals in the user's coordinates.

Each is  int int K(x, s) d_i(x) d_j(s) ds dx  with a polynomial K, where along each axis s equals x,
or runs below x, above x or over the whole interval. As P is self-adjoint, an integral equals its
mirror image, and only one of the two is kept, doubled.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from itertools import product
from math import comb, prod
from typing import NamedTuple, TypeAlias

from flint import fmpq

from piec.algebra import axis, tensors
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, ZERO, evaluate
from piec.pie.system import Field

__all__ = ["Argument", "Extent", "Integral", "Reach", "integrals", "rounded_polynomial"]

#: The coefficient of each product of powers.
Powers: TypeAlias = dict[tuple[int, ...], fmpq]
#: The most monomials that are expanded, before any cancel.
_WORK = 150_000
#: No coefficient is rounded by more than this share of the size of the form.
_TOLERANCE = Decimal("1e-3")


class Reach(IntEnum):
    """Where s runs along one axis."""

    SAME, BELOW, ABOVE, WHOLE = range(4)


_MIRROR = {Reach.BELOW: Reach.ABOVE, Reach.ABOVE: Reach.BELOW}


class Extent(NamedTuple):
    """The user's interval for one axis of the unit box."""

    low: fmpq
    high: fmpq

    @property
    def length(self) -> fmpq:
        return self.high - self.low

    @property
    def origin(self) -> fmpq:
        """Polynomials are in powers of x - origin. A far origin would need many more digits."""
        return ZERO if self.low <= 0 <= self.high else self.low


class Argument(NamedTuple):
    """One d_i: a derivative of a field. It has a stretch and an order for every axis."""

    field: Field
    stretches: tuple[Extent, ...]
    orders: tuple[int, ...]


class Integral(NamedTuple):
    left: Argument
    right: Argument
    reaches: tuple[Reach, ...]
    #: By the powers of x along each axis, then those of s.
    kernel: dict[tuple[int, ...], Decimal]


def _decimal(value: fmpq) -> Decimal:
    return Decimal(int(value.p)) / int(value.q)


def _size(polynomial: Powers) -> Decimal:
    """Roughly the largest value on the unit box: the most of a few points."""
    points = [(a, b) for a in range(5) for b in range(5)]

    def at(a: int, b: int) -> fmpq:
        return sum(
            (
                c * fmpq(a, 4) ** sum(n[: len(n) // 2]) * fmpq(b, 4) ** sum(n[len(n) // 2 :])
                for n, c in polynomial.items()
            ),
            ZERO,
        )

    largest = max(abs(at(a, b)) for a, b in points)
    return _decimal(largest or max(map(abs, polynomial.values()), default=ZERO))


def rounded_polynomial(
    polynomial: Powers, stretches: Sequence[Extent], size: Decimal | None = None
) -> dict[tuple[int, ...], Decimal]:
    """A polynomial on the unit box, in powers of x - origin.

    Large coefficients of opposite signs may cancel, so each keeps the digits that matter to the
    value, whose `size` is by default the polynomial's own.
    """
    tolerance = _TOLERANCE * (size or _size(polynomial))
    for k, stretch in enumerate(stretches):
        shift = stretch.origin - stretch.low
        shifted: dict[tuple[int, ...], fmpq] = defaultdict(fmpq)
        for n, c in polynomial.items():
            for m in range(0 if shift else n[k], n[k] + 1):
                weight = comb(n[k], m) * shift ** (n[k] - m) / stretch.length ** n[k]
                shifted[(*n[:k], m, *n[k + 1 :])] += c * weight
        polynomial = shifted
    spans = [max(s.high - s.origin, s.origin - s.low) for s in stretches]
    found = {}
    for powers, c in sorted(polynomial.items(), key=lambda term: (sum(term[0]), term[0][::-1])):
        reach = prod((span**n for span, n in zip(spans, powers, strict=True)), start=ONE)
        place = (tolerance / _decimal(reach)).adjusted()
        if digits := round(Fraction(str(c / fmpq(10) ** place))):
            found[powers] = Decimal(f"{digits}e{place}")
    return found


def _kernels(entry: tensors.Tensor) -> dict[tuple[Reach, ...], Powers]:
    """Along an axis with a lower integral, a full one is cut in two at s = x."""
    monomials = tensors.expand(entry)
    cut = {k for keys in monomials for k, (part, _, _) in enumerate(keys) if part == axis.LOWER}
    terms = defaultdict(list)
    for keys, c in monomials.items():
        choices = [
            {
                axis.MULTIPLIER: [Reach.SAME],
                axis.LOWER: [Reach.BELOW],
                axis.FULL: [Reach.BELOW, Reach.ABOVE] if k in cut else [Reach.WHOLE],
            }[part]
            for k, (part, _, _) in enumerate(keys)
        ]
        for reaches in product(*choices):
            terms[reaches].append(((*(a for _, a, _ in keys), *(b for _, _, b in keys)), c))
    sums = ((reaches, tensors.collect(listed)) for reaches, listed in terms.items())
    return {r: {n: evaluate(c, ()) for n, c in sum_.items()} for r, sum_ in sums if sum_}


def _change_of_variables(left: Argument, right: Argument, reaches: Sequence[Reach]) -> fmpq:
    """A derivative gains a length, and each variable of integration loses one."""
    inner = [k for k in right.field.axes if reaches[k] != Reach.SAME]
    return prod(
        (
            d.stretches[k].length ** (d.orders[k] - (k in integrated))
            for d, integrated in ((left, left.field.axes), (right, inner))
            for k in d.field.axes
        ),
        start=ONE,
    )


def _integrals(P: Operator, unknowns: Sequence[Argument]) -> Iterator[Integral]:
    kernels = {
        (reaches, *at): kernel
        for at, entry in P.entries.items()
        for reaches, kernel in _kernels(entry).items()
    }
    # The size of the form in each unknown is that of its most local kernel.
    sizes: dict[int, Decimal] = {}
    for reaches, i, j in sorted(kernels):
        if i == j and i not in sizes:
            sizes[i] = _size(kernels[reaches, i, i])
    for reaches, i, j in sorted(kernels):
        mirror = tuple(_MIRROR.get(reach, reach) for reach in reaches), j, i
        if mirror < (reaches, i, j):
            continue
        left, right = unknowns[i], unknowns[j]
        factor = _change_of_variables(left, right, reaches) * (1 + (mirror != (reaches, i, j)))
        size = Decimal(sizes.get(i, 0) * sizes.get(j, 0)).sqrt() * _decimal(factor)
        scaled = {n: c * factor for n, c in kernels[reaches, i, j].items()}
        if kernel := rounded_polynomial(scaled, left.stretches + right.stretches, size):
            yield Integral(left, right, reaches, kernel)


def integrals(P: Operator, unknowns: Sequence[Argument]) -> list[Integral] | None:
    """For P on the unit box. None if its kernels are too many to expand."""
    P = P.merged()
    work = sum(prod(len(f.monomials) for f in factors) for _, (factors, _) in P.terms())
    if work > _WORK:
        return None
    return sorted(_integrals(P, unknowns), key=_dimension)


def _dimension(term: Integral) -> int:
    return len(term.left.field.axes) + sum(
        term.reaches[k] != Reach.SAME for k in term.right.field.axes
    )
