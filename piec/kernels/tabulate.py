"""Exact operators as the tables that compiled code evaluates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mpoly

from piec.algebra import axis, tensors
from piec.algebra.axis import MEAN, AxisOperator, Scaled
from piec.algebra.domain import Component
from piec.algebra.matrices import coefficients, product, to_legendre
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Ratio, Scalar
from piec.errors import LimitError
from piec.kernels.kernels import KernelTables, Terms
from piec.pie.convert import Pie
from piec.pie.serial import dump_scalar
from piec.sdp.tables import Floats

__all__ = ["Tabulated", "factor_table", "kernel_tables", "nearest", "parts", "tabulate"]

#: With more monomials than this, the factors of T and A are only data: unrolled, they build slowly.
MOST_CODED = 200


@dataclass(frozen=True)
class Tabulated:
    """Operators on one box, as terms that refer to shared `functions` and `factors`."""

    #: The low end of each axis, then the length of each, then the coefficients.
    functions: tuple[Scalar, ...]
    factors: tuple[AxisOperator, ...]
    operators: tuple[Terms, ...]


def nearest(value: fmpq) -> float:
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        raise LimitError("a coefficient is past the range of floats; rescale the model") from None


def parts(factor: AxisOperator) -> tuple[fmpq_mpoly, fmpq_mpoly, fmpq_mpoly]:
    """The multiplier, the kernel where s < x, and the kernel where s > x."""
    multiplier, lower, full = factor.parts
    return multiplier, lower + full, full


def factor_table(factors: Sequence[AxisOperator]) -> Floats:
    """a[factor, part, i, j], the coefficient of P_i(2x - 1) P_j(2s - 1), for Legendre's P.

    In powers of x and s, a kernel of high degree would lose all its digits.
    """
    side = 1 + max((max(a, b) for f in factors for _, a, b in f.monomials), default=0)
    table = np.zeros((len(factors), 3, side, side))
    for number, factor in enumerate(factors):
        for part, kernel in enumerate(parts(factor)):
            powers = coefficients(kernel)
            m, n = powers.shape
            exact = product(to_legendre(m), powers, to_legendre(n).T)
            table[number, part, :m, :n] = [list(map(nearest, row)) for row in exact]
    return table


def _between(factor: AxisOperator, in_target: bool, in_source: bool) -> Scaled:
    """The same map as a full kernel, on each side that lacks the variable."""
    after, factor = (ONE, factor) if in_target else axis.compose(MEAN, factor)
    before, factor = (ONE, factor) if in_source else axis.compose(factor, MEAN)
    return after * before, factor


def _terms(
    entry: tensors.Tensor, target: Component, source: Component
) -> Iterator[tuple[tensors.Factors, Scalar]]:
    for factors, c in entry.items():
        yield tensors.term(
            c, (_between(f, k in target, k in source) for k, f in enumerate(factors))
        )


def tabulate(*operators: Operator) -> Tabulated:
    axes = operators[0].box.axes
    ends = (*(a.low for a in axes), *(a.length for a in axes))
    functions: dict[Scalar, int] = {}
    factors: dict[AxisOperator, int] = {}
    listed = []
    for operator in operators:
        rows, weights = [], []
        for (i, j), entry in sorted(operator.entries.items()):
            target, source = operator.target[i], operator.source[j]
            for term, c in tensors.merge(tensors.collect(_terms(entry, target, source))).items():
                weight = c.numerator.leading_coefficient() if isinstance(c, Ratio) else c
                function = functions.setdefault(c / weight, len(ends) + len(functions))
                numbers = [
                    factors.setdefault(f, len(factors)) if k in target or k in source else -1
                    for k, f in enumerate(term)
                ]
                rows.append([i, j, function, *numbers])
                weights.append(nearest(weight))
        table = np.array(rows, dtype=np.int64).reshape(len(rows), 3 + len(axes))
        variables = tuple(a.name for a in axes)
        listed.append(Terms(variables, operator.target, operator.source, table, np.array(weights)))
    return Tabulated((*ends, *functions), tuple(factors), tuple(listed))


def kernel_tables(pie: Pie) -> tuple[KernelTables, Sequence[AxisOperator]]:
    """T and A in the user's coordinates, and the factors that their terms refer to."""
    found = tabulate(pie.physical(pie.T), pie.physical(pie.A))
    (T, A), functions = found.operators, tuple(map(dump_scalar, found.functions))
    coded = sum(len(factor.monomials) for factor in found.factors) <= MOST_CODED
    return KernelTables(functions, T, A, factor_table(found.factors), coded), found.factors
