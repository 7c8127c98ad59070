"""Piecewise functions of a state or of time keep their values when written for the facts."""

import pytest
import sympy
from sympy import Abs, Heaviside, Max, Min, Piecewise, Rational, sign

import piec
from piec.frontend.nonlinear.branches import clamped, with_signs
from piec.frontend.normalise import normalise

t = sympy.Symbol("t")
X = sympy.Function("X")(t)
POINTS = [Rational(n, 4) for n in range(-11, 12)]


@pytest.mark.parametrize(
    "f",
    [
        Piecewise((-1, X < -1), (2, X > 2), (X, True)),
        Piecewise((0, Abs(X) < 0.5), (X - 0.5 * sign(X), True)),
        Piecewise((X**3, X < 1), (2 * X - 1, True)),
        X * Heaviside(X),
    ],
)
def test_a_continuous_function_of_a_state(f):
    found = clamped(f)
    assert not found.has(Piecewise, Heaviside)
    assert all((found - f).subs(X, point).is_zero for point in POINTS)


def test_a_relay_is_not_made_continuous():
    with pytest.raises(piec.SpecError, match="jumps at 1"):
        clamped(Piecewise((X, X < 1), (2, True)))


def test_a_switch_in_time():
    f = Piecewise((3, (t > 0.1) & (t < 1.1)), (t, t <= -1.1), (1, True)) + Heaviside(t - 2.1)
    assert all((with_signs(f) - f).subs(t, point).is_zero for point in POINTS)


@pytest.mark.parametrize("gain", [0.99, 1.01])
def test_a_dead_zone_and_a_saturation_at_a_parameter_have_slope_one(gain):
    for term in (
        lambda X, m: Piecewise((0, Abs(X) < 1), (X - sign(X), True)),
        lambda X, m: Max(-m, Min(m, X)),
    ):
        model = piec.Model()
        X, m = model.state("X"), model.parameter("m", default=3)
        model.equation(X.diff(t), gain * term(X, m) - X)
        assert piec.compile(model).solve().certified == (gain < 1)


@pytest.mark.parametrize(("power", "kept"), [(1, True), (0, False)])
def test_a_flux_keeps_the_mean_on_a_ring(power, kept):
    model = piec.Model()
    u = model.state("u", x := model.space("x", 0, 1))
    model.equation(u.diff(t), u.diff(x, 2) - u ** (3 - power) * u.diff(x) ** power)
    model.boundary([f.subs(x, 0) - f.subs(x, 1) for f in (u, u.diff(x))])
    model.boundary(sympy.Integral(u, (x, 0, 1)))
    if kept:
        assert len(normalise(model).conditions) == 2
    else:
        with pytest.raises(piec.SpecError, match="do not keep"):
            normalise(model)
