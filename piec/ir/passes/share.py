"""Make equal subexpressions one node, so that later passes can compare them by identity."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cache

from piec.ir.nodes import Compose, Constant, Node, Scale, Unknown, rewrite


def _content(node: Node) -> Hashable:
    if isinstance(node, Constant):
        # Hashing a rational is slow, and its text is not.
        return frozenset((at, factors, str(c)) for at, (factors, c) in node.operator.terms())
    if isinstance(node, Unknown):
        return node.variable, node.transposed
    return node.children, node.factor if isinstance(node, Scale) else None


def share_constants(node: Node) -> Node:
    """The first factors of products are shared apart: Z* P Z keeps its names though Z* = Z."""
    first: dict[tuple[object, ...], Node] = {}

    @cache
    def shared(current: Node, leads: bool) -> Node:
        key = type(current), current.target, current.source, _content(current), leads
        return first.setdefault(key, current)

    def rule(current: Node) -> Node:
        places = enumerate(current.children)
        product = isinstance(current, Compose)
        return current.rebuilt([shared(child, product and k == 0) for k, child in places])

    # Of equal constants, the one with the shortest name stands for all.
    products = (n for n in node.walk() if isinstance(n, Compose))
    named = [
        (f, k == 0) for n in products for k, f in enumerate(n.factors) if isinstance(f, Constant)
    ]
    for factor, leads in sorted(named, key=lambda pair: len(pair[0].name)):
        shared(factor, leads)
    return rewrite(node, rule)
