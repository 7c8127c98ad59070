"""The matrix that `size=n` gives. It also combines with NumPy's arrays as engineers expect."""

from __future__ import annotations

from typing import Any

import sympy
from sympy.core.sympify import converter

__all__ = ["Column"]


def _is_scalar(value: Any) -> bool:
    return isinstance(value, int | float | complex | sympy.Expr) and not getattr(value, "shape", ())


class _Lenient(sympy.MatrixBase):  # type: ignore[misc]
    """A 1 x 1 matrix may be added to a scalar. A 1-D array is a column, or a row before `@`."""

    def __add__(self, other: Any) -> Any:
        if self.shape == (1, 1) and _is_scalar(other):
            return self[0] + other
        return super().__add__(Column(other) if getattr(other, "ndim", 0) == 1 else other)

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __rmatmul__(self, other: Any) -> Any:
        if isinstance(other, list | tuple) or hasattr(other, "ndim"):
            matrix = Column(other)
            is_row = matrix.shape == (self.rows, 1) and getattr(other, "ndim", 1) == 1
            other = matrix.T if is_row else matrix
        return Column(other).multiply(self)

    def diff(self, *variables: Any, **options: Any) -> Any:
        result = super().diff(*variables, **options)
        return Column(result) if isinstance(result, sympy.MatrixBase) else result


class Column(_Lenient, sympy.MutableDenseMatrix):  # type: ignore[misc]
    # A product or sum with a plain matrix takes the class of higher priority.
    _class_priority = sympy.ImmutableDenseMatrix._class_priority + 1
    _op_priority = sympy.ImmutableDenseMatrix._op_priority + 1


class _FrozenColumn(_Lenient, sympy.ImmutableDenseMatrix):  # type: ignore[misc]
    """What a `Column` becomes on the right of a SymPy expression."""

    _class_priority, _op_priority = Column._class_priority, Column._op_priority


converter[Column] = _FrozenColumn
