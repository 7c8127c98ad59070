"""Formulas in floating point, for estimates and simulations. No proof depends on this."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from math import erf, pi
from typing import Any

import numpy as np

from piec.facts.formulas import derivative, expanded, number, parts, rational
from piec.pie.system import Formula

__all__ = ["evaluate", "slope_at_rest"]

_FOLDED: dict[str, Any] = {"+": np.add, "*": np.multiply, "max": np.maximum, "min": np.minimum}
_RENAMED: dict[str, Any] = {
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "erf": np.vectorize(erf, [float]),
}


def evaluate(formula: Formula, values: Mapping[str, Any]) -> Any:
    """At arrays that broadcast. An axis "x0" runs over [0, 1]."""
    operation, operands = parts(formula)
    if isinstance(formula, str):
        constant = pi if formula == "pi" else rational(formula)
        return values[formula] if constant is None else float(constant)
    if operation in ("increment", "diff", "within"):
        return evaluate(expanded(formula), values)
    if operation == "^":
        return np.power(evaluate(operands[0], values), float(number(operands[1])))
    inner = [evaluate(operand, values) for operand in operands]
    if operation in _FOLDED:
        return reduce(_FOLDED[operation], inner)
    return (_RENAMED.get(operation) or getattr(np, operation))(inner[0])


def slope_at_rest(formula: Formula, argument: int, count: int, values: Mapping[str, Any]) -> Any:
    """The derivative by one of `count` arguments where all are zero, at these axes and time."""
    rest = {f"a{k}": 0.0 for k in range(count)}
    return evaluate(derivative(formula, f"a{argument}"), {**values, **rest})
