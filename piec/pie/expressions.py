"""The operator that an expression of the standard form stands for."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb

from piec.algebra.axis import MEAN, MULTIPLIER, VOLTERRA, monomial
from piec.algebra.domain import Axis
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE
from piec.pie.system import Expression, Factor


def times_power(row: Operator, k: int, interval: Axis, power: int) -> Operator:
    """Multiply by x^power, where x = low + length * (the unit variable)."""
    if power == 0:
        return row
    parts = [
        row.then(k, (ONE * comb(power, n), monomial((MULTIPLIER, n, 0))))
        * (interval.low ** (power - n) * interval.length**n)
        for n in range(power + 1)
    ]
    return sum(parts[1:], parts[0])


def _act(row: Operator, k: int, interval: Axis, factor: Factor) -> Operator:
    if factor.derivative:
        row = row.derivative(k, factor.derivative) * interval.length**-factor.derivative
    if factor.action in ("low", "high"):
        row = row.trace(k, int(factor.action == "high"))
    elif factor.action != "multiply":
        lower = factor.action == "lower"
        row = times_power(row, k, interval, factor.inner)
        row = row.then(k, (ONE, VOLTERRA if lower else MEAN), keep=lower) * interval.length
    return times_power(row, k, interval, factor.power)


def apply(expression: Expression, axes: Sequence[Axis], fields: Sequence[Operator]) -> Operator:
    """The expression as one row, given a row for each field. All rows are on the unit box."""
    box, source = fields[0].box, fields[0].source
    total = Operator(box, (expression.axes,), source, {})
    for term in expression.terms:
        row = fields[term.source]
        for k, (interval, factor) in enumerate(zip(axes, term.factors, strict=True)):
            row = _act(row, k, interval, factor)
        total += row.extended(expression.axes) * term.coefficient
    return total.simplified()
