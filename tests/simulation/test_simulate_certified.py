"""Certificates against trajectories: V decreases, and the norm stays under the envelope."""

from functools import cache

import numpy as np
import pytest
from evolving import delay, heat, string, wave
from numpy.polynomial.legendre import leggauss

import piec
from piec.pie.convert import convert
from piec.spectral.galerkin import Galerkin
from piec.spectral.legendre import Matrix

CASES = {
    "heat": (heat(1, low=1, high=3, r=2), "decay", "L2", {"u": "(x - 1)*(3 - x)*exp(x)"}, 4),
    "plate": (heat(2, r=15), "stability", "L2", {"u": "x*(1 - x)*y*(1 - y)*exp(3*x)"}, 1),
    "delay": (delay(), "stability", "L2", {"u": 1, "u_past": "cos(3*s)"}, 8),
    "string": (string(), "stability", "energy", {"u": "sin(pi*x)^4"}, 6),
    "wave": (wave(1), "bounded", "energy", {"u": "sin(pi*x)", "u_t": "sin(2*pi*x)"}, 3),
}


@cache
def solved(name):
    model, analysis, _, initial, until = CASES[name]
    package = piec.compile(model, analysis=analysis)
    run = package.simulate(initial, until, steps=60, resolution=16 if name == "plate" else 64)
    return package, package.solve(), run


def lyapunov_values(package, result, run):
    """<f, functional f>, where T f is the simulated state."""
    system = package.problem.system
    grid, point = Galerkin(convert(system, forced=False), run.resolution), run._point
    states = np.hstack([series.reshape(len(run.times), -1) for series in run._series])
    f = np.linalg.lstsq(grid.T(point), states.T, rcond=1e-15)[0]
    return (f * (Matrix(result.functional, grid.source, grid.source)(point) @ f)).sum(axis=0)


@pytest.mark.parametrize("name", CASES)
def test_the_envelope_holds(name):
    _, result, run = solved(name)
    assert result.norm == CASES[name][2]
    norms = run.norm(*result.derivatives)
    assert (norms <= result.K * np.exp(-result.rate * run.times) * norms[0]).all()


@pytest.mark.parametrize("name", CASES)
def test_the_functional_decreases(name):
    package, result, run = solved(name)
    V = lyapunov_values(package, result, run)
    assert (V > 0).all()
    if result.analysis == "bounded":
        np.testing.assert_allclose(V, V[0], rtol=1e-6)
    else:
        assert (V[1:] < V[:-1] * np.exp(-2 * result.rate * run.times[1])).all()


def test_the_certified_rate_is_the_one_observed():
    _, result, run = solved("heat")
    observed = np.log(run.norms[-2] / run.norms[-1]) / run.times[1]
    assert 0.99 * observed < result.rate < observed == pytest.approx(np.pi**2 / 4 - 2)


def test_the_kernel_gives_the_same_functional():
    """V = int P(x) u^2 + 2 int int_(s < x) u(x) P(x, s) u(s), by Gauss's rule on [1, 3]."""
    package, result, run = solved("heat")
    nodes, weights = leggauss(24)
    x, P = 2 + nodes, result.lyapunov[0, 0]
    u, s = run.evaluate("u", x), 1 + np.outer(x - 1, nodes + 1) / 2
    inner = run.evaluate("u", s.ravel()).reshape(-1, *s.shape) * P(x[:, None], s, part="lower")
    V = (u * (P(x, part="multiplier") * u + (x - 1) * (inner @ weights))) @ weights
    np.testing.assert_allclose(V, lyapunov_values(package, result, run), rtol=1e-7)
