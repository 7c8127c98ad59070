"""The part of an expression that sits at a cut c: the a_n in sum a_n delta^(n)(x - c).

If g jumps by [g] at c, its derivative holds [g] delta. An equation holds across c exactly when
all its a_n are zero. So u_xx gives [u] = [u_x] = 0, (k u_x)_x gives [u] = [k u_x] = 0, and
u_xx + q delta gives [u] = 0 and [u_x] + q = 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from math import comb

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError
from piec.frontend.location import shorten
from piec.frontend.nonlinear.fields import is_linear
from piec.frontend.numbers import rationalised
from piec.frontend.rewritings.cuts import binding
from piec.frontend.rewritings.switches import ambiguity

__all__ = ["Cut"]

Impulses = list[sympy.Expr]


@dataclass
class Cut:
    """The values on its two sides are written as values at the symbols `below` and `above`."""

    point: sympy.Expr
    below: sympy.Dummy
    above: sympy.Dummy
    #: Whether a coefficient's jump, written so, is zero.
    vanishes: Callable[[sympy.Expr], bool]
    #: Told each jump that has to be zero for the product with an impulse to have a meaning.
    require_smooth: Callable[[sympy.Expr], None]

    def sides(self, node: sympy.Expr, x: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
        if x not in node.free_symbols:
            return node, node
        return sympy.Subs(node, x, self.below), sympy.Subs(node, x, self.above)

    def jump(self, node: sympy.Expr, x: sympy.Symbol) -> sympy.Expr:
        below, above = self.sides(node, x)
        return above - below

    def impulses(self, node: sympy.Expr, x: sympy.Symbol, in_flux: bool = False) -> Impulses:
        """a_0, a_1, ... `in_flux` says that an unevaluated derivative along x encloses the node."""
        if x not in node.free_symbols:
            return []
        if node.is_Add:
            return _total(self.impulses(term, x, in_flux) for term in node.args)
        if node.is_Mul:
            return _total(self._product(node, x, in_flux))
        if isinstance(node, sympy.DiracDelta):
            return self._delta(node, x)
        if isinstance(node, sympy.Derivative):
            others = [v for v in node.variables if v != x]
            inside = sympy.Derivative(node.expr, *others) if others else node.expr
            found = self.impulses(node.expr, x, in_flux or x in node.variables)
            found = [sympy.Derivative(a, *others) if others else a for a in found]
            for _ in range(node.variables.count(x)):
                found, inside = [self.jump(inside, x), *found], sympy.Derivative(inside, x)
            return found
        if isinstance(node, sympy.Subs | sympy.Integral):
            inside, variable, limits = binding(node)
            if isinstance(node, sympy.Subs) and limits == [x]:
                return self.impulses(inside.subs(x, variable), variable, in_flux)
            found = [] if variable == x else self.impulses(inside, x, in_flux)
            if isinstance(node, sympy.Subs):
                return [sympy.Subs(a, variable, *limits) for a in found]
            return [self.sides(sympy.Integral(a, (variable, *limits)), x)[0] for a in found]
        return []

    def _delta(self, node: sympy.DiracDelta, x: sympy.Symbol) -> Impulses:
        argument, order = rationalised(node.args[0]), int(node.args[1]) if node.args[1:] else 0
        if sympy.cancel(argument.subs(x, self.point)) != 0:
            return []
        slope = argument.diff(x)
        if not slope.is_number:
            raise SpecError(f"piec cannot scale {shorten(node)}; write it as DiracDelta({x} - c)")
        return [*[sympy.S.Zero] * order, 1 / (slope**order * abs(slope))]

    def _product(self, node: sympy.Mul, x: sympy.Symbol, in_flux: bool) -> Iterator[Impulses]:
        """g delta^(n) = sum_m (-1)^m C(n, m) g^(m)(c) delta^(n - m), for the mean g(c)."""
        for k, factor in enumerate(node.args):
            rest = sympy.Mul(*node.args[:k], *node.args[k + 1 :])
            if factor.has(AppliedUndef) and rest.has(AppliedUndef):
                continue
            found = self.impulses(factor, x, in_flux)
            if len(found) > 1 and rest.has(sympy.Piecewise) and not in_flux:
                self._check_reading(rest, factor, x)
            for m in range(len(found) if x in rest.free_symbols else min(len(found), 1)):
                slope = sympy.Derivative(rest, (x, m)) if m else rest
                below, above = self.sides(slope, x)
                mean = (below + above) / 2
                if not factor.has(AppliedUndef) and any(a != 0 for a in found[m:]):
                    for signal in _signals(slope):
                        self.require_smooth(self.jump(signal, x))
                        mean = below
                yield [(-1) ** m * comb(n, m) * mean * a for n, a in enumerate(found) if n >= m]

    def _check_reading(self, coefficient: sympy.Expr, factor: sympy.Expr, x: sympy.Symbol) -> None:
        for term in sympy.Add.make_args(factor):
            for node in sympy.Mul.make_args(term):
                is_plain = isinstance(node, sympy.Derivative) and isinstance(
                    node.expr, AppliedUndef
                )
                order = node.variables.count(x) if is_plain else 0
                if order > 1 and not self.vanishes(self.jump(coefficient, x)):
                    raise ambiguity(coefficient, node.expr.name, x, order)


def _signals(node: sympy.Expr) -> Iterator[sympy.Expr]:
    """The node if it is linear, or else the largest linear parts of it."""
    if is_linear(node):
        yield node
    else:
        yield from (signal for argument in node.args for signal in _signals(argument))


def _total(parts: Iterable[Impulses]) -> Impulses:
    return [sympy.Add(*column) for column in zip_longest(*parts, fillvalue=0)]
