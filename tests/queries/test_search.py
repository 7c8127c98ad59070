"""Searches and re-solves on the paper's 2D heat equation, stable exactly when r < 2 pi^2."""

from math import pi
from pathlib import Path

import numpy as np
import pytest
from uncompiled import uncompiled

import piec
from piec import InputError
from piec.frontend import loader
from piec.queries.bracket import Bracket
from piec.queries.climb import Attempt
from piec.sdp.margin import Outcome

SPEC, TRUTH = Path(__file__).parents[2] / "examples" / "heat2d.py", 2 * pi**2


@pytest.fixture(scope="module")
def heat():
    return piec.compile(SPEC)


@pytest.mark.parametrize("ends", [(0, 30), (30, 0)])
def test_the_search_passes_the_papers_value_in_few_solves(heat, ends):
    found = heat.search("r", *ends)
    assert 19.739 <= found.value < TRUTH and found.solves <= 10
    assert found.prove().claim.rate > 0


def test_a_search_without_a_boundary_says_so(heat):
    both, neither = heat.search("r", 0, 10), heat.search("r", 25, 30)
    assert both.value == 10 and "both ends" in both.message
    assert neither.value is None and "neither end" in neither.message


@pytest.mark.parametrize("tol", [0, 1, -1e-3, float("nan")])
def test_a_tolerance_is_relative(heat, tol):
    with pytest.raises(InputError, match="tolerance"):
        heat.search("r", 0, 30, tol)


@pytest.mark.parametrize("estimate", [None, 0.2, 0.7, 0.95])
def test_only_a_certificate_moves_the_certified_end(estimate):
    """Undecided from 0.6 to 0.8, with a misleading estimate."""

    def attempt(value):
        status = "certified" if value < 0.6 else "undecided" if value < 0.8 else "infeasible"
        return Attempt(0, np.array([value]), Outcome(status, 0.8 - value, 0.0))

    bracket = Bracket(attempt, lambda found: found.outcome.margin, 0.0, 1.0, attempt(0.0))
    bracket.close(1e-6, 1e-9, estimate)
    assert 0.6 * (1 - 1e-6) <= bracket.good < 0.6 <= bracket.bad


def test_verdicts_do_not_depend_on_the_order(heat):
    points = np.random.default_rng(0).permutation([*np.linspace(0, 25, 60), 19.739, 19.73921])
    assert [heat.solve(r=r).certified for r in points] == (points < TRUTH).tolist()


@pytest.mark.parametrize("solver", ["native", "scs", "clarabel", "cvxpy:CLARABEL"])
def test_the_solver_routes_agree(heat, solver):
    assert heat.solve(r=15, solver=solver, warm=False).prove().claim.rate > 0
    assert not heat.solve(r=20, solver=solver, warm=False).certified


def test_generated_assembly_equals_the_exact_tables():
    compiled, exact = piec.compile(SPEC, level=0), uncompiled(loader.load(SPEC), level=0)
    for r in (0, -3.25, 19.7):
        ours, theirs = (module.assemble(r=r).matrix for module in (compiled, exact))
        assert abs(ours - theirs).max() <= 1e-15 * abs(theirs).max()


def test_a_search_with_no_time_names_no_boundary(heat):
    found = heat.search("r", 0, 100, time=1e-9)
    assert found.boundaries == () and "probably" not in found.message
