"""A (B + c C) = A B + c A C: multiply out, to one sum of scaled compositions."""

from __future__ import annotations

from itertools import product
from math import prod

from piec.algebra.scalars import ONE
from piec.ir.nodes import Compose, Node, Scale, from_summands, rewrite, summands


def _multiplied(node: Node) -> Node:
    if isinstance(node, Scale):
        return from_summands(node, [(c * node.factor, f) for c, f in summands(node.operand)])
    if isinstance(node, Compose):
        terms = [
            (prod((c for c, _ in choice), start=ONE), tuple(f for _, part in choice for f in part))
            for choice in product(*map(summands, node.factors))
        ]
        return from_summands(node, terms)
    return node


def distribute(node: Node) -> Node:
    return rewrite(node, _multiplied)
