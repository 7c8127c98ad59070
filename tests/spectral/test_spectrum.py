"""The eigenvalue estimate, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from evolving import box, clamped, delay, heat, string, wave
from scipy.special import lambertw

from piec.frontend.normalise import normalise
from piec.pie.system import Factor
from piec.spectral.spectrum import Estimator

PI2 = np.pi**2


def estimator(model):
    return Estimator(normalise(model))


def insulated():
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2) + model.parameter("r", default=0) * u)
    for end in (0, 1):
        model.boundary(u.diff(x).subs(x, end), 0)
    return model


def drifting(speed=2):
    """The substitution u = exp(-speed x / 2) v leaves heat with the reaction r - speed^2 / 4."""
    model, t, u, x = box(1)
    model.equation(
        u.diff(t), u.diff(x, 2) + speed * u.diff(x) + model.parameter("r", default=0) * u
    )
    for end in (0, 1):
        model.boundary(u.subs(x, end), 0)
    return model


def transport():
    model, t, u, x = box(1)
    model.equation(u.diff(t), -u.diff(x))
    model.boundary(u.subs(x, 0), 0)
    return model


@pytest.mark.parametrize(
    ("model", "r", "verdict", "truth"),
    [
        (heat(1), 5, "stable", 5 - PI2),
        (heat(1), 12, "unstable", 12 - PI2),
        (heat(1, low=-40, high=60), 0, "stable", -PI2 / 1e4),
        (heat(2), 15, "stable", 15 - 2 * PI2),
        (heat(2), 25, "unstable", 25 - 2 * PI2),
        (drifting(), 3, "stable", 2 - PI2),
        (insulated(), 0, "neutral", 0),
        (delay(), 1, "stable", lambertw(-1)),
        (delay(), 2, "unstable", lambertw(-2) / 2),
    ],
)
def test_the_rightmost_eigenvalue(model, r, verdict, truth):
    estimate = estimator(model).rightmost([r], accurate=True)
    assert estimate.verdict == verdict
    assert estimate.eigenvalue == pytest.approx(truth, rel=1e-8, abs=1e-10)
    assert abs(estimate.eigenvalue - truth) <= estimate.error + 1e-12


@pytest.mark.parametrize(
    ("model", "r", "verdict", "truth"),
    [
        (wave(1), 0, "neutral", 0),
        (wave(2), 0, "neutral", 0),
        (wave(2), 1, "stable", -0.5),
        (wave(1), -1, "unstable", 0.5),
        (string(), 0.5, "stable", np.log(1 / 3) / 2),
        (string(), -0.05, "unstable", np.log(1.05 / 0.95) / 2),
    ],
)
def test_waves_have_their_eigenvalues_on_one_line(model, r, verdict, truth):
    estimate = estimator(model).rightmost([r], accurate=True)
    assert estimate.verdict == verdict
    assert estimate.eigenvalue.real == pytest.approx(truth, abs=1e-7)


def test_three_variables():
    estimate = estimator(heat(3)).rightmost([20], accurate=True)
    assert estimate.eigenvalue == pytest.approx(20 - 3 * PI2, rel=1e-7)


@pytest.mark.parametrize(
    ("model", "threshold", "stable_side"),
    [
        (heat(1), PI2, -1),
        (heat(2), 2 * PI2, -1),
        (drifting(), 1 + PI2, -1),
        (insulated(), 0, -1),
        (delay(), np.pi / 2, -1),
        (wave(2), 0, 1),
        (string(), 0, 1),
    ],
)
@pytest.mark.parametrize("accurate", [False, True])
def test_both_sides_of_a_threshold(model, threshold, stable_side, accurate):
    rightmost = estimator(model).rightmost
    for distance in (1e-1, 1e-2, 1e-3, 1e-4):
        step = stable_side * distance * (threshold or 1)
        assert rightmost([threshold + step], accurate).verdict == "stable"
        assert rightmost([threshold - step], accurate).verdict == "unstable"
    assert rightmost([threshold + 1e-5 * step], accurate).verdict != "unstable"


@pytest.mark.parametrize(
    "model",
    [
        clamped(1, lambda u, t, laplacian, r: (u.diff(t), -laplacian)),
        clamped(1, lambda u, t, laplacian, r: (u.diff(t, 2), -laplacian)),
    ],
)
def test_an_ill_posed_problem(model):
    estimate = estimator(model).rightmost([0])
    assert estimate.verdict == "ill-posed"
    assert estimate.sentence().startswith("probably ill-posed")


def test_a_transport_that_is_fed_where_it_leaves():
    system = normalise(transport())
    (condition,) = system.conditions
    outflow = replace(condition, terms=(replace(condition.terms[0], factors=(Factor("high"),)),))
    assert Estimator(replace(system, conditions=(outflow,))).rightmost([]).verdict == "ill-posed"


def test_a_system_that_dies_out_has_no_eigenvalue():
    estimate = estimator(transport()).rightmost([])
    assert (estimate.verdict, estimate.eigenvalue) == ("stable", None)


@pytest.mark.parametrize("r", [0, float("nan"), float("inf")])
def test_a_degenerate_point_is_unknown(r):
    assert estimator(delay()).rightmost([r]).verdict == "unknown"


def test_the_sentence_gives_the_eigenvalue():
    sentence = estimator(delay()).rightmost([2], accurate=True).sentence()
    assert sentence == "probably unstable: an eigenvalue near 0.0864+0.837j"


def lags(tau):
    """A neutral equation whose echoes cancel only where the delays are commensurate."""
    model, t, x = box(0)
    echoes = 0.75 * x.diff(t).subs(t, t - 1) - 0.5 * x.diff(t).subs(t, t - tau)
    model.equation(x.diff(t), x / 4 - x.subs(t, t - 1) / 3 + echoes)
    return model


def test_stability_needs_evidence_at_high_frequencies():
    assert estimator(lags(2)).rightmost([]).verdict == "stable"
    found = estimator(lags(2.05)).rightmost([], accurate=True)
    s = found.eigenvalue
    assert found.verdict == "unstable"
    assert s == pytest.approx(0.159 + 62.83j, abs=0.01)
    assert abs(s - 0.25 + np.exp(-s) * (1 / 3 - 0.75 * s) + 0.5 * s * np.exp(-2.05 * s)) < 1e-6
    # The growing modes lie near 3141 i, beyond every resolution.
    beyond = estimator(lags(2.001)).rightmost([])
    assert beyond.verdict == "unknown"
    assert np.isnan(beyond.growth)


@pytest.mark.parametrize(("gain", "verdict"), [(0.02, "stable"), (0.09, "unstable")])
def test_a_lightly_damped_mode_behind_a_long_delay(gain, verdict):
    model, t, y = box(0)
    model.equation(y.diff(t, 2) + 0.024 * y.diff(t) + y, gain * (y.subs(t, t - 94) - y))
    found = estimator(model).rightmost([], accurate=True)
    roots = 1j * np.linspace(0.5, 1.5, 60)
    for _ in range(40):
        echo = gain * np.exp(-94 * roots)
        roots -= (roots**2 + 0.024 * roots + 1 + gain - echo) / (2 * roots + 0.024 + 94 * echo)
    assert found.verdict == verdict
    assert found.eigenvalue == pytest.approx(roots[roots.real.argmax()], abs=1e-8)


@pytest.mark.parametrize("peclet", [10, 100, 1000])
def test_strong_convection(peclet):
    found = estimator(drifting(peclet)).rightmost([0], accurate=True)
    assert found.eigenvalue == pytest.approx(-(peclet**2) / 4 - PI2, rel=1e-8)


def test_a_narrow_mode_of_a_non_normal_system():
    """The Ginzburg-Landau wake, whose modes are Hermite functions."""
    model, t, q, x = box(1, -40, 40, size=2)
    nu, gamma = sympy.Matrix([[2, -0.4], [0.4, 2]]), sympy.Matrix([[1, 1], [-1, 1]])
    model.equation(q.diff(t), -nu * q.diff(x) + gamma * q.diff(x, 2) + (0.34 - x**2 / 200) * q)
    for end in (-40, 40):
        model.boundary(q.subs(x, end), 0)
    truth = 0.34 - (2 + 0.4j) ** 2 / (4 - 4j) - np.sqrt((1 - 1j) / 200)
    found = estimator(model).rightmost([], accurate=True)
    assert found.verdict == "stable"
    assert found.eigenvalue == pytest.approx(truth.conjugate(), abs=1e-7)


def test_real_parts_that_rise_to_a_limit():
    """With u(0) = v(0) / 2 and v(1) = u(1), the limit is log(1/2) / 2 whatever the coupling."""
    model, t, u, x = box(1)
    v = model.state("v", x)
    model.equation(u.diff(t), -u.diff(x) - v / 2)
    model.equation(v.diff(t), v.diff(x) - u / 2)
    model.boundary(u.subs(x, 0), v.subs(x, 0) / 2)
    model.boundary(v.subs(x, 1), u.subs(x, 1))
    assert estimator(model).rightmost([], accurate=True).growth == pytest.approx(
        np.log(0.5) / 2, abs=1e-5
    )


def test_an_oscillator_that_is_too_fast_for_a_coarse_delay_line():
    """The loop closes through a rod, so no formula gives its gain beforehand."""
    model, t, u, x = box(1)
    X = model.state("X")
    model.equation(u.diff(t), u.diff(x, 2))
    model.equation(X.diff(t, 2) + X.diff(t) / 50 + 1e4 * X, -3e3 * u.subs(x, 1).subs(t, t - 2))
    model.boundary(u.diff(x).subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, 1), X - u.subs(x, 1))
    found = estimator(model).rightmost([])
    assert found.verdict == "unstable"
    s = found.eigenvalue
    rod = 1 / (1 + np.sqrt(s) * np.tanh(np.sqrt(s)))
    assert s**2 + s / 50 + 1e4 == pytest.approx(-3e3 * rod * np.exp(-2 * s), rel=1e-5)


def test_a_wave_whose_damper_is_slightly_late():
    """Only a delay of exactly two round trips keeps the high modes in phase."""
    model, t, u, x = box(1)
    late = t - model.parameter("r", default=4)
    model.equation(u.diff(t, 2), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, 1), -u.diff(t).subs(x, 1).subs(t, late) / 10)
    rightmost = estimator(model).rightmost
    assert rightmost([4]).verdict == "stable"
    assert rightmost([4.001]).verdict != "stable"


def test_a_pressure_in_two_variables():
    """The Stokes operator of the unit square, whose least eigenvalue is a plate's buckling load."""
    model, t, u, x, y = box(2)
    v, p = model.state("v", x, y), model.state("p", x, y)
    model.equation(u.diff(x) + v.diff(y), 0)
    for field, along in ((u, x), (v, y)):
        model.equation(field.diff(t), field.diff(x, 2) + field.diff(y, 2) - p.diff(along))
        for edge in ({x: 0}, {x: 1}, {y: 0}, {y: 1}):
            model.boundary(field.subs(edge), 0)
    assert estimator(model).rightmost([], accurate=True).growth == pytest.approx(-52.3447, abs=1e-3)
