"""All the facts about a system's nonlinearities, by name. docs/proofs.md proves each.

Certificates store these names, so a name must always stand for the same fact.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement
from math import inf

from piec.algebra.operator import Operator
from piec.algebra.scalars import Scalar
from piec.facts.formulas import UnknownTermError, arguments, parts, rational, variables
from piec.facts.local import local_facts, small_factors
from piec.facts.quadratic import Fact, Vanishes, along, combined, value_of
from piec.facts.ranges import Range
from piec.facts.sectors import sector
from piec.facts.taylor import verify_bounds
from piec.pie.expressions import apply
from piec.pie.system import Expression, Formula, Nonlinearity, System

__all__ = ["facts"]

Named = Iterator[tuple[str, Fact]]


def _in_sector(w: Expression, a: Expression, slopes: Range) -> Fact:
    """(w - low a)(high a - w) >= 0. An infinite slope leaves just a for its factor."""
    low, high = slopes
    above = a if low == -inf else combined([(1, w), (-low, a)])
    below = a if high == inf else combined([(high, a), (-1, w)])
    return Fact(((above, below),))


def _sector_facts(system: System, number: int) -> Named:
    """In the domain, and at each end where both sides have a value."""
    term, w = system.nonlinearities[number], value_of(system, number)
    if (slopes := sector(term.formula)) is None:
        return
    yield "sector", _in_sector(w, term.arguments[0], slopes)
    for k in w.axes:
        for end in ("low", "high"):
            outer, inner = (along(system, side, k, end) for side in (w, term.arguments[0]))
            if outer and inner:
                yield f"sector at the {end} end of x{k}", _in_sector(outer, inner, slopes)


def _coefficient(formula: Formula) -> Formula | None:
    """g, if the term is g a0 with no argument in g."""
    match formula:
        case ("*", ("within", _, g), "a0") | ("*", g, "a0") if not arguments(g):
            return g
    return None


def _product_rules(system: System, number: int) -> Named:
    """y = g a and z = g' a have a (y' - z) = a' y. Where g is constant along the axis, z is 0."""
    term, y = system.nonlinearities[number], value_of(system, number)
    g, a = _coefficient(term.formula), term.arguments[0]
    for k in y.axes:
        dy, da = (along(system, side, k, "multiply") for side in (y, a))
        if g is None or not (dy and da):
            continue
        partners = [
            value_of(system, other)
            for other, z in enumerate(system.nonlinearities)
            if _coefficient(z.formula) == ("diff", g, f"x{k}") and z.arguments[0] == a
        ]
        if partners or f"x{k}" not in variables(g):
            left = combined([(1, dy), *((-1, z) for z in partners[:1])])
            yield f"product rule along x{k}", Fact(((a, left), (combined([(-1, da)]), y)), True)


def _monomial(term: Nonlinearity) -> Counter[Expression] | None:
    """The power of each argument, if the term is just their product."""
    operation, operands = parts(term.formula)
    names, powers = {f"a{i}": a for i, a in enumerate(term.arguments)}, Counter[Expression]()
    for factor in operands if operation == "*" else [term.formula]:
        base, exponent = parts(factor)[1] if parts(factor)[0] == "^" else (factor, "1")
        if not isinstance(base, str) or base not in names or rational(exponent) not in range(1, 64):
            return None
        powers[names[base]] += int(str(exponent))
    return powers


def _monomial_facts(system: System, vanishes: Vanishes) -> Named:
    """Of the products s w of a monomial w with an argument s: their signs, which are equal, and
    that a^n a' integrates to zero where a is zero at both ends, or periodic."""
    factors = list(dict.fromkeys(a for term in system.nonlinearities for a in term.arguments))
    products = [
        (f"{number} times factor {i}", s, value_of(system, number), powers + Counter([s]))
        for number, term in enumerate(system.nonlinearities)
        if (powers := _monomial(term))
        for i, s in enumerate(factors)
    ]
    for name, s, w, powers in products:
        if len(powers) > 1 and not any(n % 2 for n in powers.values()):
            yield f"{name} is a square", Fact(((s, w),))
        for a, k in ((b, n) for b in powers for n in b.axes if len(powers) == 2):
            slope, low, high = (along(system, a, k, end) for end in ("multiply", "low", "high"))
            if not (slope and low and high):
                continue
            derivative = any(
                combined([(system.axes[k].length, b)]) == slope and n == 1
                for b, n in powers.items()
            )
            if derivative and vanishes(combined([(1, low), (-1, high)])):
                yield f"{name} is a slope along x{k}", Fact(((s, w),), True, pointwise=False)
    monomials = [(n, m) for n, term in enumerate(system.nonlinearities) if (m := _monomial(term))]
    for (i, left), (j, right) in combinations_with_replacement(monomials, 2):
        products.append((f"{i} times {j}", value_of(system, i), value_of(system, j), left + right))
    for (first, s, w, powers), (second, r, v, others) in combinations(products, 2):
        if powers == others:
            yield f"{first} is {second}", Fact(((s, w), (combined([(-1, r)]), v)), equality=True)


def facts(
    system: System, rows: Sequence[Operator], radius: Scalar | None = None
) -> dict[str, Fact]:
    """`rows` are the fields of the PIE. With a `radius`, also those that hold only within it."""

    def vanishes(expression: Expression) -> bool:
        return apply(expression, system.axes, rows).is_zero()

    found: dict[str, Fact] = {}
    for number, term in enumerate(system.nonlinearities):
        known = {
            "t",
            *(f"x{k}" for k in term.field.axes),
            *(f"a{i}" for i in range(len(term.arguments))),
        }
        inside = all(set(a.axes) <= set(term.field.axes) for a in term.arguments)
        if not (term.arguments and inside and variables(term.formula) <= known):
            raise UnknownTermError(f"the term {term.field.name} depends on what its field does not")
        verify_bounds(term.formula)
        named = [*_sector_facts(system, number), *_product_rules(system, number)]
        if radius is not None:
            named += local_facts(system, number, radius, vanishes)
            named += small_factors(system, number, _monomial(term) or Counter(), radius)
        found |= {f"{number}: {name}": fact for name, fact in named}
    return found | dict(_monomial_facts(system, vanishes))
