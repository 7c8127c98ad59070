"""Sums of floats in a spec file, taken as sums of the decimals that were typed.

In floating point 0.3 - 0.1 - 0.2 is -2.8e-17, a rate of decay that nobody wrote. A product moves
a float by a unit in its last place, which `numbers.exact` undoes, but a sum that cancels loses
more. So each `+` and `-` of a spec goes through `combine`, which mends just those sums.
"""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
import sympy

from piec.frontend.numbers import exact

__all__ = ["NAMES", "with_exact_sums"]


def combine(operation: str, left: Any, right: Any) -> Any:
    """`operation` is "add", "sub", "iadd" or "isub"."""
    is_array = isinstance(left, np.ndarray | sympy.MatrixBase)
    before = left.copy() if is_array and operation.startswith("i") else left
    total = getattr(operator, operation)(left, right)
    sign = 1 if operation.endswith("add") else -1
    if type(total) is np.ndarray and total.dtype in (float, object):
        first, second = np.broadcast_arrays(np.asarray(before), np.asarray(right))
        suspect = _cancels(first, total) if total.dtype == float else np.ones(total.shape, bool)
        for index in map(tuple, np.argwhere(suspect)[:_MOST]):
            total[index] = _mended(first[index], second[index], sign, total[index])
        return total
    if isinstance(total, sympy.MatrixBase):
        if not total.has(sympy.Float) or not all(hasattr(a, "shape") for a in (before, right)):
            return total
        entries = zip(sympy.Matrix(before), sympy.Matrix(right), total, strict=True)
        return type(total)(*total.shape, [_mended(a, b, sign, c) for a, b, c in entries])
    return _mended(left, right, sign, total)


#: Entries of an array that are mended. More are numerical work, not typed coefficients.
_MOST = 10_000


def _cancels(term: Any, total: Any) -> Any:
    return (abs(total) < abs(term) / 4) & (total != 0) & (abs(term) < math.inf)


def _mended(left: Any, right: Any, sign: int, total: Any) -> Any:
    if isinstance(total, float | sympy.Float):
        is_double = getattr(total, "_prec", 53) <= 53
        are_numbers = all(getattr(term, "is_number", True) for term in (left, right))
        if not (is_double and are_numbers and _cancels(float(left), float(total))):
            return total
        return type(total)(float(exact(float(left)) + sign * exact(float(right))))
    if not (isinstance(total, sympy.Expr) and total.has(sympy.Float)):
        return total
    first, second, both = (sympy.sympify(e).as_coefficients_dict() for e in (left, right, total))
    shared = first.keys() & second.keys() & both.keys()
    mended = {term: _mended(first[term], second[term], sign, both[term]) for term in shared}
    if all(c is both[term] for term, c in mended.items()):
        return total
    return sympy.Add(*(c * term for term, c in {**both, **mended}.items()))


def _sum(terms: Iterable[Any], /, start: Any = 0) -> Any:
    return reduce(lambda total, term: combine("add", total, term), terms, start)


#: What the rewritten source needs among its globals.
NAMES = {"__piec_combine__": combine, "sum": _sum}


class _Sums(ast.NodeTransformer):
    def _call(self, node: ast.BinOp | ast.AugAssign, prefix: str, *terms: ast.expr) -> ast.expr:
        operation = ast.Constant(prefix + type(node.op).__name__.lower())
        call = ast.Call(ast.Name("__piec_combine__", ast.Load()), [operation, *terms], [])
        return ast.copy_location(call, node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        is_sum = isinstance(node.op, ast.Add | ast.Sub)
        return self._call(node, "", node.left, node.right) if is_sum else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        # The target is evaluated twice, so it must not call anything.
        calls = any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(node.target))
        if calls or not isinstance(node.op, ast.Add | ast.Sub):
            return node
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        for part in ast.walk(current):
            ast.copy_location(part, node)
        value = self._call(node, "i", current, self.visit(node.value))
        return ast.copy_location(ast.Assign([node.target], value), node)

    def visit_MatchValue(self, node: ast.MatchValue) -> ast.pattern:
        return node


def with_exact_sums(tree: ast.Module) -> ast.Module:
    """The tree with each sum and difference as a call of `combine`. It needs `NAMES`."""
    mended: ast.Module = ast.fix_missing_locations(_Sums().visit(tree))
    return mended
