"""The tables say exactly what the operator identity says, in rows that are chosen exactly."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from flint import fmpq, fmpq_mat, nmod_mat
from hypothesis import given, settings
from hypothesis import strategies as st

from piec.algebra import axis, scalars, tensors
from piec.algebra.domain import Axis, Box
from piec.algebra.operator import Operator
from piec.algebra.rows import independent_rows
from piec.algebra.scalars import ONE, parameter
from piec.algebra.sparse import PRIME, Sparse, residue, shadows
from piec.ir.evaluate import evaluate
from piec.ir.nodes import constant
from piec.lpi.builder import Program
from piec.lpi.lower import lower
from piec.sdp.symmetry import split


@cache
def program(axes):
    """Both kinds of equation and all kinds of variable, with r in a numerator and a denominator."""
    box, r = Box(tuple(map(Axis, "xy"[:axes])), ("r",)), parameter(0)
    one = Operator.identity(box, (tuple(range(axes)),))
    steps = (ONE, axis.VOLTERRA), axis.axis(axis.X), (ONE, axis.MEAN)
    atoms = [one, *(one.then(k, step) for k in range(axes) for step in steps)]
    Z, Y = (constant(Operator.stack(box, one.source, a), "Z") for a in (atoms[:2], atoms))
    rates = constant(Z.operator @ (atoms[1] * r + atoms[-1] * (1 / (r + 1)) - one), "dZ")
    lpi = Program(box)
    P, S = lpi.gram("P", Z.target, None), lpi.gram("S", Y.target, None)
    half, W = Z.adjoint() @ P @ rates, lpi.gram("W", Z.target, 0)
    growth = lpi.times(lpi.variable("g"), one.source) * r
    lpi.require_zero(half + half.adjoint() + Y.adjoint() @ S @ Y + Z.adjoint() @ W @ Z - growth)
    Q = lpi.matrix("Q", Z.target, Y.target)
    lpi.require_zero((Z.adjoint() @ Q @ Y).adjoint() - Z.adjoint() @ P @ Z, symmetric=False)
    return lpi


def by_monomials(lpi, r):
    """The identity's own matrix: column n holds every kernel coefficient for x = e_n."""
    layout, columns = lpi.columns(), []
    for n in range(max(c.max() for c in layout.values()) + 1):
        values = {v: [[fmpq(int(k == n)) for k in row] for row in c] for v, c in layout.items()}
        columns.append(
            {
                (number, position, key): scalars.evaluate(c, [r])
                for number, (expression, _) in enumerate(lpi.equations)
                for position, entry in evaluate(expression, values).entries.items()
                for key, c in tensors.expand(entry).items()
            }
        )
    keys = sorted({key for column in columns for key in column})
    return [[column.get(key, fmpq(0)) for column in columns] for key in keys]


@pytest.mark.parametrize(("axes", "r"), list(product([1, 2], [fmpq(3, 7), fmpq(0)])), ids=str)
def test_the_tables_have_the_solutions_of_the_identity(axes, r):
    (tables, functions), rows = lower(program(axes)), by_monomials(program(axes), r)
    # The identity must not tie the columns that are kept to those that a symmetry sets to zero.
    kept = np.isin(np.arange(tables.columns), split(tables).columns)
    rank, others = fmpq_mat(rows).rank(), np.where(kept, fmpq(0), rows).tolist()
    rows = np.where(kept, rows, fmpq(0)).tolist()
    assert fmpq_mat(rows).rank() + fmpq_mat(others).rank() == rank
    value, exact = shadows([scalars.evaluate(c, [r]) for c in functions])
    floats, residues = (np.zeros((tables.rows, tables.columns), kind) for kind in (float, np.int64))
    at = tables.row, tables.column
    np.add.at(floats, at, tables.value * value[tables.coefficient].astype(float))
    np.add.at(residues, at, tables.residue * exact[tables.coefficient] % PRIME)
    rank = fmpq_mat(rows).rank()
    both = residues.tolist() + [list(map(residue, row)) for row in rows]
    assert nmod_mat(residues.tolist(), PRIME).rank() == nmod_mat(both, PRIME).rank() == rank
    assert rank < tables.columns and (rank == tables.rank or not r)
    basis, count = fmpq_mat(rows).numer_denom()[0].nullspace()
    null = np.array([list(map(float, row[:count])) for row in basis.tolist()])
    assert abs(floats @ (null / abs(null).max(axis=0))).max() < 1e-12


def sparse(rows):
    entries = [(i, j, c) for i, row in enumerate(rows) for j, c in enumerate(row) if c]
    row, column = (np.array([e[k] for e in entries], dtype=np.int64) for k in (0, 1))
    return Sparse(row, column, *shadows([fmpq(c) for *_, c in entries]))


@settings(max_examples=40)
@given(st.integers(0, 2**32 - 1), st.integers(1, 8), st.booleans())
def test_the_rows_chosen_are_a_basis(seed, rank, in_order):
    draw = np.random.default_rng(seed).integers
    rows = (draw(-1, 2, (14, rank)) @ draw(-1, 2, (rank, 9))).tolist()
    chosen = independent_rows(sparse(rows), in_order=in_order).tolist()
    assert len(chosen) == fmpq_mat([rows[i] for i in chosen]).rank() == fmpq_mat(rows).rank()
    if in_order:
        ranks = [fmpq_mat(rows[:n]).rank() for n in range(15)]
        assert chosen == [i for i in range(14) if ranks[i + 1] > ranks[i]]


def test_no_tolerance_drops_a_row():
    hilbert = [[fmpq(1, i + j + 1) for j in range(30)] for i in range(30)]
    assert np.linalg.matrix_rank([list(map(float, row)) for row in hilbert]) < 20
    assert len(independent_rows(sparse([*hilbert, hilbert[0]]))) == 30
    assert len(independent_rows(sparse([[1, 1], [1, 1 + fmpq(1, 10**40)]]))) == 2


def test_a_sum_drops_only_what_is_exactly_zero():
    def summed(*values):
        zeros = np.zeros(len(values), dtype=np.int64)
        return len(Sparse(zeros, zeros, *shadows(values)).summed().row)

    assert summed(fmpq(1, 3), fmpq(1, 7), fmpq(-10, 21)) == 0
    assert summed(ONE, fmpq(1, 10**40) - 1) == summed(fmpq(PRIME)) == 1
