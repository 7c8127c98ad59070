"""Nonlinear terms and smooth coefficients, just inside and just past their true limits."""

import json
from functools import cache
from math import pi, sqrt, tanh

import numpy as np
import pytest
import sympy
from evolving import box
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from sympy import Integral, Max, Min, exp, sin

import piec
from piec import Certificate, PiecError, ProofError, SpecError


def rod(rate, right=lambda u, x, r: u, default=1):
    """u_t = rate(u, x, t, r), with u = 0 at the left end and `right` = 0 at the other."""
    model, t, u, x = box(1)
    r = model.parameter("r", default=default)
    model.equation(u.diff(t), rate(u, x, t, r))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(right(u, x, r).subs(x, 1), 0)
    return model


def shooting(p, q, low, high):
    """The r at which (p u')' + r q u = 0 has a solution with both ends zero."""

    def end(r):
        slope = lambda x, y: [y[1] / p(x), -r * q(x) * y[0]]  # noqa: E731
        return solve_ivp(slope, (0, 1), [0, 1], rtol=1e-11, atol=1e-12).y[0, -1]

    return brentq(end, low, high)


def saturated(u, x, r):
    return u.diff(x) - r * Max(-1, Min(1, u))


LIMITS = {
    "sine": (lambda u, x, t, r: u.diff(x, 2) + r * sin(u), None, pi**2),
    "cubic": (lambda u, x, t, r: u.diff(x, 2) + r * u - u**3, None, pi**2),
    "cubic with drift": (
        lambda u, x, t, r: u.diff(x, 2) + u.diff(x) + r * u - u**3,
        None,
        pi**2 + 0.25,
    ),
    "Burgers": (lambda u, x, t, r: u.diff(x, 2) + r * u - (u**2 / 2).diff(x), None, pi**2),
    "saturated end": (lambda u, x, t, r: u.diff(x, 2) - u, saturated, 1 / tanh(1)),
    "smooth reaction": (
        lambda u, x, t, r: u.diff(x, 2) + r * exp(x) * u,
        None,
        shooting(lambda x: 1, np.exp, 4, 8),
    ),
    "smooth diffusion": (
        lambda u, x, t, r: (exp(x) * u.diff(x)).diff(x) + r * u,
        None,
        shooting(np.exp, lambda x: 1, 10, 20),
    ),
    "smooth kernel": (
        lambda u, x, t, r: (
            u.diff(x, 2) + r * sin(sympy.pi * x) * Integral(sin(sympy.pi * x) * u, (x, 0, 1))
        ),
        None,
        2 * pi**2,
    ),
}


@cache
def compiled(name):
    rate, right, _ = LIMITS[name]
    return piec.compile(rod(rate, right) if right else rod(rate))


@pytest.mark.parametrize("name", LIMITS)
def test_proved_just_inside_the_limit_and_not_certified_past_it(name):
    limit = LIMITS[name][2]
    assert compiled(name).solve(r=limit * 0.999).prove().claim.rate > 0
    assert not compiled(name).solve(r=limit * 1.000001, time=2).certified


def test_a_smooth_speed_with_a_reflection_is_tight():
    # A pulse decays by exp(-int dx / speed) on its way, and is multiplied by r at the end.
    model, t, u, x = box(1)
    model.equation(u.diff(t), -exp(x) * u.diff(x) - u)
    model.boundary(u.subs(x, 0), model.parameter("r", default=0.5) * u.subs(x, 1))
    package, limit = piec.compile(model), np.exp(1 - np.exp(-1))
    assert package.solve(r=0.99 * limit).proved
    assert not package.solve(r=1.0001 * limit).certified


def test_a_smooth_profile_of_a_disturbance_passes_both_checks():
    # The profile is the first mode, so the gain is its norm over pi^2.
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2) + sin(sympy.pi * x) * model.disturbance("w"))
    model.boundary([u.subs(x, 0), u.subs(x, 1)])
    model.output("z", u)
    result = piec.compile(model, "hinf").solve()
    assert 1 <= result.value * pi**2 * sqrt(2) < 1.001
    assert float(result.prove().claim.bound) >= 1 / (pi**2 * sqrt(2))


def test_a_smooth_pattern_on_a_plate_is_tight():
    # In the modes sin(j pi x) sin(k pi y), the pattern is a Kronecker square.
    x, k = (np.arange(400) + 0.5) / 400, np.arange(1, 12)
    modes = np.sin(pi * np.outer(k, x))
    pattern = modes * np.sin(pi * x) @ modes.T / 200
    root = 1 / (pi * np.hypot.outer(k, k).ravel())
    limit = 1 / np.linalg.eigvalsh(np.kron(pattern, pattern) * np.outer(root, root))[-1]

    model, t, u, x, y = box(2)
    heating = model.parameter("r", default=10) * sin(sympy.pi * x) * sin(sympy.pi * y)
    model.equation(u.diff(t), u.diff(x, 2) + u.diff(y, 2) + heating * u)
    model.boundary([u.subs(z, end) for z in (x, y) for end in (0, 1)])
    package = piec.compile(model)
    assert package.solve(r=0.995 * limit).proved
    assert not package.solve(r=1.0001 * limit).certified


def test_a_coefficient_that_varies_in_time_counts_at_its_worst():
    package = piec.compile(rod(lambda u, x, t, r: (1 + sin(t) / 2) * u.diff(x, 2) + r * u), level=0)
    assert package.solve(r=0.499 * pi**2).prove()
    assert not package.solve(r=0.501 * pi**2)


def test_parametric_resonance_is_not_certified():
    model, t, q = box(0)
    model.equation(q.diff(t, 2) + q.diff(t) / 10 + (1 + sin(2 * t) / 2) * q, 0)
    assert not piec.compile(model).solve()


def test_terms_that_exchange_energy_cancel():
    """The Lorenz equations are globally stable exactly for rho < 1."""
    model, t, X = box(0)
    Y, Z, rho = model.state("Y"), model.state("Z"), model.parameter("rho", default=0.5)
    model.equation(X.diff(t), 10 * (Y - X))
    model.equation(Y.diff(t), X * (rho - Z) - Y)
    model.equation(Z.diff(t), X * Y - 8 * Z / 3)
    package = piec.compile(model)
    assert package.solve(rho=0.999).prove()
    assert not package.solve(rho=1.001)


def test_burgers_conserves_nothing_through_a_free_end():
    model = rod(lambda u, x, t, r: u.diff(x, 2) - u * u.diff(x), lambda u, x, r: u.diff(x))
    assert not piec.compile(model, level=0).solve()


def test_the_gain_of_a_nonlinear_rod_is_that_at_small_signals():
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2) - u**3 + model.disturbance("w", x))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.subs(x, 1), 0)
    model.output("z", u)
    assert (
        1 <= float(piec.compile(model, "hinf", level=0).solve().prove().claim.bound) * pi**2 < 1.001
    )


@cache
def ignition():
    """Its other steady state has the norm sqrt(2 pi)."""
    return piec.compile(rod(lambda u, x, t, r: u.diff(x, 2) + r * u**3), "attraction", level=0)


def test_a_radius_stays_short_of_the_other_steady_state():
    certificate = ignition().solve().prove()
    assert 1.5 < float(certificate.claim.bound) < sqrt(2 * pi)
    assert "starts within the radius" in certificate.statement()
    assert not piec.compile(rod(lambda u, x, t, r: u.diff(x, 2) + r * u**3), level=0).solve()


def test_the_delayed_logistic_equation_attracts_but_not_from_extinction():
    # X = -1 is at rest, and with its past it has the norm sqrt(2).
    model = piec.Model()
    t, X = model.time, model.state("X")
    model.equation(X.diff(t), -X.subs(t, t - 1) * (1 + X))
    assert not piec.compile(model).solve().certified
    result = piec.compile(model, "attraction").solve()
    assert result.proved and 0.05 < result.value < sqrt(2)


def test_the_radius_of_an_ode_is_tight():
    model, t, X = box(0)
    model.equation(X.diff(t), -2 * X + X**2)
    assert 1.99 < float(piec.compile(model, "attraction").solve().prove().claim.bound) < 2


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        (lambda u, x, t, r: u.diff(x, 2) - u**3 + 1, "find an equilibrium"),
        (lambda u, x, t, r: u.diff(x, 2) + sympy.cos(u), "find an equilibrium"),
        (lambda u, x, t, r: u.diff(x, 2) + sympy.besselj(1, u), "no fact about besselj"),
        (lambda u, x, t, r: u.diff(x, 2) + sympy.log(1 + u), "no fact about the term log"),
        (lambda u, x, t, r: u.diff(x, 2) + exp(r * x) * u, "the parameter r stands inside"),
        (lambda u, x, t, r: u.diff(x, 2) + t * sin(t) * u, "no bound"),
        (lambda u, x, t, r: u.diff(x, 2) + sympy.log(x) * u, "not finite"),
    ],
)
def test_what_is_not_understood_is_refused_at_its_line(rate, words):
    with pytest.raises(SpecError, match=words) as caught:
        piec.compile(rod(rate))
    assert caught.value.location.startswith("test_theorems.py:")


def altered(certificate, tmp_path, change):
    certificate.save(path := tmp_path / "c.json")
    Certificate.load(path).check()
    data = json.loads(path.read_text())
    change(data)
    path.write_text(json.dumps(data))
    return Certificate.load(path)


def test_the_checker_derives_the_facts_from_the_stored_term(tmp_path):
    def steeper(data):
        data["system"]["nonlinearities"][0][1] = ["sinh", "a0"]

    with pytest.raises(ProofError):
        altered(compiled("sine").solve().prove(), tmp_path, steeper).check()


def test_the_checker_bounds_the_remainder_again(tmp_path):
    def other_coefficient(data):
        remainder = data["system"]["nonlinearities"][0][1][1][2]
        remainder[1] = ["*", "101/100", remainder[1]]

    with pytest.raises(ProofError, match="stated bound"):
        altered(compiled("smooth reaction").solve().prove(), tmp_path, other_coefficient).check()


def test_a_local_fact_cannot_serve_a_global_claim(tmp_path):
    def everywhere(data):
        data["claim"]["analysis"] = "stability"
        del data["claim"]["bound"], data["proof"]["constants"]["radius"]

    with pytest.raises(PiecError, match="no fact"):
        altered(ignition().solve().prove(), tmp_path, everywhere).check()
