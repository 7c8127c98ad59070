"""Nonlinear terms and coefficients that are smooth or vary in time, against closed forms."""

import numpy as np
import pytest
import sympy
from evolving import box, run
from numpy import cos, exp, pi, sin
from scipy.special import mathieu_b

from piec import InputError
from piec.frontend.normalise import normalise
from piec.spectral.spectrum import Estimator

pytestmark = pytest.mark.filterwarnings("error")
X = np.linspace(0, 1, 11)


def rightmost(model):
    system = normalise(model)
    return Estimator(system).rightmost(list(map(float, system.defaults)), accurate=True)


def test_burgers_by_the_cole_hopf_transform():
    def exact(t, x):
        heat = exp(-(pi**2) * t / 10)
        return pi / 5 * heat * sin(pi * x) / (2 + heat * cos(pi * x))

    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2) / 10 - u * u.diff(x))
    for end in (0, 1):
        model.boundary(u.subs(x, end), 0)
    found = run(model, {"u": lambda x: exact(0, x)}, 2)
    np.testing.assert_allclose(found.evaluate("u", X), exact(*np.ix_(found.times, X)), atol=1e-6)
    estimate = rightmost(model)
    assert estimate.eigenvalue == pytest.approx(-(pi**2) / 10)
    assert estimate.sentence().startswith("linearised at zero, probably stable")


def test_a_nonlinear_boundary_condition_with_an_input():
    """u = exp(-t) sin x, where the input makes up for the term."""
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, 1), -sympy.tanh(u.subs(x, 1)) + model.disturbance("w"))
    model.output("end", u.subs(x, 1))
    found = run(model, {"u": "sin(x)"}, 2, inputs={"w": "exp(-t)*cos(1) + tanh(exp(-t)*sin(1))"})
    np.testing.assert_allclose(found.outputs["end"], exp(-found.times) * sin(1), atol=1e-6)
    k = np.sqrt(-rightmost(model).eigenvalue.real)
    assert np.tan(k) == pytest.approx(-k)


def test_a_nonlinear_term_of_a_delayed_value():
    model, t, u = box(0)
    model.equation(u.diff(t), -sympy.tanh(u.subs(t, t - 1)))
    found = run(model, {"u": 2}, 0.9, resolution=24)
    np.testing.assert_allclose(found.evaluate("u"), 2 - np.tanh(2) * found.times, atol=1e-4)


def test_a_solution_that_blows_up():
    model, t, u = box(0)
    model.equation(u.diff(t), -u + u**2)
    found = run(model, {"u": 0.5}, 3)
    np.testing.assert_allclose(found.evaluate("u"), 1 / (1 + exp(found.times)), rtol=1e-6)
    with pytest.raises(InputError, match=r"blows up near t = 0\.693"):
        run(model, {"u": 2}, 1)


def test_a_coefficient_that_varies_in_time():
    model, t, u = box(0)
    model.equation(u.diff(t), -(1 + sympy.sin(t) / 2) * u)
    found = run(model, {"u": 1}, 5)
    exact = exp(-found.times + (cos(found.times) - 1) / 2)
    np.testing.assert_allclose(found.evaluate("u"), exact, rtol=1e-6)
    assert rightmost(model).verdict == "unknown"
    assert "vary in time" in rightmost(model).sentence()


def test_a_smooth_coefficient_acts_as_written():
    """Mathieu's equation: the least eigenvalue of -u'' + 2 q cos(2 x) u is b_1(q)."""
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2) - 6 * sympy.cos(2 * sympy.pi * x) * u)
    for end in (0, 1):
        model.boundary(u.subs(x, end), 0)
    estimate = rightmost(model)
    assert estimate.eigenvalue == pytest.approx(-(pi**2) * mathieu_b(1, 3 / pi**2), rel=1e-8)
    assert not estimate.linearised
