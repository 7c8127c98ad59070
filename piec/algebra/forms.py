"""The operator of a bilinear form with a known matrix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from flint import fmpq

from piec.algebra import axis
from piec.algebra.axis import RING, Kernels
from piec.algebra.operator import Operator, Position
from piec.algebra.scalars import evaluate


def _combination(terms: Iterable[tuple[fmpq, Kernels]]) -> Kernels:
    multiplier = lower = full = RING.constant(0)
    for c, parts in terms:
        multiplier, lower, full = (
            multiplier + parts[0] * c,
            lower + parts[1] * c,
            full + parts[2] * c,
        )
    return multiplier, lower, full


def bilinear_form(left: Operator, matrix: Sequence[Sequence[fmpq]], right: Operator) -> Operator:
    """left* X right, for operators that hold no parameter.

    In one variable each row of X right is added up first, so n rows take n compositions, not n^2.
    """
    outer = left.adjoint()
    component, shape = right.target[:1], (len(matrix), len(matrix[0]))
    fits = (left.target, right.target) == (component * shape[0], component * shape[1])
    if len(right.box.axes) != 1 or not fits:
        # This also refuses a matrix that does not fit.
        return outer @ (Operator.matrix(right.box, component[0], matrix) @ right)
    columns: dict[int, list[tuple[int, fmpq, Kernels]]] = defaultdict(list)
    for (j, column), ((factor,), c) in right.terms():
        columns[column].append((j, evaluate(c, ()), factor.parts))
    products: dict[Position, list[tuple[fmpq, Kernels]]] = defaultdict(list)
    for column, terms in columns.items():
        mixed = [_combination((row[j] * c, parts) for j, c, parts in terms) for row in matrix]
        for (row, i), ((factor,), c) in outer.terms():
            composed = axis.compose_kernels(factor.parts, mixed[i])
            products[row, column].append((evaluate(c, ()), composed))
    sums = ((at, axis.axis(*_combination(terms))) for at, terms in products.items())
    entries = ((at, ((factor,), scale)) for at, (scale, factor) in sums)
    return Operator.of(right.box, outer.target, right.source, entries)
