"""Verdicts, margins and objectives of the SDP layer against closed forms."""

import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from sdp_problems import PRIME, Problem, cascade, chebyshev, gain, lyapunov, lyapunov_terms
from threadpoolctl import threadpool_info, threadpool_limits

from piec.errors import DegenerateError, LimitError
from piec.sdp import resources
from piec.sdp.packing import weights
from piec.sdp.sdp import blocks_of, memory_estimate

LAYOUTS = [{}, {"fix": False}, {"free": True}, {"free": True, "fix": False}]


def ratio(**options):
    """X[1] = r X[0] in blocks of order 1."""
    problem = Problem([1, 1])
    problem.add(0, 1, 1)
    problem.add(0, 0, -1, k=1)
    return problem.sdp(**options)


@pytest.mark.parametrize("r", [3, 0.25, 1e-9, 0, -1e-9, -0.5])
def test_the_optimal_margin_has_its_closed_form(r):
    outcome = ratio().solve([r], early=False)
    assert outcome.margin == pytest.approx(2 * min(1, r) / (1 + r), abs=1e-11)
    assert outcome.status == ("certified" if r > 0 else "infeasible")
    assert outcome.x == pytest.approx(np.array([2, 2 * r]) / (1 + r))


@pytest.mark.parametrize("r", [-1, -2])
def test_solutions_without_positive_trace_are_infeasible(r):
    assert ratio().solve([r]).status == "infeasible"


@pytest.mark.parametrize("distance", [1e-1, 1e-5, 1e-9])
def test_a_sum_of_squares_is_decided_on_both_sides_of_its_threshold(distance):
    sdp = chebyshev(6)
    assert sdp.solve([-distance]).status == "certified"
    outside = sdp.solve([distance])
    assert outside.status == "infeasible"
    assert sdp.solve([distance], early=False).margin <= outside.margin + 1e-11 < 0


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_certificate_is_a_lyapunov_function(layout):
    sdp, r = lyapunov(cascade(5), **layout), 1 - 1e-7
    outcome = sdp.solve([r])
    assert outcome.status == "certified"
    p, _ = blocks_of(sdp.tables, outcome.x)
    a = np.array(cascade(5)) + r * np.eye(5)
    assert linalg.eigvalsh(p)[0] > 0 > linalg.eigvalsh(a.T @ p + p @ a)[-1]
    assert abs(sdp.data([r]).matrix @ outcome.x).max() < 1e-12
    assert sdp.solve([1 + 1e-12]).status != "certified"
    assert sdp.solve([6]).status == "infeasible"


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    entries=st.lists(st.integers(-4, 4), min_size=16, max_size=16),
    layout=st.sampled_from(LAYOUTS),
)
def test_verdicts_follow_the_spectrum(entries, layout):
    square = np.reshape(entries, (4, 4))
    matrix = np.triu(square, 1) - np.triu(square, 1).T + np.diag(np.diag(square))
    threshold = -linalg.eigvals(matrix).real.max()
    sdp = lyapunov(matrix.tolist(), **layout)
    for distance in (1, 0.02):
        assert sdp.solve([threshold - distance]).status == "certified"
    for distance in (1e-6, 1e-3, 1):
        assert sdp.solve([threshold + distance]).status != "certified"


def test_a_margin_of_zero_ends_soon_at_the_centre_of_the_face():
    sdp = lyapunov(np.diag([1, -1, -2]).tolist())
    outcome = sdp.solve([0], early=False)
    assert outcome.status == "infeasible"
    assert abs(outcome.margin) < 1e-10
    assert outcome.iterations < 20
    for block in blocks_of(sdp.tables, outcome.x):
        assert abs(block[0, 0]) < 1e-9
        assert linalg.eigvalsh(block[1:, 1:])[0] > 0.1


def monomials(degree):
    """sum_n x^2n - r as a sum of squares, with its rows mixed by a Hilbert matrix."""
    problem, rows = Problem([1, degree + 1]), range(2 * degree + 1)
    for row in rows:
        for i, j in product(range(degree + 1), repeat=2):
            problem.add(row, problem.gram(1, i, j), Fraction(1, row + i + j + 1))
        problem.add(row, 0, -sum(Fraction(1, row + n + 1) for n in rows[::2]))
        problem.add(row, 0, Fraction(1, row + 1), k=1)
    return problem


@pytest.mark.parametrize(("degree", "fix"), [*product([1, 2, 3, 4], [True, False])])
def test_the_residual_bounds_the_exact_distance(degree, fix):
    problem = monomials(degree)
    sdp = problem.sdp(fix=fix)
    outcome = sdp.solve([0.5])
    a = fmpq_mat(sdp.tables.rows, sdp.tables.columns)
    for (i, j, k), value in problem.entries.items():
        a[i, j] += fmpq(value.numerator, value.denominator) / 2**k
    x = fmpq_mat([[fmpq(*entry.as_integer_ratio())] for entry in outcome.x.tolist()])
    metric = fmpq_mat(len(outcome.x), len(outcome.x))
    for j, weight in enumerate(weights(sdp.tables.blocks)):
        metric[j, j] = fmpq(1, round(weight**2))
    squared = (a * x).transpose() * (a * metric * a.transpose()).solve(a * x)
    assert 0 < float(squared[0, 0]) ** 0.5 < outcome.residual


@pytest.mark.parametrize(("degree", "fix"), [*product([4, 5, 6, 7, 9], [True, False])])
def test_rows_lost_in_rounding_certify_nothing_false(degree, fix):
    sdp = monomials(degree).sdp(fix=fix)
    assert all(sdp.solve([1 + 10.0**-k]).status != "certified" for k in range(12))


def special(**options):
    """X[0] = X[1] = X[2] + r X[3], and r X[3] = 0 as a combination: feasible only at r = 0."""
    problem = Problem([1, 1, 1, 1])
    for row, column, value in [(0, 0, 1), (0, 1, -1), (1, 1, 1), (1, 2, -1), (2, 0, 1), (2, 2, -1)]:
        problem.add(row, column, value)
    problem.add(1, 3, -1, k=1)
    problem.add(0, 3, 1)
    problem.add(2, 3, 1)
    return problem.sdp(**options)


@pytest.mark.parametrize("fix", [True, False])
def test_the_rank_drops_only_where_it_exactly_does(fix):
    sdp = special(fix=fix)
    for r in (0, 1, 1e-8, 0, 1e-15, 1e-300):
        assert (sdp.solve([r]).status == "certified") == (r == 0)


def test_an_unclear_rank_is_undecided():
    # Too small for floating point to see, and with no residue.
    sdp, r = special(), Fraction(1, PRIME)
    assert sdp.solve([r]).status == "undecided"
    with pytest.raises(DegenerateError, match="rank"):
        sdp.data([r])


def test_the_free_columns_may_lose_rank():
    problem = Problem([1, 1], free=1)
    problem.add(0, 0, 1)
    problem.add(0, 1, 2)
    problem.add(0, problem.scalar(0), 1, k=1)
    sdp = problem.sdp()
    assert sdp.solve([2], early=False).x == pytest.approx([1, 1, -1.5])
    assert sdp.solve([0]).status == "infeasible"


def test_coefficients_must_fit_floating_point():
    with pytest.raises(DegenerateError, match="not finite"):
        chebyshev().solve([10**400])


@pytest.mark.parametrize(("free", "r"), [*product([False, True], [-3, 0, 0.995])])
def test_the_objective_ends_just_above_the_true_gain(free, r):
    sdp, truth = gain(3, free), np.prod(np.arange(1, 4) - r) ** -2.0
    outcome = sdp.solve([r])
    assert outcome.status == "certified"
    assert truth < outcome.value < truth * (1 + 2e-6)
    assert outcome.value == pytest.approx(outcome.x[-1] / outcome.x[0], rel=1e-14)
    assert min(linalg.eigvalsh(b)[0] for b in blocks_of(sdp.tables, outcome.x)) > outcome.residual
    unstable = sdp.solve([1.1])
    assert unstable.status != "certified"
    assert unstable.value is None


def test_an_optimum_that_is_not_attained_is_approached():
    # [[g - 1, 1], [1, anything]] > 0 needs g > 1.
    problem = Problem([1, 1, 2])
    for row, column, value in [(0, 2, 1), (0, 1, -1), (0, 0, 1), (1, 3, 1), (1, 0, -1)]:
        problem.add(row, column, value)
    assert 1 < problem.sdp(objective=(1, 0)).solve([0]).value < 1 + 1e-4


def test_a_chain_keeps_its_blocks_apart():
    problem = Problem([3] * 60)
    for link in range(30):
        part = Problem([3])
        lyapunov_terms(part, cascade(3), lambda i, j, link=link: problem.gram(link, i, j))
        names = list(part.rows)
        for (row, column, k), value in part.entries.items():
            problem.add((link, names[row]), column, value, k)
        for i, j in names:
            problem.add((link, (i, j)), problem.gram(30 + link, i, j), 1)
    sdp = problem.sdp()
    assert [sdp.solve([r]).status for r in (0.999, 4)] == ["certified", "infeasible"]
    assert max(len(patch.rows) for patch in sdp.data([0]).form.patches[:-1]) == 7


@pytest.mark.parametrize("layout", [{}, {"fix": False}])
def test_reuse_changes_no_verdict(layout):
    sdp, points = chebyshev(5, **layout), np.linspace(-1, 1, 100)
    for order in (points, points[::-1], np.random.default_rng(0).permutation(points)):
        outcomes = [sdp.solve([r]) for r in order]
        assert [o.status for o in outcomes] == np.where(
            order < 0, "certified", "infeasible"
        ).tolist()
        assert sum(o.reused for o in outcomes) > 60
    assert not sdp.solve([-1], warm=False).reused
    assert not sdp.solve([-1], early=False).reused


def test_changing_an_answer_does_not_change_the_next():
    sdp = chebyshev()
    first = sdp.solve([-0.5])
    expected = first.x.copy()
    first.x[:] = 0
    assert sdp.solve([-0.5]).x == pytest.approx(expected)


def test_threads_share_one_problem_and_leave_blas_as_it_was():
    sdp, points = lyapunov(cascade(8)), np.linspace(0, 2, 60)
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        outcomes = list(pool.map(lambda r: sdp.solve([r], warm=False), points))
        assert threadpool_info() == before
    assert [o.status == "certified" for o in outcomes] == (points < 1).tolist()
    assert [o.margin for o in outcomes] == pytest.approx(
        [sdp.solve([r], warm=False).margin for r in points], abs=1e-9
    )


def test_memory_is_flat():
    sdp, used = chebyshev(), []
    tracemalloc.start()
    for _ in range(3):
        for i, r in enumerate(np.linspace(-1, 1, 1000)):
            sdp.solve([r], warm=i % 10 > 0)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[2] - used[1] < 16_000


def test_problems_past_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr(resources, "machine_memory", lambda: 2**32)
    assert 8 * 900 * 16290 < memory_estimate([180], 900) < 2**30
    with pytest.raises(LimitError, match="lower level"):
        memory_estimate([180], 900, "clarabel")
    monkeypatch.setattr(resources, "machine_memory", lambda: 1000)
    with pytest.raises(LimitError):
        chebyshev().solve([-1])


def test_importing_loads_no_solver():
    code = (
        "import sys, scipy.linalg; before = set(sys.modules); import piec.sdp.sdp; "
        "print(*set(sys.modules) - before)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(run.stdout.split())
    assert "piec.sdp.sdp" in loaded
    assert not loaded & {"scipy.sparse", "flint", "scs", "clarabel", "cvxpy", "sympy"}
