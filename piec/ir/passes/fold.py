"""Compose neighbouring constants, each distinct pair once."""

from __future__ import annotations

from functools import cache

from piec.ir.nodes import Compose, Constant, Node, chain, constant, rewrite


def fold_constants(node: Node) -> Node:
    @cache
    def composed(outer: Constant, inner: Constant) -> Constant:
        return constant(outer.operator @ inner.operator, f"{outer.name} {inner.name}")

    def folded(current: Node) -> Node:
        if not isinstance(current, Compose):
            return current
        factors: list[Node] = []
        for factor in current.factors:
            if factors and isinstance(factor, Constant) and isinstance(factors[-1], Constant):
                factors.append(composed(factors.pop(), factor))
            else:
                factors.append(factor)
        return chain(factors)

    return rewrite(node, folded)
