"""Make a spec linear, by giving a field to each term that is not.

    f(u)            becomes  w,            with w = f(u)
    h(t) u          becomes  w,            with w = h(t) u
    c(x) u          becomes  p(x) u + w,   with w = (c - p)(x) u for a polynomial p near c

Each step is an identity. What the new fields obey is derived from their formulas in `piec.facts`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError, shorten
from piec.frontend.location import at
from piec.frontend.nonlinear.branches import clamped, unit_limits, with_signs
from piec.frontend.nonlinear.fields import TermFields, is_linear
from piec.frontend.spec import Positive, Spec, Statement
from piec.pie.system import Formula

__all__ = ["name_terms"]

_CALCULUS = sympy.Derivative, sympy.Subs, sympy.Integral
#: Other rewritings see to these.
_OTHERS = sympy.Piecewise, sympy.Heaviside, sympy.DiracDelta


def _summands(node: sympy.Expr) -> Iterator[sympy.Expr]:
    """The terms when products of sums are multiplied out. Denominators and functions stay whole."""
    if node.is_Add:
        yield from (term for part in node.args for term in _summands(part))
    elif node.is_Mul:
        yield from (sympy.Mul(*choice) for choice in product(*map(_summands, node.args)))
    elif node.is_Pow and node.exp in range(2, 9) and node.base.is_Add and not is_linear(node.base):
        yield from (
            sympy.Mul(*choice) for choice in product(_summands(node.base), repeat=int(node.exp))
        )
    else:
        yield node


class _Rewriter:
    def __init__(self, spec: Spec) -> None:
        self.spec, self.terms = spec, TermFields(spec)

    def is_plain(self, node: sympy.Expr) -> bool:
        """Whether it is linear in the fields, with coefficients that are rational in space."""
        if isinstance(node, AppliedUndef) or node.free_symbols <= self.spec.parameters.keys():
            return True
        if isinstance(node, _OTHERS):
            return not node.has(self.spec.time)
        if isinstance(node, _CALCULUS):
            return self.is_plain(node.args[0])
        if node.is_Add:
            return all(self.is_plain(term) for term in node.args)
        if node.is_Mul:
            return sum(a.has(AppliedUndef) for a in node.args) < 2 and all(
                map(self.is_plain, node.args)
            )
        if node.is_Pow and node.exp.is_Number and node.exp % 1 == 0:
            cleared = node.exp >= 0 or node.base.free_symbols <= self.spec.parameters.keys()
            return cleared and not node.has(AppliedUndef) and self.is_plain(node.base)
        return bool(node.is_Symbol and node != self.spec.time)

    def linear(self, node: sympy.Expr) -> sympy.Expr:
        if not node.has(AppliedUndef) or self.is_plain(node):
            return node
        if node.is_Add:
            return sympy.Add(*map(self.linear, node.args))
        # The sum of the coefficients of each factor with fields, by what the parameters add.
        groups: dict[tuple[sympy.Expr, sympy.Expr], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        for term in _summands(node):
            known, core = term.as_independent(AppliedUndef, as_Add=False)
            outside, inside = sympy.sift(
                sympy.Mul.make_args(known), self._stays_outside, binary=True
            )
            groups[sympy.Mul(*outside), core] += sympy.Mul(*inside)
        return sympy.Add(*(outside * self._times(c, core) for (outside, core), c in groups.items()))

    def _stays_outside(self, factor: sympy.Expr) -> bool:
        """A radius does too, so that the weight of a disk stays a factor of each term."""
        radii = [self.terms.space[k] for k in self.spec.poles]
        is_weight = factor.as_base_exp()[0] in radii
        return self.is_plain(factor) and (is_weight or factor.has(*self.spec.parameters, *_OTHERS))

    def _times(self, coefficient: sympy.Expr, core: sympy.Expr) -> sympy.Expr:
        """A function of space and time, times a term that has no such factor."""
        if not core.has(AppliedUndef):
            return coefficient * core
        if isinstance(core, _CALCULUS) and not self.is_plain(core):
            return self.linear(coefficient * self._inside(core))
        if (limit := self._limit(core)) != 1:
            return limit * self._times(coefficient, unit_limits(core, limit))
        formula: Formula = "a0"
        arguments, total, value = [core], sympy.S.Zero, core
        if not is_linear(core):
            formula, arguments, rest = self.terms.function(clamped(core))
            arguments, total = list(map(self.linear, arguments)), coefficient * rest
        plain, others = sympy.sift(sympy.Add.make_args(coefficient), self.is_plain, binary=True)
        timed, smooth = sympy.sift(others, lambda c: c.has(self.spec.time), binary=True)
        polynomial = sympy.Add(*plain)
        axis, order, inner = self._too_rough(core)
        if timed:
            varying = self.terms.varying(
                with_signs(sympy.Add(*timed)), formula, [inner] if order else arguments
            )
            if order and sympy.Add(*timed).has(self.terms.space[axis]):
                raise SpecError(
                    "a highest derivative's coefficient may vary in time or in space, not in both"
                )
            total += varying.diff(self.terms.space[axis], order) if order else varying
        if smooth:
            near, remainder = self.terms.split(sympy.Add(*smooth), order > 0)
            polynomial += near
            if order:
                total += self.terms.leibniz(remainder, inner, axis, order)
            else:
                total += self.terms.field(("*", self.terms.bounded(remainder), formula), arguments)
        if polynomial != 0 and formula != "a0":
            value = self.terms.field(formula, arguments)
            self.terms.note_flux(value, core)
        return total + polynomial * value

    def _limit(self, core: sympy.Expr) -> sympy.Expr:
        """The parameter m of a saturation Max(-m, Min(m, u)), which is m times one at 1."""
        if not isinstance(core, sympy.Max | sympy.Min):
            return sympy.S.One
        bounds = {a for node in core.atoms(sympy.Max, sympy.Min) for a in node.args}
        shapes = {b.as_coeff_Mul()[1] for b in bounds if b != 0 and not b.has(AppliedUndef)}
        limit = shapes.pop() if len(shapes) == 1 else sympy.S.One
        if limit.is_number or not self.spec.at_defaults(limit).is_positive:
            return sympy.S.One
        self.terms.guards.append(Positive(limit, f"the limit {limit}"))
        return limit

    def _too_rough(self, core: sympy.Expr) -> tuple[int, int, sympy.Expr]:
        """(k, n, g) with core = D_k^n g, where g has half the derivatives that the equations take.

        No slack holds more than that half, so a fact can speak only of g.
        """
        if isinstance(core, sympy.Derivative) and isinstance(core.expr, AppliedUndef):
            found = [
                d for s in self.spec.equations for d in (s.lhs - s.rhs).atoms(sympy.Derivative)
            ]
            for k, x in enumerate(self.terms.space):
                top = max((d.variables.count(x) for d in found if d.expr == core.expr), default=0)
                if top and (order := core.variables.count(x) - top // 2) > 0:
                    others = [v for v in core.variables if v != x] + [x] * (top // 2)
                    return k, order, core.expr.diff(*others) if others else core.expr
        return 0, 0, core

    def _inside(self, node: sympy.Expr) -> sympy.Expr:
        """A derivative, value or integral of something that is not plain, in simpler terms."""
        body = node.args[0]
        if isinstance(node, sympy.Derivative):
            if is_linear(body) and self.spec.time not in node.variables:
                return sympy.Derivative(self.linear(body), *node.variable_count)
            return body.diff(*node.variable_count).doit()
        if isinstance(node, sympy.Subs):
            return body.doit().subs(dict(zip(node.variables, node.point, strict=True)))
        dummies = [limit[0] for limit in node.limits]
        total = sympy.S.Zero
        for term in _summands(
            sympy.expand(
                body,
                trig=not body.has(sympy.Pow) and is_linear(body),
                multinomial=False,
                mul=is_linear(body),
            )
        ):
            outside, inside = sympy.sift(
                sympy.Mul.make_args(term), lambda f: not f.has(AppliedUndef, *dummies), binary=True
            )
            total += sympy.Mul(*outside) * sympy.Integral(
                self._integrand(sympy.Mul(*inside), dummies), *node.limits
            )
        return total

    def _integrand(self, term: sympy.Expr, dummies: list[sympy.Symbol]) -> sympy.Expr:
        """Rewritten in the variables that the dummies stand for."""
        unknowns = {u.function: u for u in (*self.spec.unknowns, *self.terms.found.values())}
        names = {
            point: self.terms.space[k]
            for call in term.atoms(AppliedUndef)
            for point, k in zip(call.args[1:], unknowns[call.func].axes, strict=True)
            if point in dummies
        }
        if self.is_plain(term):
            return term
        moved = [x for dummy, x in names.items() if dummy != x]
        if (
            term.has(*moved)
            or term.has(*(set(dummies) - names.keys()))
            or len(set(names.values())) < len(names)
        ):
            raise SpecError(
                f"the kernel of {shorten(term)} is no sum of products of functions of one space "
                "variable each; write it as one, as in exp(x) * exp(-s)"
            )
        return self.linear(term.xreplace(names)).xreplace({x: dummy for dummy, x in names.items()})

    def statement(self, statement: Statement) -> Statement:
        self.terms.location = statement.location
        return statement.mapped(self.linear)

    def equation(self, statement: Statement) -> Statement:
        """Divided first by a coefficient of the time derivative that is not plain."""
        difference, time = statement.lhs - statement.rhs, self.spec.time
        rates = [d for d in difference.atoms(sympy.Derivative) if set(d.variables) == {time}]
        if rates and not self.is_plain(difference):
            rate = max(sorted(rates, key=str), key=lambda d: len(d.variables))
            parts = (
                term.as_independent(AppliedUndef, as_Add=False) for term in _summands(difference)
            )
            mass = sympy.Add(*(c for c, core in parts if core == rate))
            if not self.is_plain(mass):
                others = sympy.Add(
                    *(
                        term
                        for term in _summands(difference)
                        if term.as_independent(AppliedUndef, as_Add=False)[1] != rate
                    )
                )
                statement = Statement(rate, -others / mass, statement.location)
        return self.statement(statement)


def _refuse_sources(spec: Spec) -> None:
    for statement in (*spec.equations, *spec.boundaries):
        difference = statement.rhs - statement.lhs
        source = difference.xreplace(dict.fromkeys(difference.atoms(AppliedUndef), sympy.S.Zero))
        if sympy.simplify(source.doit()) != 0:
            with at(statement.location):
                raise SpecError(
                    f"the source {shorten(source.doit())} cannot be dropped from a nonlinear "
                    "system, since zero is then no solution; find an equilibrium e, and put e + u "
                    "for each state u"
                )


def name_terms(spec: Spec) -> tuple[Spec, TermFields]:
    """The linear spec, and the terms that are to be attached to its standard form."""
    rewriter = _Rewriter(spec)
    linear = replace(
        spec,
        equations=tuple(map(rewriter.equation, spec.equations)),
        boundaries=tuple(map(rewriter.statement, spec.boundaries)),
        joins=tuple(map(rewriter.statement, spec.joins)),
        outputs={name: rewriter.statement(output) for name, output in spec.outputs.items()},
    )
    if rewriter.terms.nonlinear:
        _refuse_sources(linear)
    return rewriter.terms.declared(linear), rewriter.terms
