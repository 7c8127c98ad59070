"""Facts that hold while the norm of the state is at most a radius.

A term is its slope at zero plus a rest e, with |e| <= sum_k C_k r^k for the length r of its
arguments. The integrals of r^4 and r^6 are bounded by the radius and by quadratic forms.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from math import inf, prod
from typing import NamedTuple

from piec.algebra.scalars import ONE, Scalar
from piec.algebra.scalars import rational as exact
from piec.facts.formulas import UnknownTermError, number, parts, rational
from piec.facts.quadratic import Fact, Pair, Vanishes, along, combined, value_of
from piec.facts.ranges import value_range
from piec.facts.sectors import offset, outward
from piec.pie.system import Expression, Factor, Formula, System

__all__ = ["is_bounded_locally", "local_facts", "small_factors"]

#: Each has |f(g) - g| <= min(|g|^3 / 3, |g|), or for sin min(|g|^3 / 6, 2 |g|): at most 3/5 g^2.
_UNIT_SLOPE, _BEND = ("sin", "tanh", "atan", "asinh"), Fraction(3, 5)
#: A polynomial in r, by its powers.
Majorant = dict[int, Fraction]


class _Jet(NamedTuple):
    """F = sum_i slopes[i] a_i + e, with |e| at most the majorant `rest`."""

    slopes: dict[str, Fraction]
    rest: Majorant

    @property
    def whole(self) -> Majorant:
        return _sum(self.rest, {1: sum(map(abs, self.slopes.values()), Fraction(0))})

    def scaled(self, c: Fraction) -> _Jet:
        return _Jet({a: c * s for a, s in self.slopes.items()}, _product(self.rest, {0: abs(c)}))

    def bent(self, bend: Fraction) -> _Jet:
        """f(F), where |f(g) - g| <= bend g^2."""
        return _Jet(
            self.slopes, _sum(self.rest, _product({0: bend}, _product(self.whole, self.whole)))
        )


def _sum(p: Majorant, q: Majorant) -> Majorant:
    return {k: c for k in sorted({*p, *q}) if (c := p.get(k, Fraction(0)) + q.get(k, 0))}


def _product(p: Majorant, q: Majorant) -> Majorant:
    return reduce(_sum, ({j + k: a * b} for j, a in p.items() for k, b in q.items()), {})


def _jet(formula: Formula) -> _Jet:
    operation, operands = parts(formula)
    if isinstance(formula, str) and formula.startswith("a"):
        return _Jet({formula: Fraction(1)}, {})
    if operation == "+":
        jets = list(map(_jet, operands))
        names = sorted({a for jet in jets for a in jet.slopes})
        slopes = {a: Fraction(sum(jet.slopes.get(a, 0) for jet in jets)) for a in names}
        return _Jet(slopes, reduce(_sum, (jet.rest for jet in jets)))
    if operation == "*":
        first, *others = sorted(operands, key=lambda operand: rational(operand) is None)
        if not others:
            return _jet(first)
        if (c := rational(first)) is not None:
            return _jet(("*", *others)).scaled(c)
        return _Jet({}, reduce(_product, (_jet(operand).whole for operand in operands)))
    if operation == "^" and number(operands[1]) in range(1, 9):
        return _jet(("*", *[operands[0]] * int(number(operands[1]))))
    if operation == "abs":
        return _Jet({}, _jet(operands[0]).whole)
    if operation in _UNIT_SLOPE:
        return _jet(operands[0]).bent(_BEND)
    if operation in ("max", "min") and len(operands) == 2:
        # A limit at a distance c from zero takes off at most g^2 / 4c.
        for limit, inner in (operands, operands[::-1]):
            if (c := rational(limit)) and (c < 0) == (operation == "max") and not offset(inner)[1]:
                return _jet(inner).bent(1 / abs(4 * c))
    if (size := value_range(formula).size) == inf:
        raise UnknownTermError("no polynomial bounds it")
    return _Jet({}, _sum({}, {0: Fraction(outward(size, True))}))


def is_bounded_locally(formula: Formula) -> bool:
    """Whether a polynomial with no constant or linear term bounds the rest."""
    try:
        return min(_jet(formula).rest, default=0) >= 2
    except UnknownTermError:
        return False


def _agmon(system: System, a: Expression, k: int, vanishes: Vanishes) -> list[Pair]:
    """D^2, where max a^2 <= |a| D along axis k: D is |a'|, 2 |a'| or |a| + 2 |a'|, by the ends."""
    if (slope := along(system, a, k, "multiply")) is None:
        raise UnknownTermError("its argument has no derivative")
    ends = (along(system, a, k, "low"), along(system, a, k, "high"))
    zeros = sum(end is not None and vanishes(end) for end in ends)
    plain, steep = ((3, 6), (0, 4), (0, 1))[zeros]
    return [(combined([(plain, a)]), a), (combined([(steep, slope)]), slope)]


def _square_bound(system: System, a: Expression, radius: Scalar) -> tuple[Scalar, tuple[int, ...]]:
    """A bound on the integral of a^2 on the unit box, and the axes along which a varies."""
    terms = [t for t in a.terms if t.source in system.evolving and set(t.factors) <= {Factor()}]
    if len(a.terms) != 1 or not terms or system.charts or any(system.measure):
        raise UnknownTermError("the norm does not bound its argument")
    axes = system.states[terms[0].source].axes
    return terms[0].coefficient ** 2 * radius**2 / system.box.volume(axes), axes


def _power_bound(
    system: System, a: Expression, m: int, radius: Scalar, vanishes: Vanishes
) -> list[Pair]:
    """A quadratic form that is at least the integral of a^m on the unit box."""
    square, axes = _square_bound(system, a, radius)
    weights: list[tuple[Scalar, list[Pair]]]
    if (not axes and m % 2 == 0) or m == 2:
        weights = [(square ** (m // 2 - 1), [(a, a)])]
    elif (len(axes), m) == (1, 4):
        weights = [(square * 3 / 2, [(a, a)]), (square / 6, _agmon(system, a, axes[0], vanishes))]
    elif (len(axes), m) == (1, 6):
        weights = [(square**2, _agmon(system, a, axes[0], vanishes))]
    elif (len(axes), m) == (2, 4):
        weights = [(square / 2, _agmon(system, a, k, vanishes)) for k in axes]
    else:
        raise UnknownTermError("its power is too high")
    return [(combined([(c, left)]), right) for c, pairs in weights for left, right in pairs]


def small_factors(
    system: System, number: int, powers: Counter[Expression], radius: Scalar
) -> Iterator[tuple[str, Fact]]:
    """A product w = X g of ODE states and one other factor has w^2 <= (the bound on X^2) g^2."""
    w = value_of(system, number)
    for i, g in enumerate(powers):
        with suppress(UnknownTermError):
            bounds = [_square_bound(system, a, radius) for a in (powers - Counter([g])).elements()]
            if not any(axes for _, axes in bounds):
                size = prod((square for square, _ in bounds), start=ONE)
                pairs = (combined([(-1, w)]), w), (combined([(size, g)]), g)
                yield f"a small multiple of factor {i}", Fact(pairs, pointwise=False)


def local_facts(
    system: System, number: int, radius: Scalar, vanishes: Vanishes
) -> Iterator[tuple[str, Fact]]:
    """int e^2 and int a e are at most the integrals of their majorants."""
    term = system.nonlinearities[number]
    try:
        jet = _jet(term.formula)
    except UnknownTermError:
        return
    linear = ((-jet.slopes.get(f"a{i}", Fraction(0)), a) for i, a in enumerate(term.arguments))
    e, count = combined([(ONE, value_of(system, number)), *linear]), len(term.arguments)
    squares = {2 * k: len(jet.rest) * c * c for k, c in jet.rest.items()}
    wanted = [("rest", combined([(-1, e)]), squares)]
    for i, a in enumerate(term.arguments):
        for sign, side in ((-1, "above"), (1, "below")):
            wanted.append(
                (
                    f"rest by a{i} from {side}",
                    combined([(sign, a)]),
                    _product(jet.rest, {1: Fraction(1)}),
                )
            )
    for name, left, majorant in wanted if min(jet.rest, default=0) >= 2 else ():
        try:
            # r^m <= count^(m / 2 - 1) sum_i a_i^m
            bound = [
                (combined([(exact(c) * count ** (m // 2 - 1), side)]), other)
                for m, c in majorant.items()
                for a in term.arguments
                for side, other in _power_bound(system, a, m, radius, vanishes)
            ]
        except UnknownTermError:
            continue
        yield name, Fact(((left, e), *bound), pointwise=False)
