"""The operator that an expression stands for, given values for its variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, reduce
from operator import add, matmul

from piec.algebra.operator import Operator
from piec.algebra.scalars import Scalar
from piec.ir.nodes import Adjoint, Compose, Constant, Decision, Node, Scale, Variable


def evaluate(node: Node, values: Mapping[Variable, Sequence[Sequence[Scalar]]]) -> Operator:
    @cache
    def visit(current: Node) -> Operator:
        if isinstance(current, Constant):
            return current.operator
        if isinstance(current, Decision):
            matrix = values[current.variable]
            if current.variable.rows * current.variable.columns == 1:
                return Operator.identity(current.box, current.source) * matrix[0][0]
            matrix = list(zip(*matrix, strict=True)) if current.transposed else matrix
            return Operator.matrix(current.box, current.source[0], matrix)
        inner = [visit(child) for child in current.children]
        if isinstance(current, Scale):
            return inner[0] * current.factor
        if isinstance(current, Adjoint):
            return inner[0].adjoint()
        if isinstance(current, Compose):
            return reduce(matmul, inner)
        return reduce(add, inner, Operator(current.box, current.target, current.source, {}))

    return visit(node)
