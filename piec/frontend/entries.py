"""What users pass to a `Model`, as lists of scalar SymPy expressions."""

from __future__ import annotations

import math
from typing import Any

import sympy
from sympy.logic.boolalg import BooleanAtom

from piec.errors import SpecError
from piec.frontend.location import shorten
from piec.limits import MAX_DIGITS, require

__all__ = ["entries", "paired", "scalar"]

_NOT_FINITE = (sympy.nan, sympy.oo, -sympy.oo, sympy.zoo)


def scalar(value: Any) -> sympy.Expr:
    """One finite expression. Text is never parsed."""
    try:
        expression = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        expression = None
    if not isinstance(expression, sympy.Expr) or expression.has(sympy.MatrixBase):
        raise SpecError(
            f"{shorten(repr(value))} is not a scalar expression; pass a number or a SymPy "
            "expression, with the two sides of an equation as separate arguments"
        )
    for number in expression.atoms(sympy.Rational):
        digits = int(math.log10(max(abs(number.p), number.q))) + 1
        require(digits, MAX_DIGITS, "the count of digits in a number", "round or rescale it")
    # An integral over all the past is the one place for an infinity.
    integrals = {node: node.function for node in expression.atoms(sympy.Integral)}
    if expression.xreplace(integrals).has(*_NOT_FINITE):
        raise SpecError(
            f"{shorten(expression)} holds NaN or infinity; "
            "use finite numbers, and look for a division by zero"
        )
    return expression


def entries(value: Any) -> list[sympy.Expr]:
    """The entries of a matrix, array or list by rows; a scalar is its own single entry."""
    if isinstance(value, sympy.MatrixExpr):
        value = value.as_explicit()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [scalar(e) for row in value for e in (row if isinstance(row, list) else [row])]
    # SymPy leaves a matrix inside Integral(Matrix, ...), and takes the whole for a scalar.
    inside = value.atoms(sympy.MatrixBase) if isinstance(value, sympy.Expr) else ()
    if len(shapes := {matrix.shape for matrix in inside}) == 1:
        rows, columns = shapes.pop()
        return [scalar(value.xreplace({m: m[k] for m in inside})) for k in range(rows * columns)]
    return [scalar(value)]


def paired(lhs: Any, rhs: Any = None) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Matching entries of two sides. A plain 0 matches any size.

    With no `rhs`, `lhs` is an `Eq`, a list of them, or an expression that is zero.
    """
    if rhs is None and isinstance(lhs, list | tuple):
        return [pair for entry in lhs for pair in paired(entry)]
    if rhs is None and isinstance(lhs, bool | BooleanAtom):
        raise SpecError(
            f"Python or SymPy has already decided that this is {lhs}; "
            "give the two sides as separate arguments, with no == or Eq"
        )
    if rhs is None:
        lhs, rhs = lhs.args if isinstance(lhs, sympy.Eq) else (lhs, 0)
    left, right = entries(lhs), entries(rhs)
    if len(right) == 1 and right[0].is_zero:
        right *= len(left)
    if len(left) == 1 and left[0].is_zero:
        left *= len(right)
    if len(left) != len(right):
        raise SpecError(
            f"the left side has {len(left)} entries and the right side {len(right)}; "
            "give both the same size"
        )
    return list(zip(left, right, strict=True))
