"""Formulas typed on the command line, such as initial conditions, as NumPy functions.

Text is never run as Python: only arithmetic and the functions listed here are understood.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from piec.errors import InputError, shorten

__all__ = ["function"]

_CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e, "E": np.e, "I": 1j}
_UNARY = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "sign", "floor", "abs")
_FUNCTIONS: dict[str, Any] = {name: getattr(np, name) for name in _UNARY} | {
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
    "heaviside": lambda value: np.heaviside(value, 0.5),
}
_OPERATORS: dict[type[ast.AST], Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


def function(
    formula: Any, variables: Sequence[str], real: bool = True
) -> Callable[..., NDArray[Any]]:
    """Text, a number or a SymPy expression as a function of one array for each of `variables`.

    The result has the broadcast shape of the arguments. A formula that cannot be read is an
    `InputError` at once; one that is not finite, or not `real`, at some point is one on that call.
    """
    read = _from_text if isinstance(formula, str) else _from_sympy
    raw, shown = read(formula, variables), repr(shorten(formula))

    def evaluated(*points: ArrayLike) -> NDArray[Any]:
        arrays = [np.asarray(point, dtype=float) for point in points]
        with np.errstate(all="ignore"):
            values = np.asarray(raw(*arrays))
        values = values.astype(complex if np.iscomplexobj(values) else float)
        if (real and np.iscomplexobj(values)) or not np.isfinite(values).all():
            raise InputError(f"{shown} is not finite and real everywhere; remove its singularity")
        return np.broadcast_to(values, np.broadcast_shapes(*(a.shape for a in arrays))).copy()

    return evaluated


def _unknown(name: str, variables: Sequence[str]) -> str:
    return f"{name} is unknown; use numbers, {', '.join([*variables, 'pi'])} and functions like sin"


def _from_sympy(formula: Any, variables: Sequence[str]) -> Callable[..., Any]:
    import sympy
    from sympy.core.function import AppliedUndef

    try:
        expression = sympy.sympify(formula, strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
        raise InputError(f'{shorten(repr(formula))} is not a formula; write one like "sin(pi*x)"')
    stray = {symbol.name for symbol in expression.free_symbols} - set(variables)
    if stray := stray | set(map(str, expression.atoms(AppliedUndef))):
        raise InputError(f"in {shorten(formula)}, {_unknown(min(stray), variables)}")
    blanks = {name: sympy.Dummy() for name in variables}
    body = expression.doit().xreplace({s: blanks[s.name] for s in expression.free_symbols})
    compiled: Callable[..., Any] = sympy.lambdify(list(blanks.values()), body, ["scipy", "numpy"])
    return compiled


def _from_text(text: str, variables: Sequence[str]) -> Callable[..., Any]:
    # A variable may be a keyword or hold LaTeX, so Python's parser sees a stand-in for it.
    stand_ins = {name: f"_v{k}_" for k, name in enumerate(variables)}
    names = "|".join(map(re.escape, sorted(variables, key=len, reverse=True))) or "(?!)"
    source = re.sub(rf"(?<![\w.])(?:{names})(?!\w)", lambda match: stand_ins[match[0]], text)

    def value(*points: ArrayLike) -> Any:
        return _value(tree, _CONSTANTS | dict(zip(stand_ins.values(), points, strict=True)))

    try:
        tree = ast.parse(
            source.replace("^", "**").replace("\N{MINUS SIGN}", "-").strip(), "", "eval"
        )
        with np.errstate(all="ignore"):
            value(*[0.5] * len(variables))
    except NameError as error:
        reason = _unknown(str(error), variables)
    except (SyntaxError, TypeError, ValueError, OverflowError, RecursionError, MemoryError):
        reason = "write it like 0.5*sin(pi*x), with a * for each product and a point in decimals"
    else:
        return value
    raise InputError(f"cannot read the formula {shorten(text)!r}: {reason}")


def _value(node: ast.AST, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Expression(body):
            return _value(body, names)
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Constant(complex() as imaginary):
            return imaginary
        case ast.Name(name) if name in names:
            return names[name]
        case ast.Name(name) | ast.Call(ast.Name(name)) if name.lower() not in _FUNCTIONS:
            raise SyntaxError if name in names else NameError(name)
        case ast.Call(ast.Name(name), arguments, []):
            rule = _FUNCTIONS[name.lower()]
            if len(arguments) == getattr(rule, "nin", 1):
                return rule(*(_value(argument, names) for argument in arguments))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand, names))
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_value(left, names), _value(right, names))
        case ast.Compare(left, tests, others) if all(type(test) in _OPERATORS for test in tests):
            sides = [_value(side, names) for side in (left, *others)]
            truth = 1.0
            for k, test in enumerate(tests):
                truth = truth * _OPERATORS[type(test)](sides[k], sides[k + 1])
            return truth
    raise SyntaxError
