"""Expressions as one line of text."""

from __future__ import annotations

import re
from collections.abc import Sequence

from piec.algebra.scalars import Ratio, Scalar
from piec.ir.nodes import Add, Adjoint, Compose, Constant, Decision, Node, Scale


def _scalar(scalar: Scalar, names: Sequence[str]) -> str:
    if not isinstance(scalar, Ratio):
        return str(scalar)
    top = f"({scalar.numerator})" if len(scalar.numerator) > 1 else str(scalar.numerator)
    plain = top if scalar.denominator.is_one() else f"{top}/({scalar.denominator})"
    return re.sub(r"p(\d+)", lambda match: names[int(match[1])], plain)


def text(node: Node, parameters: Sequence[str]) -> str:
    def operand(inner: Node, bracketed: tuple[type, ...] = (Add, Scale)) -> str:
        plain = text(inner, parameters)
        return f"({plain})" if isinstance(inner, bracketed) else plain

    if isinstance(node, Constant):
        return node.name
    if isinstance(node, Decision):
        return node.variable.name + "'" * node.transposed
    if isinstance(node, Adjoint):
        return operand(node.operand, (Add, Scale, Compose)) + "*"
    if isinstance(node, Compose):
        return " ".join(map(operand, node.factors))
    if isinstance(node, Scale):
        sign = "-" if node.factor == -1 else f"{_scalar(node.factor, parameters)} "
        return sign + operand(node.operand)
    return " + ".join(text(t, parameters) for t in node.children).replace("+ -", "- ") or "0"
