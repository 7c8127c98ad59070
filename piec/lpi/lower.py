"""From an LPI to the tables of its SDP."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from piec.algebra.bilinear import Pairing
from piec.algebra.operator import Operator
from piec.algebra.rows import independent_rows
from piec.algebra.sampled import tabulate
from piec.algebra.scalars import ONE, Scalar, evaluate, linear_basis
from piec.algebra.sparse import Sparse, residue
from piec.lpi.builder import Program
from piec.sdp.selection import select
from piec.sdp.tables import Tables


def generic_point(count: int) -> list[fmpq]:
    """Parameter values at which no polynomial of moderate degree and height vanishes."""
    return [fmpq(pow(48271, k + 3, 2**30 - 35), 2**29) for k in range(count)]


def lower(
    program: Program, at: Sequence[fmpq] | None = None, numbers: Operator | None = None
) -> tuple[Tables, tuple[Scalar, ...]]:
    """The tables A_k, and the functions c_k(p) that multiply them; or one table, `at` a point.

    `numbers` is for `algebra.sampled.tabulate`.
    """
    stacked, functions = _tabulate(program, at, numbers)
    point = generic_point(len(program.parameters))
    generic = [residue(evaluate(function, point)) for function in functions]
    objective = None
    if program.objective is not None:
        layout = program.columns()
        top, bottom = (int(layout[v][0, 0]) for v in program.objective)
        objective = top, bottom
    return select(stacked, program.blocks, program.free, generic, objective), functions


def unspanned(program: Program, at: Sequence[fmpq]) -> int:
    """How many independent equations the positive variables cannot meet, whatever their sign."""
    matrix, _ = _tabulate(program, at)
    spanned = independent_rows(matrix[matrix.column < _gram_columns(program)])
    return len(independent_rows(matrix)) - len(spanned)


def _gram_columns(program: Program) -> int:
    return sum(n * (n + 1) // 2 for n in program.blocks)


def _tabulate(
    program: Program, at: Sequence[fmpq] | None, numbers: Operator | None = None
) -> tuple[Sparse, tuple[Scalar, ...]]:
    """All the rows of [A_0 A_1 ...], and the functions c_k, which are linearly independent.

    `Program.pairings` checks that every term has the normal form c(p) L X R.
    """
    width = _gram_columns(program) + program.free
    terms = [(c if at is None else evaluate(c, at), p) for c, p in program.pairings()]
    combinations = linear_basis(c for c, _ in terms)
    functions: dict[Scalar, int] = {ONE: 0}
    stacked = []
    for c, p in terms:
        for function, weight in combinations[c]:
            start = width * functions.setdefault(function, len(functions))
            columns = np.where(p.columns < 0, -1, p.columns + start)
            stacked.append(Pairing(p.left * weight, p.right, columns, p.equation, p.symmetric))
    return tabulate(stacked, len(program.box.axes), numbers).matrix, tuple(functions)
