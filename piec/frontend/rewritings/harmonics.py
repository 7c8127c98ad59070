"""A mode of a disk or a ball that varies with the angle: u_rr + n u_r / r - m (m + n - 1) u / r^2.

A smooth solution is u = r^m v, and for v that operator is v_rr + (n + 2 m) v_r / r. The measure
r^(n + 2 m) dr that `radial` then gives v is the physical norm of u.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError
from piec.frontend.location import at
from piec.frontend.rewritings.denominators import divides, expanded
from piec.frontend.spec import Spec, Statement

__all__ = ["factor_harmonics"]


def factor_harmonics(spec: Spec) -> Spec:
    """The spec in the fields v, along each radius that has such a term."""
    for k, interval in enumerate(spec.intervals):
        orders: dict[int, str] = {}
        for equation in spec.equations if interval.low.is_zero else ():
            with at(equation.location):
                orders |= dict.fromkeys(_orders(spec, equation, k), equation.location)
        if any(orders) and len(orders) > 1:
            raise SpecError(
                f"the fields have different angular orders along {interval.symbol}; substitute "
                f"u = {interval.symbol}^m v for each, with its own m",
                orders[max(orders)],
            )
        if any(orders):
            spec = _factored(spec, k, max(orders))
    return spec


def _orders(spec: Spec, equation: Statement, k: int) -> list[int]:
    """The root m >= 0 of the indicial equation, for each field that has a whole one."""
    r, difference = spec.intervals[k].symbol, equation.lhs - equation.rhs
    if not divides(difference, {r}):
        return []
    coefficients: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for c, core in expanded(difference, {r}):
        coefficients[core.doit(deep=False)] += c
    found, m = [], sympy.Dummy()
    for u in (spec.call(unknown) for unknown in spec.unknowns if k in unknown.axes):
        if (lead := coefficients[u.diff(r, 2)]) != 0:
            q, n = (
                sympy.cancel(r ** (2 - j) * coefficients[u.diff(r, j)] / lead).subs(r, 0)
                for j in (0, 1)
            )
            if n.is_Integer and n > 0 and q.is_Integer:
                roots = sympy.roots(m * (m + n - 1) + q, m)
                found += [int(root) for root in roots if root.is_Integer and root >= 0]
    return found


def _factored(spec: Spec, k: int, m: int) -> Spec:
    r, parts = spec.intervals[k].symbol, dict(spec.parts)
    fields = {}
    for u in (unknown for unknown in spec.unknowns if k in unknown.axes):
        name = spec.new_name(f"{u.name}_reduced")
        fields[u.name] = replace(u, name=name, function=sympy.Function(name))
        if part := parts.pop(u.name, None):
            parts[name] = part._replace(name=f"{part.name}_reduced")

    def image(call: AppliedUndef) -> sympy.Expr:
        v = fields[call.name]
        return call.args[1 + v.axes.index(k)] ** m * v.function(*call.args)

    def substituted(side: sympy.Expr) -> sympy.Expr:
        side = side.xreplace({c: image(c) for c in side.atoms(AppliedUndef) if c.name in fields})
        calculus = sympy.Derivative, sympy.Subs
        return side.replace(lambda n: isinstance(n, calculus), lambda n: n.doit(deep=False))

    def divided(statement: Statement) -> Statement:
        if r not in sympy.Tuple(statement.lhs, statement.rhs).free_symbols:
            return statement
        return statement.mapped(
            lambda e: sympy.Add(*(sympy.cancel(c / r**m) * g for c, g in expanded(e, {r})))
        )

    names = ", ".join(f"{name} = {r}{f'^{m}' * (m > 1)} {v.name}" for name, v in fields.items())
    spec = spec.mapped(substituted).noted(
        f"The pole at {r} = 0 is removed by {names}. Distributed outputs are divided likewise, "
        "and norms are not changed."
    )
    return replace(
        spec,
        unknowns=tuple(fields.get(u.name, u) for u in spec.unknowns),
        equations=tuple(map(divided, spec.equations)),
        # u = 0 at the centre now holds by itself.
        boundaries=tuple(s for s in spec.boundaries if s.lhs != s.rhs),
        outputs={name: divided(output) for name, output in spec.outputs.items()},
        parts=parts,
    )
