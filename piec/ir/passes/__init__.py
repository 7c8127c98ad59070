"""Rewrites that preserve the operator, and the order in which they run."""

from __future__ import annotations

from piec.ir.nodes import Node
from piec.ir.passes.adjoints import push_adjoints
from piec.ir.passes.collect import collect_terms
from piec.ir.passes.distribute import distribute
from piec.ir.passes.fold import fold_constants
from piec.ir.passes.hoist import hoist_parameters
from piec.ir.passes.share import share_constants
from piec.ir.passes.zeros import drop_zeros

PIPELINE = (
    push_adjoints,
    distribute,
    fold_constants,
    hoist_parameters,
    distribute,
    share_constants,
    collect_terms,
    drop_zeros,
)


def simplify(node: Node) -> Node:
    """A sum of terms c(p) L X R, where no parameter touches L or R and either may be absent."""
    for rewrite in PIPELINE:
        node = rewrite(node)
    return node
