"""The eigenvalue estimate, against closed forms."""

import numpy as np
import pytest
from evolving import box, clamped, delay, heat, string, wave
from scipy.special import lambertw

from piec.frontend.normalise import normalise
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


def drifting():
    """The substitution u = exp(-x) v leaves heat with the reaction r - 1."""
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2) + 2 * u.diff(x) + model.parameter("r", default=0) * u)
    for end in (0, 1):
        model.boundary(u.subs(x, end), 0)
    return model


def transport(inflow):
    model, t, u, x = box(1)
    model.equation(u.diff(t), -u.diff(x))
    model.boundary(u.subs(x, inflow), 0)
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
        transport(inflow=1),
    ],
)
def test_an_ill_posed_problem(model):
    estimate = estimator(model).rightmost([0])
    assert estimate.verdict == "ill-posed"
    assert estimate.sentence().startswith("probably ill-posed")


def test_a_system_that_dies_out_has_no_eigenvalue():
    estimate = estimator(transport(inflow=0)).rightmost([])
    assert (estimate.verdict, estimate.eigenvalue) == ("stable", None)


@pytest.mark.parametrize("r", [0, float("nan"), float("inf")])
def test_a_degenerate_point_is_unknown(r):
    assert estimator(delay()).rightmost([r]).verdict == "unknown"


def test_the_sentence_gives_the_eigenvalue():
    sentence = estimator(delay()).rightmost([2], accurate=True).sentence()
    assert sentence == "probably unstable: an eigenvalue near 0.0864+0.837j"
