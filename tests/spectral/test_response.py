"""Gains and state-space models, against transfer functions in closed form."""

import numpy as np
import pytest
from evolving import box

from piec.frontend.normalise import normalise
from piec.spectral.response import Response
from piec.spectral.spectrum import Estimator

pytestmark = pytest.mark.filterwarnings("error")


def rod(length=1):
    """Heated all along by w(x), and seen all along."""
    model, t, u, x = box(1, high=length)
    model.equation(u.diff(t), u.diff(x, 2) + model.disturbance("w", x))
    for end in (0, length):
        model.boundary(u.subs(x, end), 0)
    model.output("z", u)
    return Response(normalise(model))


def test_a_distributed_gain_is_in_the_physical_norm():
    peak = rod(3).peak([])
    assert (peak.value, peak.frequency) == pytest.approx((9 / np.pi**2, 0), abs=1e-7)


def test_a_delayed_boundary_input_and_a_point_output():
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2))
    model.boundary(u.subs(x, 0), model.disturbance("w").subs(t, t - 0.5))
    model.boundary(u.diff(x).subs(x, 1), 0)
    model.output("z", u.subs(x, 1))
    plant, s = Response(normalise(model)).model([], 16), 1 + 3j
    G = plant.C @ np.linalg.solve(s * np.eye(len(plant.A)) - plant.A, plant.B) + plant.D
    assert G.item() == pytest.approx(np.exp(-s / 2) / np.cosh(np.sqrt(s)), rel=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_resonance_and_its_h2_norm(unit):
    """X' = -X(t - 1) + w has the squared H2 norm (1 + sin 1) / (2 cos 1)."""
    model, t, X = box(0)
    model.equation(X.diff(t), -X.subs(t, t - unit) / unit + model.disturbance("w"))
    model.output("z", X)
    response, s = Response(normalise(model)), 1j * np.linspace(1, 2, 100_001)
    gains, peak = unit / abs(s + np.exp(-s)), response.peak([])
    assert peak.value == pytest.approx(gains.max(), rel=1e-7, abs=0)
    assert peak.frequency * unit == pytest.approx(s[gains.argmax()].imag, rel=1e-4)
    squared = unit * (1 + np.sin(1)) / (2 * np.cos(1))
    assert response.h2([]).value ** 2 == pytest.approx(squared, rel=1e-5, abs=0)
    frequencies, curve = response.curve([])
    s = 1j * frequencies * unit
    np.testing.assert_allclose(curve, unit / abs(s + np.exp(-s)), rtol=0.02)


@pytest.mark.parametrize(("length", "time"), [(1e-9, 1e9), (1e9, 1e-9)])
def test_the_units_of_tied_states_do_not_matter(length, time):
    model, t, u, x = box(1, high=length)
    X = model.state("X")
    model.equation(time * u.diff(t), length**2 * u.diff(x, 2))
    model.equation(time * X.diff(t), -X - 1e-9 * u.subs(x, length))
    model.boundary(u.subs(x, 0), 1e9 * X + model.disturbance("w"))
    model.boundary(u.diff(x).subs(x, length), 0)
    model.output("z", X)
    system = normalise(model)
    assert Response(system).peak([]).value * 1e9 == pytest.approx(0.5)
    s = Estimator(system).rightmost([], accurate=True).eigenvalue * time
    assert abs((s + 1) * np.cosh(np.sqrt(s)) + 1) < 1e-7


def test_a_feedthrough_has_no_h2_norm_and_a_bad_point_no_gain():
    model, t, X = box(0)
    w = model.disturbance("w")
    model.equation(X.diff(t), -X / model.parameter("r", default=1) + w)
    model.output("z", X + w)
    response = Response(normalise(model))
    assert response.h2([1]).value == np.inf
    assert response.peak([1]).value == pytest.approx(2)
    assert np.isnan(response.peak([0]).value)
