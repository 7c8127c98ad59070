"""Every symbol and function in a spec must be the model's own."""

from __future__ import annotations

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError
from piec.frontend.python.fields import looks_like
from piec.frontend.spec import Spec

__all__ = ["resolve_names"]


def resolve_names(spec: Spec) -> Spec:
    """A plain symbol or function with the name of a parameter or field means it. Refuse others."""
    variables = [spec.time, *(interval.symbol for interval in spec.intervals)]
    declared = {*variables, *spec.parameters}
    parameters = {sympy.Symbol(symbol.name): symbol for symbol in spec.parameters}
    unknowns = {unknown.name: unknown for unknown in spec.unknowns}

    def resolved(expression: sympy.Expr) -> sympy.Expr:
        for call in sorted(expression.atoms(AppliedUndef), key=lambda call: call.name):
            if call.name not in unknowns:
                raise SpecError(
                    f"the function {call} is not declared, and sympy.Function makes no field; get "
                    f'it from model.state("{call.name}", ...) or model.disturbance, '
                    "or write a coefficient as a formula"
                )
            own = spec.call(unknowns[call.name])
            if len(call.args) != len(own.args) or call.args[1:].count(spec.time):
                raise SpecError(
                    f"{call} is a sympy.Function of your own, and the model's field is {own}; "
                    "use the value that model.state gave"
                )
            if call.func != own.func:
                expression = expression.replace(call.func, own.func)
        foreign = expression.free_symbols - declared
        dummies = {v for node in expression.atoms(sympy.Integral) for v in _idle_variables(node)}
        for symbol in sorted(foreign | dummies, key=str):
            if looks_like(symbol, variables):
                raise SpecError(
                    f"{symbol} is a symbol of your own, not the model's variable of that name; "
                    "use the value of model.space or model.time"
                )
            if symbol in foreign and symbol not in parameters:
                raise SpecError(
                    f"the symbol {symbol} is not declared, and sympy.symbols makes no parameter; "
                    f'write {symbol} = model.parameter("{symbol}", default=...), '
                    "or use model.space for a variable"
                )
        return expression.subs({symbol: parameters[symbol] for symbol in foreign})

    return spec.mapped(resolved)


def _idle_variables(integral: sympy.Integral) -> list[sympy.Symbol]:
    """The variables of integration on which no field in the integrand depends."""
    calls = integral.function.atoms(AppliedUndef, sympy.Subs)
    return [v for v in integral.variables if calls and not any(call.has(v) for call in calls)]
