"""(A B)* = B* A* and (A + B)* = A* + B*, down to the leaves, where adjoints are computed."""

from __future__ import annotations

from functools import cache

from piec.ir.nodes import (
    Adjoint,
    Compose,
    Constant,
    Decision,
    Node,
    Scale,
    chain,
    constant,
    rewrite,
    total,
)


def _starred(name: str) -> str:
    if " " in name:
        return f"({name})*"
    return name.removesuffix("*") if name.endswith("*") else f"{name}*"


def push_adjoints(node: Node) -> Node:
    @cache
    def flipped(operand: Node) -> Node:
        if isinstance(operand, Constant):
            return constant(operand.operator.adjoint(), _starred(operand.name))
        if isinstance(operand, Decision):
            v = operand.variable
            transposed = not (operand.transposed or v.self_adjoint)
            return Decision(operand.box, operand.source, operand.target, v, transposed)
        inner = [flipped(child) for child in operand.children]
        if isinstance(operand, Scale):
            return inner[0] * operand.factor
        return (
            chain(inner[::-1]) if isinstance(operand, Compose) else total(operand.adjoint(), inner)
        )

    return rewrite(node, lambda n: flipped(n.operand) if isinstance(n, Adjoint) else n)
