"""Nothing is certified past a threshold that is known in closed form, whatever the solver says."""

from decimal import Decimal
from fractions import Fraction
from functools import cache
from math import pi

import evolving
import numpy as np
import pytest
import sympy
from commands import HEAT, ROD
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

import piec
from piec import InputError, Model, ProofError
from piec.frontend.normalise import normalise
from piec.queries.result import Result
from piec.sdp.solvers import native

SIZES = st.integers(5, 30).map(lambda n: n / 10)


@cache
def drifting(level):
    """u_t = d u_xx + c u_x + r u on [1, 1 + L]: stable when r < d pi^2 / L^2 + c^2 / (4 d)."""
    model = Model()
    d, c, r, L = (model.parameter(name, default=1) for name in "dcrL")
    x = model.space("x", 1, 1 + L)
    u = model.state("u", x)
    model.equation(u.diff(model.time), d * u.diff(x, 2) + c * u.diff(x) + r * u)
    for end in (1, 1 + L):
        model.boundary(u.subs(x, end), 0)
    return piec.compile(model, level=level)


@cache
def delayed(level):
    """X' = -r X(t - tau): stable when r tau < pi / 2."""
    model, t, X = evolving.box(0)
    r, tau = (model.parameter(name, default=1) for name in ("r", "tau"))
    model.equation(X.diff(t), -r * X.subs(t, t - tau))
    return piec.compile(model, level=level)


def threshold(family, a, b, c):
    """The other parameters, and the r at which stability ends."""
    if family is delayed:
        return {"tau": a}, pi / (2 * a)
    return {"d": a, "L": b, "c": c - 1}, a * pi**2 / b**2 + (c - 1) ** 2 / (4 * a)


@pytest.mark.parametrize("solver", ["native", "scs", "clarabel", "cvxpy:CLARABEL"])
@pytest.mark.parametrize(("family", "level"), [(drifting, 0), (drifting, 2), (delayed, 2)])
def test_nothing_is_certified_on_the_unstable_side(family, level, solver):
    @settings(max_examples=25 if solver == "native" else 2)
    @given(SIZES, SIZES, SIZES)
    def check(a, b, c):
        module, (others, edge) = family(level), threshold(family, a, b, c)
        assert module.solve(others, r=edge / 10, solver=solver, warm=False).certified
        for distance in (1e-3, 1e-6, 1e-9):
            for warm in (True, False)[: 2 if solver == "native" else 1]:
                assert not module.solve(others, r=edge * (1 + distance), solver=solver, warm=warm)

    check()


@settings(max_examples=8)
@given(SIZES, SIZES, SIZES)
def test_the_proved_rate_is_below_the_true_one_on_any_interval(a, b, c):
    others, edge = threshold(drifting, a, b, c)
    result = drifting(2).solve(others, r=round(edge / 2, 3))
    assert result.K >= 1 and 0 < result.rate <= edge - round(edge / 2, 3)


def test_the_envelope_holds_where_the_state_first_grows():
    model, t, X = evolving.box(0, size=2)
    model.equation(X.diff(t), sympy.Matrix([[-1, 30], [0, -1]]) * X)
    result = piec.compile(model).solve()
    for time in np.linspace(0, 20, 81):
        growth = np.exp(-time) * np.linalg.norm([[1, 30 * time], [0, 1]], 2)
        assert growth <= result.K * np.exp(-result.rate * time)


@pytest.mark.parametrize("kind", ["identity", "random", "huge", "nan", "stale"])
def test_a_solver_that_returns_garbage_is_not_believed(monkeypatch, kind):
    heat, solve, answers = piec.compile(HEAT, level=0), native.solve, []

    def recording(form, goal):
        answers.extend(solve(form, goal))
        yield answers[-1]

    def garbage(form, goal):
        x, y, _ = answers[-1]
        draw = np.random.default_rng(0).normal
        points = {"identity": x != 0, "random": draw(size=len(x)), "huge": 1e90 * x, "stale": x}
        answers.append(answers[-1])
        yield points.get(kind, x * np.nan), 0 * y, 1

    monkeypatch.setattr(native, "solve", recording)
    assert heat.solve(r=9.8, warm=False).certified
    monkeypatch.setattr(native, "solve", garbage)
    calls, result = len(answers), heat.solve(r=9.9, warm=False)
    assert len(answers) > calls and not result.certified
    with pytest.raises(ProofError, match="nothing to prove"):
        result.prove()


def test_a_solution_for_another_point_yields_no_proof():
    heat = piec.compile(HEAT, level=0)
    mistaken = Result(heat, heat.solve(r=9.8)._attempt._replace(point=heat.values({"r": 9.87})))
    assert mistaken.certified
    with pytest.raises(ProofError):
        mistaken.prove()


def test_a_proof_is_for_the_exact_value_given():
    heat = piec.compile(HEAT, level=0)
    for value, exact in ((0.1, "1/10"), (Fraction(1, 3), "1/3"), (Decimal("1.10"), "11/10")):
        assert heat.solve(r=value).prove().parameters == {"r": Fraction(exact)}


@pytest.mark.parametrize("value", [Fraction(1, 10**400), Decimal("1e-999999999")])
def test_a_value_that_floating_point_takes_for_zero_is_refused(value):
    with pytest.raises(InputError, match="takes it for 0"):
        piec.compile(HEAT, level=0).solve(r=value)


def test_a_proof_says_what_stands_in_for_an_irrational_constant():
    model = evolving.heat(1, high=sympy.pi)
    module = piec.compile(model, level=0)
    certificate = module.solve(r=0.999).prove()
    assert not module.solve(r=1 + 1e-9).certified
    assert "which holds pi itself" in certificate.statement()
    assert certificate.is_about(normalise(model))
    rough = [(fmpq(3), fmpq(3))] * 2
    assert not piec.Certificate(certificate.document._replace(ranges=rough)).is_about(
        normalise(model)
    )


@pytest.mark.parametrize("diffusion", [1e-3, 1, 1e3])
def test_a_proved_gain_is_above_the_true_one_at_any_scale_of_time(diffusion):
    result = piec.compile(ROD, "hinf", level=0).solve(diffusion=diffusion)
    assert float(result.prove().claim.bound) == result.value
    assert 1 <= 12 * diffusion * result.value < 1.01
