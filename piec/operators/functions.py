"""Apply operators, and expressions of the standard form, to SymPy functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy

from piec.algebra.operator import Operator
from piec.errors import OperatorError
from piec.frontend.entries import entries
from piec.frontend.location import shorten
from piec.operators.domain import Domain, Space, operator_errors
from piec.operators.kernels import axis_parts
from piec.pie.system import Expression


def members(space: Space, value: Any) -> list[Any]:
    """The components of a member of `space`."""
    domain = space.domain
    with operator_errors():
        functions = [domain._in_symbols(entry) for entry in entries(value)]
    if len(functions) != len(space):
        raise OperatorError(f"{space} has {len(space)} component(s), but got {len(functions)}")
    for function, component in zip(functions, space._core, strict=True):
        lacking = [x for k, x in enumerate(domain.variables) if k not in component]
        if stray := [x for x in (*lacking, *domain.dummies) if x in function.free_symbols]:
            space = Space(domain, (component,))
            raise OperatorError(f"{shorten(function)} depends on {stray[0]}, so is not in {space}")
    return functions


def column(values: Sequence[Any]) -> Any:
    """A single value as it is, and several as a matrix."""
    return values[0] if len(values) == 1 else sympy.Matrix(len(values), 1, values)


def _integral(integrand: Any, variable: Any, low: Any, high: Any) -> Any:
    if integrand.is_polynomial(variable):
        primitive = sympy.Poly(integrand, variable).integrate().as_expr()
        return primitive.xreplace({variable: high}) - primitive.xreplace({variable: low})
    terms = sympy.Add.make_args(sympy.expand_mul(integrand))
    pairs = (term.as_independent(variable, as_Add=False) for term in terms)
    return sympy.Add(*(c * sympy.integrate(rest, (variable, low, high)) for c, rest in pairs))


def limits(domain: Domain, k: int, word: str) -> tuple[Any, Any]:
    """The limits of a `lower`, `upper` or `full` integral."""
    (low, high), x = domain._ends(k), domain.variables[k]
    return x if word == "upper" else low, x if word == "lower" else high


def _act(domain: Domain, k: int, word: str, kernel: Any, variable: Any, function: Any) -> Any:
    if word == "multiplier":
        return kernel * function
    inside = function.subs(domain.variables[k], variable)
    return _integral(kernel * inside, variable, *limits(domain, k, word))


def apply(domain: Domain, operator: Operator, value: Any) -> Any:
    """The image of a function, or of a column of them."""
    functions = members(Space(domain, operator.source), value)
    images = [sympy.S.Zero] * len(operator.target)
    for (i, j), (factors, c) in operator.terms():
        target, source, image = operator.target[i], operator.source[j], functions[j]
        for k, factor in enumerate(factors):
            variable = (domain.dummies if k in target else domain.variables)[k]
            image = sum(
                _act(domain, k, word if k in source else "multiplier", kernel, variable, image)
                for word, kernel in axis_parts(domain, k, factor, target, source).items()
            )
        images[i] += domain._write(c) * image
    return column([sympy.expand(image) for image in images])


def evaluate(domain: Domain, expression: Expression, fields: Sequence[Any]) -> Any:
    """The value of an expression, given a function for each field."""
    total = sympy.S.Zero
    for term in expression.terms:
        value = fields[term.source]
        for k, factor in enumerate(term.factors):
            x, dummy = domain.variables[k], domain.dummies[k]
            value = value.diff(x, factor.derivative)
            if factor.action in ("low", "high"):
                value = value.subs(x, domain._ends(k)[factor.action == "high"])
            elif factor.action != "multiply":
                value = _act(domain, k, factor.action, dummy**factor.inner, dummy, value)
            value *= x**factor.power
        total += domain._write(term.coefficient) * value
    return sympy.expand(total)
