"""Symmetries, block elimination and the sparse Schur complement change no answer."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from sdp_problems import Problem, cascade, chebyshev, coefficients, gain, lyapunov_terms

from piec import clock
from piec.algebra.graph import labels
from piec.algebra.rows import eliminate
from piec.algebra.sparse import Sparse, shadows
from piec.errors import LimitError
from piec.sdp import resources, selection
from piec.sdp.sdp import Sdp, blocks_of
from piec.sdp.solvers import native
from piec.sdp.solvers.envelope import narrow_envelope
from piec.sdp.symmetry import split

quick = settings(derandomize=True, deadline=None, max_examples=30)


def selected(problem, objective=None):
    """The problem through `select`, where `Problem.sdp` keeps every row."""
    entries = {key: fmpq(*c.as_integer_ratio()) for key, c in problem.entries.items() if c}
    row, column, k = np.array(list(entries)).T
    width = problem.starts[-1] + problem.free
    stacked = Sparse(row, column + width * k, *shadows(list(entries.values())))
    generic = [1, 987654321][: problem.count]
    return Sdp(selection.select(stacked, problem.blocks, problem.free, generic, objective))


def stable(matrix):
    n = len(matrix)
    problem = Problem([n, n])
    lyapunov_terms(problem, matrix, lambda i, j: problem.gram(0, i, j))
    for i, j in zip(*np.tril_indices(n), strict=True):
        problem.add((i, j), problem.gram(1, i, j), 1)
    return problem


@quick
@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=14))
def test_labels_are_those_of_scipy(edges):
    one, other = np.array(edges, dtype=np.int64).reshape(-1, 2).T
    graph = np.zeros((12, 12))
    graph[one, other] = 1
    theirs = connected_components(graph, directed=False)[1]
    assert labels(one, other, 12).tolist() == [theirs.tolist().index(k) for k in theirs]


@quick
@given(st.lists(st.sampled_from([0, 0, 0, 0, 1, -2, 3]), min_size=25, max_size=25))
def test_splitting_keeps_the_margin_and_solves_every_row(entries):
    matrix = (np.reshape(entries, (5, 5)) * np.tri(5, 5, 1).T - 3 * np.eye(5)).astype(int)
    problem = stable(matrix.tolist())
    sdp, whole = selected(problem), problem.sdp()
    parts = connected_components(matrix, directed=False)[0]
    assert len(split(sdp.tables).tables.blocks) == 2 * parts
    ours, theirs = sdp.solve(coefficients([0.5]), early=False), whole.solve([0.5], early=False)
    assert ours.status == theirs.status
    if ours.x is not None:
        assert ours.margin == pytest.approx(theirs.margin, abs=1e-8)
        assert abs(whole.data([0.5]).matrix @ ours.x).max() < 1e-9


def test_an_even_polynomial_is_a_sum_of_even_and_of_odd_squares():
    # T_8 + 1 - r, as in `chebyshev`, and then with an odd term.
    problem = Problem([1, 5])
    for i, j in product(range(5), repeat=2):
        for n in (i + j, abs(i - j)):
            problem.add(n, problem.gram(1, i, j), 0.5)
    for row, value, k in [(8, -1, 0), (0, -1, 0), (0, 1, 1)]:
        problem.add(row, 0, value, k)
    sdp = selected(problem)
    assert (sdp.tables.rows, split(sdp.tables).tables.blocks) == (5, (1, 3, 2))
    outcome = sdp.solve(coefficients([-0.1]), early=False)
    assert outcome.margin == pytest.approx(chebyshev().solve([-0.1], early=False).margin)
    assert not blocks_of(sdp.tables, outcome.x)[1][::2, 1::2].any()
    # A term that only a parameter brings in breaks the symmetry too.
    problem.add(1, 0, 1, k=1)
    assert split(selected(problem).tables).tables.blocks == (1, 5)


@pytest.mark.parametrize("unit", [1, 2**70])
def test_an_objective_keeps_its_columns_and_its_units(unit):
    # g / unit = 2 tau + X, beside a block that falls apart and a scalar that nothing touches.
    problem = Problem([2, 1, 1], free=2)
    for column, value in [(problem.scalar(1), 1 / unit), (3, -2), (4, -1)]:
        problem.add(0, column, value)
    outcome = selected(problem, (problem.scalar(1), 3)).solve(coefficients([0]))
    assert 2 * unit < outcome.value == pytest.approx(outcome.x[-1] / outcome.x[3])
    assert outcome.value < 2.00001 * unit


@quick
@given(st.lists(st.sampled_from([0, 0, 0, 1, -1, 2]), min_size=56, max_size=56), st.integers(0, 7))
def test_block_elimination_finds_both_ranks(entries, leading):
    dense = np.reshape(entries, (8, 7))
    row, column = np.nonzero(dense)
    matrix = Sparse(row, column, *shadows([fmpq(int(c)) for c in dense[row, column]]))
    basis, others, remainder = eliminate(matrix, column < leading)

    def rank(part):
        return fmpq_mat(*part.shape, part.ravel().tolist()).rank()

    assert len(basis) == rank(dense[basis, :leading]) == rank(dense[:, :leading])
    assert len(basis) + len(others) == rank(dense[[*basis, *others]]) == rank(dense)
    cleared = np.zeros((len(others), 7))
    cleared[remainder.row, remainder.column] = remainder.value
    assert not cleared[:, :leading].any()
    assert np.linalg.matrix_rank(np.vstack([dense[basis], dense[others] - cleared]), 1e-9) == len(
        basis
    )


def chain(links):
    """Blocks P_k and Q_k, with A'P_k + P_k A + 2 r P_k + Q_k + (P_(k-1) - P_k) / 4 = 0."""
    problem, part = Problem([3] * 2 * links), Problem([3])
    lyapunov_terms(part, cascade(3), lambda i, j: part.gram(0, i, j))
    names = list(part.rows)
    for k in range(links):
        for (row, column, power), value in part.entries.items():
            problem.add((k, names[row]), 6 * k + column, value, power)
        for i, j in names:
            problem.add((k, (i, j)), problem.gram(links + k, i, j), 1)
            problem.add((k, (i, j)), problem.gram(k, i, j), -0.25 * (k > 0))
            problem.add((k, (i, j)), problem.gram(max(k - 1, 0), i, j), 0.25 * (k > 0))
    return problem


@pytest.mark.parametrize(("r", "status"), [(0.99, "certified"), (1.01, "infeasible")])
def test_a_sparse_schur_complement_gives_the_iterates_of_the_dense_one(monkeypatch, r, status):
    sdp = chain(60).sdp()
    envelope = narrow_envelope(sdp.data([r]).form)
    assert envelope.rank_one and len(envelope.tops) > 4
    dense = sdp.solve([r], early=False)
    monkeypatch.setattr(native, "_QR_BUDGET", 0)
    sparse = sdp.solve([r], early=False)
    assert sparse.status == dense.status == status
    assert sparse.margin == pytest.approx(dense.margin, abs=1e-10)
    assert abs(sparse.iterations - dense.iterations) <= 2


def test_the_memory_of_a_chain_counts_only_the_rows_in_each_block(monkeypatch):
    sdp = selected(chain(60))
    assert max(sdp.tables.rows_by_block()) == 12
    monkeypatch.setattr(resources, "machine_memory", lambda: 48 * 360 * 720)
    with pytest.raises(LimitError):
        sdp.solve(coefficients([0.5]), "scs")
    assert sdp.solve(coefficients([0.5])).status == "certified"


def test_blocks_that_tie_the_rows_together_are_set_aside(monkeypatch):
    problem = chain(20)
    constant = Problem(problem.blocks, parameters=0)
    for (row, column, k), value in problem.entries.items():
        constant.add(row, column, value / 2**k)
    assert selected(constant).tables.fixed.all()
    monkeypatch.setattr(selection, "_CHEAP", 0)
    monkeypatch.setattr(selection, "_GAIN", 1)
    sdp = selected(constant)
    assert not sdp.tables.fixed[0] and sdp.tables.fixed[120:].all()
    margin = problem.sdp().solve([0.5], early=False).margin
    assert sdp.solve(early=False).margin == pytest.approx(margin)


def test_a_long_solve_stops_when_the_time_is_up_and_a_short_one_ends():
    long, short = selected(stable(cascade(40))), gain(3)
    with clock.within(0):
        stopped = long.solve(coefficients([0.9]), early=False)
        assert short.solve([0]).value == pytest.approx(1 / 36, rel=1e-5)
    assert stopped.iterations == 1
    assert stopped.x is not None


def test_trust_steers_the_search_but_never_certifies():
    # The Hilbert matrix leaves the rows so noisy that the bound exceeds the margin.
    problem = Problem([1] * 6, parameters=0)
    for i, j in product(range(5), repeat=2):
        problem.add(i, j, Fraction(1, i + j + 1))
        problem.add(i, 5, -Fraction(1, (i + j + 1) * (10**12 if j == 0 else 1)))
    sdp = problem.sdp(objective=(1, 5))
    wary, trusting = sdp.solve([]), sdp.solve([], trust=1e-6)
    assert wary.status == trusting.status == "undecided"
    assert 0 < trusting.margin < trusting.residual
    assert wary.x is not None and wary.value is None
    assert trusting.value == pytest.approx(1)
