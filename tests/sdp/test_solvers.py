"""Every solver route gives the same answers, and none is believed."""

import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scs
from sdp_problems import cascade, chebyshev, gain, lyapunov

from piec.errors import InputError, SolverError
from piec.sdp.packing import identity
from piec.sdp.solvers import clarabel

SOLVERS = ["native", "scs", "clarabel", "cvxpy:CLARABEL", "cvxpy:scs"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_routes_agree(solver):
    # Unequal blocks of order 3 and more tell the orders of a triangle apart.
    sdp = gain(4)
    assert sdp.solve([0.5], solver).value == pytest.approx(6.5625**-2, rel=5e-3)
    for sdp, r in [(chebyshev(), -0.1), (chebyshev(), 0.1), (lyapunov(cascade(4), True), 0.5)]:
        native, outcome = sdp.solve([r], early=False), sdp.solve([r], solver, early=False)
        assert outcome.status == native.status != "undecided"
        assert outcome.margin == pytest.approx(native.margin, abs=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_route_certifies_past_the_threshold(solver):
    for distance in (1e-3, 1e-6, 1e-9):
        assert chebyshev().solve([distance], solver).status != "certified"
        assert lyapunov(cascade(3)).solve([1 + distance], solver).status != "certified"


GARBAGE = {
    "identity": lambda e: e / 2,
    "zeros": lambda e: np.zeros(len(e)),
    "noise": lambda e: np.random.default_rng(0).normal(size=len(e)),
    "nan": lambda e: np.full(len(e), np.nan),
    "huge": lambda e: 1e300 * e,
}


@pytest.mark.parametrize("kind", GARBAGE)
def test_garbage_with_a_success_status_is_not_believed(monkeypatch, kind):
    def stand_in(quadratic, q, matrix, b, cones, settings):
        blocks = tuple(cone.dim for cone in cones)
        result = SimpleNamespace(status="Solved", iterations=1, x=np.ones(len(q)))
        result.z = GARBAGE[kind](identity(blocks))
        return SimpleNamespace(solve=lambda: result)

    monkeypatch.setattr(clarabel.clarabel, "DefaultSolver", stand_in)
    assert chebyshev().solve([1e-6], "clarabel").status != "certified"
    assert chebyshev().solve([-1e-6], "clarabel").status == "undecided"
    outcome = gain(2).solve([0], "clarabel")
    assert outcome.value is None or outcome.value > 1 / 4


@pytest.mark.parametrize("name", ["mosek", "", "cvxpy", "cvxpy:", "cvxpy:nonesuch", None])
def test_an_unknown_solver_is_the_users_mistake(name):
    with pytest.raises(InputError, match="solver"):
        chebyshev().solve([-1], name)


def test_a_missing_or_crashing_solver_is_a_solver_error(monkeypatch):
    class Panic(BaseException):
        pass

    def crash(*_):
        raise Panic("index out of bounds")

    monkeypatch.setattr(clarabel.clarabel, "DefaultSolver", crash)
    with pytest.raises(SolverError, match="clarabel failed: index out of bounds"):
        chebyshev().solve([-1], "clarabel")
    monkeypatch.delitem(sys.modules, "piec.sdp.solvers.scs", raising=False)
    monkeypatch.setitem(sys.modules, "scs", None)
    with pytest.raises(SolverError, match="scs is not installed"):
        chebyshev().solve([-1], "scs")
    with pytest.raises(SolverError, match="OSQP"):
        chebyshev().solve([-1], "cvxpy:OSQP")


@pytest.mark.parametrize("r", [0.5, 5])
def test_the_cvxpy_problem_has_the_margin_as_its_optimum(r):
    sdp = lyapunov(cascade(4))
    optimum = sdp.data([r]).to_cvxpy().solve(solver="CLARABEL")
    assert optimum == pytest.approx(sdp.solve([r], early=False).margin, abs=1e-6)


@pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")
@pytest.mark.parametrize("r", [0.5, 5])
def test_csdp_finds_the_margin_in_an_sdpa_file(tmp_path, r):
    sdp = lyapunov(cascade(4), free=True)
    sdp.data([r]).write_sdpa(tmp_path / "a b.dat-s")
    run = subprocess.run(["csdp", "a b.dat-s"], cwd=tmp_path, capture_output=True, text=True)
    optimum = float(re.search(r"Primal objective value: (\S+)", run.stdout)[1])
    assert 1 + optimum == pytest.approx(sdp.solve([r], early=False).margin, abs=1e-6)


def test_a_failed_export_leaves_nothing(tmp_path):
    (tmp_path / "folder").mkdir()
    for path in (tmp_path / "folder", tmp_path / "absent" / "file"):
        with pytest.raises(InputError, match="cannot write"):
            chebyshev().data([-1]).write_sdpa(path)
    assert [path.name for path in tmp_path.rglob("*")] == ["folder"]


@pytest.mark.parametrize("solver", ["scs", "cvxpy:SCS"])
def test_ctrl_c_that_scs_catches_still_interrupts(monkeypatch, solver):
    solve = scs.SCS.solve

    def interrupted(*arguments, **options):
        result = solve(*arguments, **options)
        result["info"] |= {"status": "interrupted", "status_val": scs.SIGINT}
        return result

    monkeypatch.setattr(scs.SCS, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        chebyshev().solve([-1], solver)


def test_an_absent_solver_is_an_error_even_with_a_warm_certificate(monkeypatch):
    sdp = chebyshev()
    assert [sdp.solve([-1], "scs").reused for _ in range(2)] == [False, True]
    monkeypatch.delitem(sys.modules, "piec.sdp.solvers.scs")
    monkeypatch.setitem(sys.modules, "scs", None)
    for solver in ("scs", "cvxpy:XPRESS"):
        with pytest.raises(SolverError, match=r"not installed|has no solver"):
            sdp.solve([-1], solver)


def test_an_export_writes_through_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "file")
    chebyshev().data([-1]).write_sdpa(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert "margin" in (tmp_path / "file").read_text()
