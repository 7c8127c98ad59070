"""Make equal subexpressions one node, so that later passes can compare them by identity."""

from __future__ import annotations

from collections.abc import Hashable

from piec.ir.nodes import Constant, Node, Scale, Unknown, rewrite


def _content(node: Node) -> Hashable:
    if isinstance(node, Constant):
        # Hashing a rational is slow, and its text is not.
        return frozenset((at, factors, str(c)) for at, (factors, c) in node.operator.terms())
    if isinstance(node, Unknown):
        return node.variable, node.transposed
    return node.children, node.factor if isinstance(node, Scale) else None


def share_constants(node: Node) -> Node:
    first: dict[Hashable, Node] = {}
    return rewrite(node, lambda n: first.setdefault((type(n), n.target, n.source, _content(n)), n))
