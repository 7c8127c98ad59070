"""From an LPI to the tables of its SDP."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from piec.algebra.bilinear import Pairing, Tabulation
from piec.algebra.scalars import ONE, Scalar, evaluate, linear_basis
from piec.algebra.sparse import residue
from piec.lpi.builder import Program
from piec.sdp.selection import select
from piec.sdp.tables import Tables


def generic_point(count: int) -> list[fmpq]:
    """Parameter values at which no polynomial of moderate degree and height vanishes."""
    return [fmpq(pow(48271, k + 3, 2**30 - 35), 2**29) for k in range(count)]


def lower(program: Program, at: Sequence[fmpq] | None = None) -> tuple[Tables, tuple[Scalar, ...]]:
    """The tables A_k, and the functions c_k(p) that multiply them; or one table, `at` a point."""
    layout = program.columns()
    width = max(int(columns[-1, -1]) for columns in layout.values()) + 1
    terms = [(c if at is None else evaluate(c, at), p) for c, p in program.pairings()]
    combinations = linear_basis(c for c, _ in terms)
    functions: dict[Scalar, int] = {ONE: 0}
    stacked = []
    for c, p in terms:
        for function, weight in combinations[c]:
            start = width * functions.setdefault(function, len(functions))
            columns = np.where(p.columns < 0, -1, p.columns + start)
            stacked.append(Pairing(p.left * weight, p.right, columns, p.equation, p.symmetric))
    matrix = Tabulation(stacked, len(program.box.axes)).matrix
    point = generic_point(len(program.parameters))
    generic = [residue(evaluate(function, point)) for function in functions]
    objective = None
    if program.objective is not None:
        top, bottom = (int(layout[v][0, 0]) for v in program.objective)
        objective = top, bottom
    return select(matrix, program.blocks, program.free, generic, objective), tuple(functions)
