"""The inverse of a multiplier plus finite rank, such as a separable 011 operator.

With M the multiplier, M^-1 Q is the identity plus finite rank, which elimination inverts by
Woodbury's identity. Real components count as finite rank, so their block may be singular.
"""

from __future__ import annotations

from piec.algebra import tensors
from piec.algebra.axis import FULL, MULTIPLIER, monomial
from piec.algebra.domain import Component
from piec.algebra.elimination import eliminate
from piec.algebra.operator import Operator, Position, describe
from piec.algebra.scalars import ONE
from piec.algebra.tensors import Tensor
from piec.errors import OperatorError

__all__ = ["inverse", "multiplier_inverse"]


def _multiplier(entry: Tensor, component: Component) -> Tensor:
    return {
        tuple(map(monomial, keys)): c
        for keys, c in tensors.expand(entry).items()
        if all(keys[k][0] == MULTIPLIER for k in component)
    }


def _pointwise_inverse(matrix: Operator) -> Operator:
    """adj M / det M by the Faddeev-LeVerrier recurrence, which divides by no polynomial."""
    box, space = matrix.box, matrix.source
    adjugate = following = Operator.identity(box, space)
    trace: Tensor = {}
    for step in range(1, len(space) + 1):
        adjugate, product = following, (matrix @ following).simplified()
        trace = tensors.collect(term for (i, j), term in product.terms() if i == j)
        diagonal = Operator(box, space, space, {(i, i): trace for i in range(len(space))})
        following = (product - diagonal * (ONE / step)).simplified()
    # Now M adjugate = (trace / n) I.
    terms, where = tensors.expand(trace), describe(box, space)
    if not terms:
        raise OperatorError(
            f"the operator is singular: its multiplier on {where} has determinant 0"
        )
    if any(power for keys in terms for _, power, _ in keys):
        raise OperatorError(
            f"the determinant of the multiplier on {where} varies in space, so no inverse has "
            "polynomial kernels"
        )
    (value,) = terms.values()
    return adjugate * (len(space) / value)


def multiplier_inverse(operator: Operator) -> Operator:
    """M^-1 on the functions, and the identity on the real components."""
    box, target, source = operator.box, operator.target, operator.source
    if sorted(target) != sorted(source):
        spaces = f"from {describe(box, source)} to {describe(box, target)}"
        raise OperatorError(f"the operator is not square: it maps {spaces}")
    entries: dict[Position, Tensor] = {}
    for component in dict.fromkeys(source):
        rows, columns = ([n for n, c in enumerate(s) if c == component] for s in (target, source))
        block = Operator.identity(box, (component,) * len(rows))
        if component:
            part = operator.block(rows, columns)
            terms = ((at, _multiplier(entry, component)) for at, entry in part.entries.items())
            pointwise = {at: entry for at, entry in terms if entry}
            block = _pointwise_inverse(Operator(box, part.target, part.source, pointwise))
        entries |= {(columns[i], rows[j]): entry for (i, j), entry in block.entries.items()}
    return Operator(box, source, target, entries)


def _is_separable(rest: Operator) -> bool:
    """Whether every term has finite rank."""
    terms = (keys for entry in rest.entries.values() for keys in tensors.expand(entry))
    return all(part == FULL for keys in terms for part, _, _ in keys)


def inverse(operator: Operator) -> Operator:
    """Q^-1. It holds at the parameter values where none of its denominators is zero."""
    box, space, n = operator.box, operator.source, len(operator.source)
    scaling = multiplier_inverse(operator)
    scaled = (scaling @ operator).simplified()
    both = Operator.identity(box, space + space)
    unknown, given = both.block(range(n)), both.block(range(n, 2 * n))
    residual = scaled @ unknown - given
    solution = eliminate(unknown, [residual.row(i) for i in range(n)], dict.fromkeys(range(n), 0))
    if not solution.stuck and len(solution.solved & set(range(n))) == n:
        return (solution.values.block(range(n), range(n, 2 * n)) @ scaling).simplified()
    if _is_separable(scaled - Operator.identity(box, space)):
        raise OperatorError("the operator is singular: it maps a nonzero function to zero")
    raise OperatorError(
        "the operator is singular or not separable; only a multiplier plus integrals over the "
        "whole domain, with equal lower and upper kernels, is sure to have a polynomial inverse"
    )
