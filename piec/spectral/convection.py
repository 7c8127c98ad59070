"""Take strong convection out of a system, without moving its eigenvalues.

The eigenvalues of u_t = a u_xx + b u_x have a condition number of exp(|b / 2a| length), so rounding
hides them at a Peclet number of 70. For v = exp(-c x) u with c = -b / 2a the equation is symmetric.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import comb

import numpy as np
from flint import fmpq

from piec.algebra.scalars import rational
from piec.pie.system import Expression, Factor, System, Term
from piec.spectral.fields import ends
from piec.spectral.legendre import Point, number

#: The |c| length from which the substitution pays.
_STRONG = 8


def _is_local(system: System, k: int) -> bool:
    """Whether each expression acts at one point along axis k, so that exp(c x) divides out."""
    if system.nonlinearities or not all(k in state.axes for state in system.states):
        return False
    actions = ({term.factors[k].action for term in e.terms} for e in system.expressions)
    return all(len(used) <= 1 and not used & {"lower", "full"} for used in actions)


def _exponent(system: System, point: Point, k: int) -> float:
    """The mean eigenvalue of -a^-1 b / 2 at the middle of the box, or 0 if it is weak."""
    box, size = ends(system, point), len(system.states)
    a, b = np.zeros((2, size, size))
    for i, rate in enumerate(system.dynamics):
        for term in rate.terms:
            order, plain = term.factors[k].derivative, term.factors[:k] + term.factors[k + 1 :]
            if order > 2:
                return 0.0
            if order and all(f == Factor(power=f.power) for f in plain):
                middle = [(sum(x) / 2) ** f.power for f, x in zip(term.factors, box, strict=True)]
                value = number(term.coefficient, point) * np.prod(middle)
                (a if order == 2 else b)[i, term.source] += value
    if not b.any() or not a.any(axis=1).all():
        return 0.0
    c = float(-np.trace(np.linalg.lstsq(a, b, rcond=None)[0]) / (2 * size))
    return c if abs(c) * (box[k][1] - box[k][0]) >= _STRONG else 0.0


def _substituted(expression: Expression, k: int, c: fmpq) -> Expression:
    """d^n (exp(c x) v) = exp(c x) (d + c)^n v."""
    terms = []
    for term in expression.terms:
        before, (factor, *after) = term.factors[:k], term.factors[k:]
        for j in range((n := factor.derivative) + 1):
            factors = (*before, replace(factor, derivative=j), *after)
            terms.append(Term(term.coefficient * comb(n, j) * c ** (n - j), term.source, factors))
    return replace(expression, terms=tuple(terms))


def without_convection(system: System, point: Point) -> System | None:
    """A system with the same eigenvalues at this point, or None where nothing is gained."""
    result = system
    for k in range(len(system.axes)):
        drifts = any(t.factors[k].derivative == 1 for rate in system.dynamics for t in rate.terms)
        if drifts and _is_local(system, k) and (c := _exponent(system, point, k)):
            result = result.mapped(partial(_substituted, k=k, c=rational(c)))
    return None if result is system else result
