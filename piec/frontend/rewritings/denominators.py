"""Coefficients that are rational in space: an equation is multiplied by its common denominator.

That is proved positive on the domain by its Bernstein coefficients, of which it is a convex
combination. The one pole that may stay is at the centre of a disk or a ball; see `radial`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import comb, prod

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError
from piec.frontend.location import at, shorten
from piec.frontend.numbers import rationalised
from piec.frontend.spec import Interval, Positive, Spec, Statement

__all__ = ["clear_denominators", "divides", "expanded", "terms"]

#: How often the domain is halved before a denominator counts as too close to zero.
_HALVINGS = 16

#: A coefficient, and what it multiplies: a field under calculus, a nonlinear term, or 1.
Term = tuple[sympy.Expr, sympy.Expr]


def clear_denominators(spec: Spec) -> Spec:
    """The spec with no space variable in a denominator of an equation or a condition."""
    guards, notes, poles = list(spec.guards), list(spec.notes), dict(spec.poles)
    space = {interval.symbol for interval in spec.intervals}

    def cleared(statement: Statement) -> Statement:
        if not divides(sympy.Tuple(statement.lhs, statement.rhs), space):
            return statement
        sides = [list(expanded(side, space)) for side in (statement.lhs, statement.rhs)]
        powers = _common_denominator([c for side in sides for c, core in side if core != 1], space)
        multiplier = sympy.S.One
        for factor, power in powers.items():
            intervals = [i for i in spec.intervals if factor.has(i.symbol)]
            if factor.is_Symbol and intervals[0].low.is_zero:
                poles.setdefault(spec.intervals.index(intervals[0]), statement.location)
            else:
                with at(statement.location):
                    factor, bounds = _positive(factor, intervals, spec)
                guards.extend(
                    Positive(b, f"the bound {b} on the denominator {factor}") for b in bounds
                )
                notes.append(
                    f"{statement.location}: both sides are multiplied by the denominator "
                    f"{shorten(factor)}, which is positive on the domain."
                )
            multiplier *= factor**power
        lhs, rhs = (
            sympy.Add(*(sympy.cancel(c * multiplier) * core for c, core in side)) for side in sides
        )
        return Statement(lhs, rhs, statement.location)

    equations, boundaries, joins = (
        tuple(map(cleared, group)) for group in (spec.equations, spec.boundaries, spec.joins)
    )
    spec = replace(spec, equations=equations, boundaries=boundaries, joins=joins)
    return replace(spec, guards=tuple(guards), notes=tuple(notes), poles=poles)


def terms(node: sympy.Expr) -> Iterator[Term]:
    """The node as a sum of such products."""
    if not node.has(AppliedUndef):
        yield node, sympy.S.One
    elif node.is_Add:
        yield from (term for argument in node.args for term in terms(argument))
    elif node.is_Mul:
        known, unknown = sympy.sift(node.args, lambda a: not a.has(AppliedUndef), binary=True)
        inner = terms(unknown[0]) if len(unknown) == 1 else [(sympy.S.One, sympy.Mul(*unknown))]
        yield from ((sympy.Mul(*known, c), core) for c, core in inner)
    else:
        yield sympy.S.One, node


def divides(node: sympy.Basic, space: set[sympy.Symbol]) -> bool:
    """Whether a variable of `space` stands in a denominator, if only under another name."""
    variables = space.union(*(inner.variables for inner in node.atoms(sympy.Subs)))
    bases = (power.base for power in node.atoms(sympy.Pow) if power.exp.is_negative)
    return any(base.free_symbols & variables and not base.has(AppliedUndef) for base in bases)


def expanded(node: sympy.Expr, space: set[sympy.Symbol]) -> Iterator[Term]:
    """Its terms, with the denominators taken out of derivatives by the product rule."""
    for c, core in terms(node):
        found = [(sympy.S.One, core)]
        if isinstance(core, sympy.Derivative) and divides(core, space):
            found = list(expanded(core.expr, space))
            for v in core.variables:
                slopes = [(a, sympy.Derivative(g, v)) for a, g in found if v in g.free_symbols]
                found = [*((a.diff(v), g) for a, g in found), *slopes]
        elif isinstance(core, sympy.Subs) and divides(core, space):
            point = list(zip(core.variables, core.point, strict=True))
            inner = expanded(core.expr, space.union(core.variables))
            found = [(a.subs(point), g.subs(point)) for a, g in inner]
        yield from ((rationalised(c * a), g) for a, g in found)


def _common_denominator(
    coefficients: Sequence[sympy.Expr], space: set[sympy.Symbol]
) -> dict[sympy.Expr, int]:
    """Its irreducible factors that are polynomials in space, with their powers."""
    powers: dict[sympy.Expr, int] = {}
    for c in coefficients:
        for factor in sympy.Mul.make_args(sympy.factor(sympy.denom(sympy.cancel(c)))):
            base, power = factor.as_base_exp()
            if base.free_symbols & space and power.is_Integer and base.is_polynomial(*space):
                powers[base] = max(powers.get(base, 0), int(power))
    return powers


def _positive(
    factor: sympy.Expr, intervals: Sequence[Interval], spec: Spec
) -> tuple[sympy.Expr, list[sympy.Expr]]:
    """The factor or its negative, and Bernstein coefficients whose signs show it positive."""
    box = [(i.symbol, rationalised(i.low), rationalised(i.high)) for i in intervals]
    if spec.at_defaults(factor.xreplace({x: low for x, low, _ in box})).is_negative:
        factor = -factor
    bounds: list[sympy.Expr] = []
    pending = [(box, 0)]
    while pending:
        box, depth = pending.pop()
        coefficients = _bernstein(factor, box)
        if all(spec.at_defaults(c).is_positive for c in coefficients):
            bounds += [c for c in coefficients if not c.is_number]
        elif depth < _HALVINGS and spec.at_defaults(coefficients[0]).is_positive:
            (x, low, high), *others = box
            middle = (low + high) / 2
            pending += [
                ([*others, half], depth + 1) for half in ((x, middle, high), (x, low, middle))
            ]
        else:
            place = ", ".join(
                f"{x} = {spec.at_defaults(low).evalf(3)}" for x, low, _ in sorted(box, key=str)
            )
            raise SpecError(
                f"the denominator {shorten(factor)} is zero in the domain, near {place}; "
                "keep that pole outside, or shift the variable so that a centre is at 0"
            )
    return factor, bounds


def _bernstein(
    polynomial: sympy.Expr, box: Sequence[tuple[sympy.Symbol, sympy.Expr, sympy.Expr]]
) -> list[sympy.Expr]:
    """On the unit interval, x^n has the coefficients C(j, n) / C(d, n) in degree d."""
    unit = polynomial.xreplace({x: low + (high - low) * x for x, low, high in box})
    poly = sympy.Poly(unit, *(x for x, _, _ in box))
    degrees = poly.degree_list()

    def weight(index: Sequence[int], powers: Sequence[int]) -> sympy.Expr:
        triples = zip(index, powers, degrees, strict=True)
        return prod(sympy.Rational(comb(j, n), comb(d, n)) for j, n, d in triples)

    indices = product(*(range(degree + 1) for degree in degrees))
    return [sympy.Add(*(c * weight(i, powers) for powers, c in poly.terms())) for i in indices]
