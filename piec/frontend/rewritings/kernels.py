"""Switches that need no cut: those of a parameter, and those of a kernel on its diagonal.

A kernel such as Min(x, s) or Heaviside(x - s) is one formula for s < x and another for s > x,
so its integral is the sum of two Volterra integrals.
"""

from __future__ import annotations

from dataclasses import replace

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError
from piec.frontend.location import shorten
from piec.frontend.numbers import rationalised
from piec.frontend.rewritings import switches
from piec.frontend.rewritings.cuts import binding
from piec.frontend.spec import Interval, Positive, Spec

__all__ = ["resolve_switches"]


def resolve_switches(spec: Spec) -> Spec:
    """The spec in which every switch is one of a single space variable, or of a field or time."""
    if not spec.has(*switches.STEPS, sympy.Abs, sympy.Max, sympy.Min):
        return spec
    guards = list(spec.guards)

    def is_parametric(node: sympy.Basic) -> bool:
        return bool(switches.tests(node)) and node.free_symbols <= spec.parameters.keys()

    def as_at_defaults(node: sympy.Basic) -> sympy.Basic:
        for test in map(rationalised, switches.tests(node)):
            if (sign := sympy.sign(spec.at_defaults(test))) == 0:
                raise SpecError(f"{shorten(node)} switches just at the defaults; move them off")
            guards.append(Positive(sign * test, f"{sign * test}, as at the defaults,"))
        return switches.branch(node, lambda e: spec.at_defaults(rationalised(e)))

    def resolved(expression: sympy.Expr) -> sympy.Expr:
        if not expression.has(AppliedUndef):
            return expression
        expression = expression.replace(is_parametric, as_at_defaults)
        return expression.replace(
            lambda n: isinstance(n, sympy.Integral), lambda n: _split(n, spec)
        )

    return replace(spec.mapped(resolved), guards=tuple(guards))


def _split(node: sympy.Integral, spec: Spec) -> sympy.Expr:
    inside, s, limits = binding(node)
    if len(node.limits) > 1:
        inside = _split(inside, spec)
    for interval in spec.intervals:
        x = interval.symbol
        found = [n for n in sympy.preorder_traversal(inside) if _is_diagonal(n, s, x)]
        if found and (sides := _sides(limits, interval)):
            return sympy.Add(
                *(
                    sympy.Integral(inside.xreplace(_branches(found, s, x + side)), (s, low, high))
                    for side, low, high in sides
                )
            )
    return sympy.Integral(inside, (s, *limits)) if len(node.limits) > 1 else node


def _is_diagonal(node: sympy.Basic, s: sympy.Symbol, x: sympy.Symbol) -> bool:
    tests = [] if isinstance(node, sympy.DiracDelta) or s == x else switches.tests(node)
    return bool(tests) and all(sympy.cancel(test / (s - x)).is_number for test in tests)


def _sides(
    limits: list[sympy.Expr], interval: Interval
) -> list[tuple[int, sympy.Expr, sympy.Expr]]:
    """The sign of s - x on each part of the range, with its limits."""
    low, high, x = interval.low, interval.high, interval.symbol
    below, above = (-1, low, x), (1, x, high)
    ranges = {(low, high): [below, above], (low, x): [below], (x, high): [above]}
    exact = {tuple(map(rationalised, ends)): sides for ends, sides in ranges.items()}
    return exact.get(tuple(map(rationalised, limits)), [])


def _branches(
    nodes: list[sympy.Basic], s: sympy.Symbol, place: sympy.Expr
) -> dict[sympy.Basic, sympy.Basic]:
    def value(expression: sympy.Expr) -> sympy.Expr:
        # Only the differences of the arguments count, and those do not depend on x.
        beside = expression.subs(s, place)
        return beside.subs(dict.fromkeys(beside.free_symbols, 0))

    return {node: switches.branch(node, value) for node in nodes}
