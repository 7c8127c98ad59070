"""Masses, constraints, radii, pieces and complex fields, against closed forms."""

import numpy as np
import pytest
import sympy
from evolving import box, run
from numpy import cos, exp, pi, sin
from scipy.integrate import trapezoid
from scipy.special import j0, j1, jn_zeros

from piec import SimulationWarning
from piec.frontend.normalise import normalise
from piec.plotting import spectra
from piec.spectral.response import Response
from piec.spectral.spectrum import Estimator

pytestmark = pytest.mark.filterwarnings("error")
X = np.linspace(0, 1, 11)


def rightmost(model):
    return Estimator(normalise(model)).rightmost([], accurate=True)


def fixed(model, x, *fields, ends=(0, 1)):
    for field in fields:
        for end in ends:
            model.boundary(field.subs(x, end), 0)
    return model


def test_an_operator_under_the_time_derivative():
    model, t, u, x = box(1)
    model.equation((u.diff(x, 2) - u).diff(t), -u.diff(x, 2))
    found, rate = run(fixed(model, x, u), {"u": "sin(pi*x)"}, 1), -(pi**2) / (1 + pi**2)
    np.testing.assert_allclose(found.evaluate("u", 0.5), exp(rate * found.times), rtol=1e-7)
    assert rightmost(model).eigenvalue == pytest.approx(rate)


def test_an_elliptic_field_follows_from_the_others():
    model, t, u, x = box(1)
    p = model.state("p", x)
    model.equation(u.diff(t), u.diff(x, 2) + 50 * p)
    model.equation(p - p.diff(x, 2), u + model.disturbance("w", x))
    model.output("z", p)
    fixed(model, x, u, p)
    share = 1 / (1 + pi**2)
    rate = 50 * share - pi**2
    found = run(model, {"u": "sin(pi*x)"}, 1)
    np.testing.assert_allclose(found.evaluate("p", 0.5), share * exp(rate * found.times), rtol=1e-6)
    assert rightmost(model).eigenvalue == pytest.approx(rate)
    assert Response(normalise(model)).peak([]).value == pytest.approx(-share * pi**2 / rate)
    with pytest.warns(SimulationWarning, match="constraints fix p"):
        run(model, {"p": "sin(pi*x)"}, 1)


def test_a_drum_in_its_physical_norm():
    model, t, u, r = box(1, high=2)
    model.equation(u.diff(t, 2), u.diff(r, 2) + u.diff(r) / r - u.diff(t))
    model.boundary(u.diff(r).subs(r, 0), 0)
    model.boundary(u.subs(r, 2), 0)
    k = jn_zeros(0, 1)[0] / 2
    w = (k**2 - 0.25) ** 0.5
    found = run(model, {"u": lambda r: j0(k * r), "u_t": lambda r: -j0(k * r) / 2}, 3)
    swing = exp(-found.times / 2) * cos(w * found.times)
    np.testing.assert_allclose(found.norm("u"), abs(swing) * 2**0.5 * j1(2 * k), atol=1e-7)
    assert rightmost(model).growth == pytest.approx(-0.5)


def test_a_field_in_pieces_is_shown_whole(tmp_path):
    """With the speed 1, then 2, u = sin(t - int dx / speed)."""
    model, t, u, x = box(1)
    model.equation(u.diff(t), -sympy.Piecewise((1, x < 0.25), (2, True)) * u.diff(x))
    model.boundary(u.subs(x, 0), model.disturbance("w"))
    model.output("z", u)

    def exact(t, x):
        return sin(t - np.minimum(x, x / 2 + 0.125))

    found = run(model, {"u": lambda x: exact(0, x)}, 1, inputs={"w": "sin(t)"}, steps=4)
    assert (found.states, list(found.outputs)) == (("u",), ["z"])
    grid = np.linspace(0, 1, 2001)
    values = exact(found.times[:, None], grid)
    np.testing.assert_allclose(found.evaluate("u", grid), values, atol=1e-7)
    for norms in (found.norms, found.outputs["z"]):
        np.testing.assert_allclose(norms**2, trapezoid(values**2, grid), rtol=1e-5)
    found.to_csv(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text().startswith("t,norm,norm(u),norm(z)\n")


def test_a_complex_field():
    model, t, u, x = box(1)
    model.equation(u.diff(t), (0.1 + 1j) * u.diff(x, 2))
    found = run(fixed(model, x, u), {"u": "(2 + I)*sin(pi*x)"}, 1)
    exact = (2 + 1j) * np.outer(exp(-(0.1 + 1j) * pi**2 * found.times), sin(pi * X))
    np.testing.assert_allclose(found.evaluate("u", X), exact, atol=1e-6)
    np.testing.assert_allclose(found.norms, abs(exact[:, 5]) / 2**0.5, rtol=1e-6)
    assert rightmost(model).eigenvalue == pytest.approx(-(0.1 + 1j) * pi**2)
    assert spectra.mode(normalise(model), []).axes[0].get_ylabel() == "re(u)"


def test_a_neutral_delay_from_a_constant_history():
    """Until t = 1 the echo is constant, and then it feeds in -exp(1 - t) / 2."""
    model, t, u = box(0)
    model.equation((u - u.subs(t, t - 1) / 2).diff(t), -u)
    with pytest.warns(SimulationWarning, match="too low"):
        found = run(model, {"u": 1}, 1.8, resolution=64, steps=6)
    t = found.times
    exact = exp(-t) - np.maximum(t - 1, 0) * exp(1 - t) / 2
    np.testing.assert_allclose(found.evaluate("u"), exact, atol=2e-3)


def test_a_distributed_delay_from_a_constant_history():
    model, t, u = box(0)
    s = sympy.Symbol("s")
    model.equation(u.diff(t), -sympy.Integral(u.subs(t, t - s), (s, 0, 1)))
    found = run(model, {"u": 1}, 1, steps=4)
    np.testing.assert_allclose(found.evaluate("u"), 1 - sin(found.times), atol=1e-5)
