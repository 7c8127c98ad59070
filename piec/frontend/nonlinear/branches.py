"""Piecewise functions of a state or of time, written with Max, Min and sign, which have facts."""

from __future__ import annotations

from itertools import pairwise

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from piec.errors import SpecError, shorten
from piec.frontend.numbers import rationalised
from piec.frontend.rewritings.switches import roots

__all__ = ["clamped", "unit_limits", "with_signs"]


def with_signs(node: sympy.Expr) -> sympy.Expr:
    """A function of time. At the instant of a switch it lies between its two sides."""

    def indicator(test: sympy.Basic) -> sympy.Expr:
        if isinstance(test, sympy.And):
            return sympy.Mul(*map(indicator, test.args))
        if isinstance(test, sympy.Or):
            return 1 - sympy.Mul(*(1 - indicator(part) for part in test.args))
        if not hasattr(test, "gts"):
            raise SpecError(f"piec cannot bound a switch at {shorten(test)}; use < or >")
        return (1 + sympy.sign(test.gts - test.lts)) / 2

    def chosen(*pairs: sympy.Tuple) -> sympy.Expr:
        *others, (value, last) = pairs
        if last != sympy.true:
            raise SpecError("a Piecewise has no value at some times; end it with (value, True)")
        for branch, test in reversed(others):
            value += indicator(test) * (branch - value)
        return value

    node = node.replace(sympy.Heaviside, lambda a, *_: (1 + sympy.sign(a)) / 2)
    return node.replace(sympy.Piecewise, chosen)


def clamped(node: sympy.Expr) -> sympy.Expr:
    """A continuous function of one signal a, which is f_i between b_i and b_(i+1), as

    sum_i f_i(Max(b_i, Min(b_(i+1), a)))  -  sum_i f_i(b_i).
    """
    if not node.has(sympy.Piecewise, sympy.Heaviside):
        return node
    signals = node.atoms(sympy.Subs) or node.atoms(sympy.Derivative) or node.atoms(AppliedUndef)
    a = sympy.Dummy(real=True)
    f = rationalised(node).xreplace({min(signals, key=str): a})
    tests = [r.lhs - r.rhs for r in f.atoms(Relational)]
    tests += [switch.args[0] for switch in f.atoms(sympy.Heaviside, sympy.sign)]
    found = [roots(test, a) for test in tests]
    if f.free_symbols != {a} or None in found:
        raise SpecError(
            f"piec takes {shorten(node)} only as a function of one signal with numbers for its "
            "breakpoints; write it with sympy.Max and sympy.Min"
        )
    breaks = sorted({root for listed in found for root in listed or ()})
    inside = [(low + high) / 2 for low, high in pairwise([breaks[0] - 2, *breaks, breaks[-1] + 2])]
    pieces = [_branch(f, a, point) for point in inside]
    for b, (left, right) in zip(breaks, pairwise(pieces), strict=True):
        if not left.subs(a, b) == f.subs(a, b) == right.subs(a, b):
            raise SpecError(f"{shorten(node)} jumps at {b}; write a relay with sympy.sign")
    # Less its first branch, a dead zone is a single saturation, whose slope is easy to bound.
    base = pieces[0] if pieces[0].diff(a).is_number else sympy.S.Zero
    kinks = [(b, *two) for b, two in zip(breaks, pairwise(pieces), strict=True) if two[0] != two[1]]
    ends = [-sympy.oo, *(b for b, _, _ in kinks), sympy.oo]
    total = base - sum((left - base).subs(a, b) for b, left, _ in kinks)
    for piece, (low, high) in zip([pieces[0], *(k[2] for k in kinks)], pairwise(ends), strict=True):
        total += (piece - base).subs(a, sympy.Max(low, sympy.Min(high, a)))
    return total.xreplace({a: min(signals, key=str)})


def _branch(f: sympy.Expr, a: sympy.Symbol, point: sympy.Expr) -> sympy.Expr:
    switches = f.atoms(Relational, sympy.Heaviside, sympy.sign)
    return f.xreplace({switch: switch.subs(a, point) for switch in switches})


def unit_limits(node: sympy.Expr, scale: sympy.Expr) -> sympy.Expr:
    """node / scale for a positive scale, taken inside each Max and Min."""
    if isinstance(node, sympy.Max | sympy.Min):
        return node.func(*(unit_limits(argument, scale) for argument in node.args))
    return sympy.expand_mul(node / scale)
