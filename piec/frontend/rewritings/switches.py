"""Functions that switch at a point: Piecewise, Heaviside, DiracDelta, sign, Abs, Max and Min."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations, pairwise

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from piec.errors import SpecError
from piec.frontend.location import shorten
from piec.frontend.numbers import rationalised

__all__ = ["STEPS", "ambiguity", "branch", "may_jump", "roots", "tests"]

#: These are constant between the roots of their tests.
STEPS = (sympy.Heaviside, sympy.DiracDelta, sympy.sign, Relational)


def tests(node: sympy.Basic) -> list[sympy.Expr]:
    """The expressions on whose signs the node's branch depends. None holds a field."""
    if not isinstance(node, (*STEPS, sympy.Abs, sympy.Max, sympy.Min)) or node.has(AppliedUndef):
        return []
    if isinstance(node, Relational | sympy.Max | sympy.Min):
        return [a - b for a, b in combinations(node.args, 2)]
    return [node.args[0]]


def roots(test: sympy.Expr, variable: sympy.Symbol) -> list[sympy.Expr] | None:
    """Points among which are all the zeros of `test`; None if they cannot be listed."""
    test = rationalised(test)
    for node in test.atoms(sympy.Abs):
        if node.has(variable):
            both = [roots(test.xreplace({node: s * node.args[0]}), variable) for s in (1, -1)]
            return None if None in both else [root for found in both for root in found or ()]
    if not test.is_polynomial(variable):
        return None
    polynomial = sympy.Poly(test, variable)
    if polynomial.degree() <= 1:
        return [-polynomial.nth(0) / polynomial.nth(1)] if polynomial.degree() == 1 else []
    return polynomial.real_roots() if polynomial.domain in (sympy.ZZ, sympy.QQ) else None


def branch(node: sympy.Basic, value: Callable[[sympy.Expr], sympy.Expr]) -> sympy.Basic:
    """What a switch is on an interval where it does not switch; `value` evaluates inside that."""
    if isinstance(node, sympy.Abs):
        return sympy.sign(value(node.args[0])) * node.args[0]
    if isinstance(node, sympy.Max | sympy.Min):
        return (max if isinstance(node, sympy.Max) else min)(node.args, key=value)
    return node.func(*map(value, node.args))


def may_jump(node: sympy.Piecewise, variable: sympy.Symbol) -> bool:
    """False where each branch plainly meets the next."""

    def gaps() -> Iterator[sympy.Expr]:
        for (value, condition), (following, _) in pairwise(node.args):
            for relation in (r for r in condition.atoms(Relational) if r.has(variable)):
                for root in roots(relation.lhs - relation.rhs, variable) or [variable]:
                    yield rationalised(value - following).subs(variable, root)

    return any(sympy.expand(gap) != 0 for gap in gaps())


def ambiguity(coefficient: sympy.Expr, field: str, x: sympy.Symbol, order: int) -> SpecError:
    """SymPy makes (k u_x)_x and k u_xx one expression, and likewise (k u)_x and k u_x."""
    inner, outer = (
        field + f".diff({x})" * (n == 1) + f".diff({x}, {n})" * (n > 1) for n in (order - 1, order)
    )
    return SpecError(
        f"k = {shorten(coefficient, 60)} jumps, and SymPy does not tell (k * {inner}).diff({x}) "
        f"from k * {outer}, which are different systems; write sympy.Derivative(k * {inner}, {x}) "
        f"if the flux k * {inner} is continuous, as in a layered wall, or else, if {inner} is, "
        f"divide the equation by k or write k * {outer} with sympy.Heaviside in k"
    )
