"""The true value of an irrational constant, such as `2*sqrt(5)/pi`, between two rationals."""

from __future__ import annotations

import ast
from fractions import Fraction
from math import inf

from flint import fmpq

from piec.facts.formulas import FUNCTIONS, UnknownTermError
from piec.facts.ranges import value_range
from piec.pie.system import Formula

__all__ = ["enclosed"]


def _formula(node: ast.AST) -> Formula:
    match node:
        case ast.Constant(int() as whole):
            return str(whole)
        case ast.Name("pi" | "E" as name):
            return "pi" if name == "pi" else ("exp", "1")
        case ast.UnaryOp(ast.USub(), operand):
            return "*", "-1", _formula(operand)
        case ast.Call(ast.Name(name), [operand], []) if name in (*FUNCTIONS, "sqrt"):
            return ("^", _formula(operand), "1/2") if name == "sqrt" else (name, _formula(operand))
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            return (
                "+",
                _formula(left),
                ("*", "1" if isinstance(sign, ast.Add) else "-1", _formula(right)),
            )
        case ast.BinOp(left, ast.Mult() | ast.Div() as sign, right):
            return (
                "*",
                _formula(left),
                ("^", _formula(right), "1" if isinstance(sign, ast.Mult) else "-1"),
            )
        case ast.BinOp(base, ast.Pow(), exponent):
            low, high = value_range(_formula(exponent))
            if low == high:
                return "^", _formula(base), str(low)
    raise UnknownTermError("an unknown constant")


def enclosed(constant: str) -> tuple[fmpq, fmpq] | None:
    """None if the text is not understood. It is parsed, and never run."""
    try:
        ends = value_range(_formula(ast.parse(constant, mode="eval").body))
    except (SyntaxError, ValueError, RecursionError, UnknownTermError):
        return None
    if ends.size == inf:
        return None
    low, high = (fmpq(*Fraction(end).as_integer_ratio()) for end in ends)
    return low, high
