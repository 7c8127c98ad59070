"""The signs of polynomials and of their determinants on a box, in exact arithmetic."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from math import prod
from typing import TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from piec.algebra.domain import Axis
from piec.algebra.scalars import ZERO, evaluate
from piec.limits import MAX_AXES
from piec.pie.system import Term

RING = fmpq_mpoly_ctx.get(("x", MAX_AXES), "lex")
NIL = RING.constant(0)
#: The nonzero entries of a row, by column.
Row: TypeAlias = dict[int, fmpq_mpoly]
#: Past these the answer is "not shown": boxes for one sign, and determinants for one matrix.
_BOXES, _DETERMINANTS = 400, 64


def coefficient(terms: Iterable[Term]) -> fmpq_mpoly:
    """The sum of the polynomials that multiply these terms, with each kernel taken at s = x."""
    total = NIL
    for term in terms:
        powers = (x ** (f.power + f.inner) for x, f in zip(RING.gens(), term.factors, strict=False))
        total = total + prod(powers, start=RING.constant(evaluate(term.coefficient, ())))
    return total


def _is_positive(p: fmpq_mpoly, axes: Sequence[Axis]) -> bool:
    """On [-1, 1]^d, it is if its constant term outweighs the others. If not, halve the box."""
    xs, half = RING.gens(), fmpq(1, 2)
    ends = [(evaluate(axis.low, ()), evaluate(axis.high, ())) for axis in axes]
    centred = [(a + b + (b - a) * x) * half for x, (a, b) in zip(xs, ends, strict=False)]
    pending = [p.compose(*centred, *xs[len(axes) :])]
    for _ in range(_BOXES):
        q = pending.pop()
        centre = q(*[ZERO] * len(xs))
        if centre <= 0:
            break
        if 2 * centre <= sum(map(abs, q.coeffs())):
            k = max(range(len(xs)), key=lambda k: sum(map(abs, q.derivative(k).coeffs()), ZERO))
            pending += [q.compose(*xs[:k], (xs[k] + s) * half, *xs[k + 1 :]) for s in (-1, 1)]
        if not pending:
            return True
    return False


def are_positive(polynomials: Iterable[fmpq_mpoly], axes: Sequence[Axis]) -> bool:
    """Whether each is shown to be positive on the closed box."""
    return all(_is_positive(p, axes) for p in polynomials)


def _have_one_sign(polynomials: Sequence[fmpq_mpoly], axes: Sequence[Axis]) -> bool:
    return are_positive(polynomials, axes) or are_positive((-p for p in polynomials), axes)


def _determinant(rows: Sequence[Row], columns: Sequence[int]) -> fmpq_mpoly:
    """By Bareiss's elimination, whose divisions are exact."""
    matrix, last = [[row.get(j, NIL) for j in columns] for row in rows], RING.constant(1)
    while matrix:
        i = next((i for i, row in enumerate(matrix) if row[0]), None)
        if i is None:
            return NIL
        pivot, *top = (entry * (-1) ** i for entry in matrix.pop(i))
        matrix = [
            [(pivot * a - first * b) / last for a, b in zip(rest, top, strict=True)]
            for first, *rest in matrix
        ]
        last = pivot
    return last


def is_invertible(variants: dict[int, list[Row]], axes: Sequence[Axis]) -> bool:
    """Whether, all over the box, every matrix is whose row i is a mean of `variants[i]`.

    Its columns have the numbers of its rows. A determinant is linear in each row, so it is a mean
    of those with one variant in each.
    """
    rows, columns = dict(variants), set(variants)
    while True:
        used = {i: columns.intersection(set().union(*listed)) for i, listed in rows.items()}
        alone = {min(found): i for i, found in used.items() if len(found) == 1}
        if not alone:
            break
        # A row with one entry contributes that factor to the determinant.
        for j, i in alone.items():
            if not _have_one_sign([row.get(j, NIL) for row in rows.pop(i)], axes):
                return False
            columns.remove(j)
    choices = [[r for n, r in enumerate(listed) if r not in listed[:n]] for listed in rows.values()]
    if prod(map(len, choices)) > _DETERMINANTS:
        return False
    return _have_one_sign([_determinant(c, sorted(columns)) for c in product(*choices)], axes)
