"""The SymPy functions that stand for fields, and the slips that SymPy would hide.

SymPy evaluates at once: `u.subs(x, 1).diff(x)` is 0, and so is a derivative along a symbol that
only looks like x. Nothing of either is left in the equation, so they have to be caught as they
happen. To that end the first field wraps the constructor of `sympy.Derivative`. The wrapper
does nothing to an expression that holds no field of a model.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, wraps
from types import FrameType
from typing import Any

import sympy
from sympy.core.function import AppliedUndef, UndefinedFunction

from piec.errors import SpecError
from piec.frontend.location import at, caller, shorten
from piec.frontend.rewritings.switches import ambiguity, may_jump

__all__ = ["Scope", "looks_like"]

#: The functions of SymPy through which a user's own request for a derivative passes.
_ENTRIES = {"diff", "_derivative_dispatch", "__new__"}
_SWITCHES = (sympy.Piecewise, sympy.Heaviside, sympy.sign, sympy.Abs, sympy.Max, sympy.Min)


@dataclass(eq=False)
class Scope:
    """The time and space variables of one model, and those of each of its fields."""

    variables: list[sympy.Symbol]
    arguments: dict[str, tuple[sympy.Symbol, ...]] = field(default_factory=dict)

    def function(self, name: str, arguments: Sequence[sympy.Symbol]) -> sympy.FunctionClass:
        _watch_derivatives()
        self.arguments[name] = tuple(arguments)
        return UndefinedFunction(name, bases=(_FieldCall,), scope=self)


def looks_like(symbol: sympy.Basic, variables: Sequence[sympy.Symbol]) -> bool:
    """Whether `symbol` is none of the variables, but has the name of one."""
    if type(symbol) is not sympy.Symbol or symbol in variables:
        return False
    return any(variable.name == symbol.name for variable in variables)


class _FieldCall(AppliedUndef):  # type: ignore[misc]
    scope: Scope

    def _eval_subs(self, old: sympy.Basic, new: sympy.Basic) -> Any:
        variables = self.scope.variables
        if looks_like(old, variables) and new not in variables and not self.has(old):
            raise _foreign(old, f"the substitution would leave {self.name} as it is")
        return super()._eval_subs(old, new)


def _foreign(symbol: sympy.Symbol, effect: str) -> SpecError:
    return SpecError(
        f"{symbol} is a symbol of your own, not the model's variable, so {effect}; "
        "use the value of model.space or model.time",
        caller(),
    )


@cache
def _watch_derivatives() -> None:
    construct = sympy.Derivative.__new__

    @wraps(construct)
    def watched(cls: type, expression: Any, *variables: Any, **options: Any) -> Any:
        if _asked_by_user(sys._getframe(1)):
            for entry in _entries(expression):
                for variable in _symbols(variables):
                    _check(entry, variable)
                    if options.get("evaluate") and _holds_a_switch(entry, variable):
                        return _unevaluated(expression, variables)
        return construct(cls, expression, *variables, **options)

    sympy.Derivative.__new__ = staticmethod(watched)


def _unevaluated(expression: Any, variables: Sequence[Any]) -> Any:
    if isinstance(expression, sympy.MatrixBase | sympy.NDimArray):
        return expression.applyfunc(lambda entry: _unevaluated(entry, variables))
    if not expression.has(_FieldCall):
        return expression.diff(*variables)
    return sympy.Derivative(expression, *variables)


def _asked_by_user(frame: FrameType | None) -> bool:
    """SymPy differentiates each term of a sum itself, and may well find that one is constant."""
    while frame and frame.f_globals.get("__name__", "").startswith(("sympy.", "piec.")):
        if frame.f_code.co_name not in _ENTRIES:
            return False
        frame = frame.f_back
    return True


def _entries(expression: Any) -> list[sympy.Expr]:
    is_array = isinstance(expression, sympy.MatrixBase | sympy.NDimArray)
    entries = sympy.flatten(expression.tolist()) if is_array else [expression]
    return [e for e in entries if isinstance(e, sympy.Expr) and e.has(_FieldCall)]


def _symbols(variables: Sequence[Any]) -> Iterator[sympy.Symbol]:
    """From `x, 2, t` or `(x, 2), t`: each symbol whose order is positive."""
    flat = sympy.flatten(variables, levels=1)
    for symbol, after in zip(flat, [*flat[1:], None], strict=False):
        count = int(after) if isinstance(after, int | sympy.Integer) else 1
        if isinstance(symbol, sympy.Symbol) and count > 0:
            yield symbol


def _check(expression: sympy.Expr, variable: sympy.Symbol) -> None:
    calls = sorted(expression.atoms(_FieldCall), key=str)
    scope, name = calls[0].scope, calls[0].name
    if variable not in scope.variables:
        inside = any(call.has(variable) for call in calls)
        absent = variable not in expression.free_symbols
        if absent or (looks_like(variable, scope.variables) and not inside):
            raise _foreign(variable, f"SymPy takes the derivative of {name} along it to be 0")
    elif variable not in expression.free_symbols:
        for call in calls:
            if variable in (own := call.scope.arguments[call.name]):
                place = call.args[own.index(variable)]
                points = (p for node in expression.atoms(sympy.Subs) for p in node.point)
                point = next(points, "...") if place.is_Dummy or place == variable else place
                raise SpecError(
                    f"{shorten(expression)} no longer depends on {variable}, so SymPy makes its "
                    "derivative 0; differentiate before you substitute, as in "
                    f"{call.name}.diff({variable}).subs({variable}, {point})",
                    caller(),
                )


def _holds_a_switch(expression: sympy.Expr, variable: sympy.Symbol) -> bool:
    """If so the derivative stays unevaluated, since the product rule fails across a jump.

    Of a `Piecewise` SymPy would differentiate the branches and forget the jump, so the user may
    be counting on either reading.
    """
    for node in sorted(expression.atoms(sympy.Piecewise), key=str):
        if may_jump(node, variable):
            orders = [d.variables.count(variable) for d in expression.atoms(sympy.Derivative)]
            name = min(call.name for call in expression.atoms(_FieldCall))
            with at(caller()):
                raise ambiguity(node, name, variable, 1 + max(orders, default=0))
    return any(variable in node.free_symbols for node in expression.atoms(*_SWITCHES))
