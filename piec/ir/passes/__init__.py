"""Rewrites that preserve the operator, and the order in which they run."""

from __future__ import annotations

from collections.abc import Iterator

from piec.algebra.operator import Operator
from piec.algebra.scalars import Ratio, Scalar
from piec.errors import OperatorError
from piec.ir.nodes import Constant, Decision, Node, summands
from piec.ir.passes.adjoints import push_adjoints
from piec.ir.passes.distribute import distribute
from piec.ir.passes.fold import fold_constants
from piec.ir.passes.hoist import hoist_parameters

PIPELINE = (push_adjoints, distribute, fold_constants, hoist_parameters, distribute)


def multiplied_out(node: Node) -> Node:
    """A sum of scaled compositions of the constants and variables as they were written."""
    return distribute(push_adjoints(node))


def simplify(node: Node) -> Node:
    """A sum of terms c(p) L X R, where no parameter touches L or R and either may be absent."""
    for rewrite in PIPELINE:
        node = rewrite(node)
    return node


def _known(factors: tuple[Node, ...], identity: Operator) -> Operator:
    """The one constant on a side of the variable, or else the identity."""
    match factors:
        case ():
            return identity
        case (Constant(operator=known),):
            if not any(isinstance(c, Ratio) for _, (_, c) in known.terms()):
                return known
    raise OperatorError("a term is not of the form c(p) L X R with no parameter in L or R")


def normal_terms(node: Node) -> Iterator[tuple[Scalar, Operator, Decision, Operator]]:
    """c, L, X and R for each term of the normal form, which is checked."""
    for c, factors in summands(simplify(node)):
        found = [(k, f) for k, f in enumerate(factors) if isinstance(f, Decision)]
        if len(found) != 1:
            raise OperatorError("each term of a homogeneous equation must hold one variable")
        ((k, X),) = found
        left = _known(factors[:k], Operator.identity(X.box, X.target))
        yield c, left, X, _known(factors[k + 1 :], Operator.identity(X.box, X.source))
