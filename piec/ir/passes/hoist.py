"""L(p) = sum_k c_k(p) L_k: what no parameter touches is then tabulated once, at compile time."""

from __future__ import annotations

from collections import defaultdict

from piec.algebra.operator import Operator, Position
from piec.algebra.scalars import Ratio, Scalar, linear_basis
from piec.algebra.tensors import Factors
from piec.ir.nodes import Constant, Node, constant, from_summands, rewrite


def _split(node: Node) -> Node:
    if not isinstance(node, Constant):
        return node
    terms = list(node.operator.terms())
    if not any(isinstance(c, Ratio) for _, (_, c) in terms):
        return node
    combinations = linear_basis(c for _, (_, c) in terms)
    parts: dict[Scalar, list[tuple[Position, tuple[Factors, Scalar]]]] = defaultdict(list)
    for position, (factors, c) in terms:
        for function, weight in combinations[c]:
            parts[function].append((position, (factors, weight)))
    name = f"({node.name})" if " " in node.name else node.name
    operators = (Operator.of(node.box, node.target, node.source, part) for part in parts.values())
    pieces = [(constant(operator, f"{name}[{k}]"),) for k, operator in enumerate(operators)]
    return from_summands(node, list(zip(parts, pieces, strict=True)))


def hoist_parameters(node: Node) -> Node:
    return rewrite(node, _split)
