"""Drop every term with a zero factor."""

from __future__ import annotations

from piec.ir.nodes import Constant, Node, Scale, Sum, rewrite, total


def _pruned(node: Node) -> Node:
    if isinstance(node, Sum):
        return node
    if (
        (isinstance(node, Constant) and not node.operator.entries)
        or (isinstance(node, Scale) and not node.factor)
        or any(isinstance(child, Sum) and not child.terms for child in node.children)
    ):
        return total(node, [])
    return node


def drop_zeros(node: Node) -> Node:
    return rewrite(node, _pruned)
