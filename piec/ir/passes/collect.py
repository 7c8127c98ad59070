"""a L X R + b L X R = (a + b) L X R."""

from __future__ import annotations

from piec.algebra.tensors import collect
from piec.ir.nodes import Node, Sum, from_summands, rewrite, summands


def _collected(node: Node) -> Node:
    if not isinstance(node, Sum):
        return node
    sums = collect((factors, c) for c, factors in summands(node))
    return from_summands(node, [(c, factors) for factors, c in sums.items()])


def collect_terms(node: Node) -> Node:
    return rewrite(node, _collected)
