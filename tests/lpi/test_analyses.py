"""Each analysis against a closed form: close on the safe side, proved, and never past it."""

from math import cos, pi, sin, sqrt
from pathlib import Path

import pytest
from evolving import box, clamped, wave
from scipy.special import lambertw
from sympy import Integral
from uncompiled import uncompiled

import piec
from piec import DegenerateError, SpecError


def heat(dimensions, insulated=False, forced=None):
    """u_t = laplacian u + r u + w, where `forced` says whether w is distributed."""
    model, t, u, *axes = box(dimensions)
    rate = sum(u.diff(x, 2) for x in axes) + model.parameter("r", default=0) * u
    if forced is not None:
        rate += model.disturbance("w", *axes * forced)
        model.output("z", u)
    model.equation(u.diff(t), rate)
    for x in axes:
        for end in (0, 1):
            model.boundary((u.diff(x) if insulated else u).subs(x, end), 0)
    return model


def lagging():
    """X' = -X(t - tau) + w."""
    model, t, X = box(0)
    tau = model.parameter("tau", default=1)
    model.equation(X.diff(t), -X.subs(t, t - tau) + model.disturbance("w"))
    model.output("z", X)
    return model


def assert_bound(result, truth, gap):
    assert truth <= result.value <= truth * (1 + gap)
    assert result.prove().claim.K >= 1


@pytest.mark.parametrize(("dimensions", "level", "gap"), [(1, None, 1e-4), (2, 1, 1e-2)])
def test_the_gain_is_the_inverse_of_the_slowest_rate(dimensions, level, gap):
    module = uncompiled(heat(dimensions, forced=True), "hinf", level)
    assert_bound(module.solve(r=5), 1 / (dimensions * pi**2 - 5), gap)
    unstable = module.solve(r=dimensions * pi**2 + 0.01)
    assert unstable.value is None and "probably infinite" in unstable.advice


def test_a_gain_through_the_boundary_to_a_boundary_value():
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, 1), model.disturbance("w"))
    model.output("z", u.subs(x, 1))
    assert_bound(uncompiled(model, "hinf", 1).solve(), 1, 1e-4)


def test_a_state_that_no_input_reaches_does_not_loosen_the_gain():
    """Its weight in V costs nothing, so only the objective's penalty keeps it finite."""
    model, t, X = box(0)
    Y = model.state("Y")
    model.equation(X.diff(t, 2), -X - X.diff(t) / 1000 + Y + model.disturbance("w"))
    model.equation(Y.diff(t), -Y)
    model.output("z", X.diff(t))
    assert_bound(uncompiled(model, "hinf").solve(), 1000, 1e-4)


def test_h2_norms():
    assert_bound(uncompiled(heat(1, forced=False), "h2").solve(), sqrt(1 / 24), 1e-3)
    assert_bound(uncompiled(lagging(), "h2").solve(), sqrt(cos(1) / (2 - 2 * sin(1))), 1e-3)


@pytest.mark.parametrize("analysis", ["hinf", "h2"])
def test_a_gain_needs_a_disturbance(analysis):
    with pytest.raises(SpecError, match="needs a disturbance"):
        uncompiled(heat(1), analysis)


def test_rates_of_decay():
    for module, values, truth in (
        (uncompiled(heat(2), "decay", 0), {"r": 15}, 2 * pi**2 - 15),
        (uncompiled(lagging(), "decay"), {"tau": 1}, -lambertw(-1).real),
    ):
        result = module.solve(values)
        assert 0.99 * truth < result.value <= truth
        assert result.rate == pytest.approx(result.value, rel=1e-6) and result.rate <= truth


def test_an_insulated_rod_is_bounded_and_does_not_decay():
    model = heat(1, insulated=True)
    bounded = uncompiled(model, "bounded", 0)
    assert bounded.solve().prove().claim.rate == 0
    assert not bounded.solve(r=1e-9).certified
    assert "--analysis bounded" in uncompiled(model, level=0).solve().advice


def test_a_membrane_keeps_its_energy():
    result = uncompiled(wave(2), "bounded", 0).solve()
    assert result.norm == "energy" and result.K >= 1
    assert not uncompiled(wave(2), level=0).solve().certified


def test_a_damped_membrane_is_stable_until_it_buckles():
    model = clamped(2, lambda u, t, laplacian, r: (u.diff(t, 2), laplacian + r * u - u.diff(t)))
    module = uncompiled(model)
    assert module.solve(r=19.6).rate > 0
    assert not module.solve(r=2 * pi**2 + 1e-6).certified


def test_a_corner_value_needs_the_strong_norm():
    module = piec.compile(Path(__file__).parents[2] / "examples" / "paper" / "corner_ode.py")
    found = module.search("k", -3, 0)
    assert -1.001 <= found.value < -1 and found.result.norm == "strong"
    assert found.prove().claim.rate > 0


def test_advice_tells_unstable_from_unproved_and_ill_posed():
    assert "probably unstable: an eigenvalue near 0.13" in uncompiled(heat(1)).solve(r=10).advice
    assert "without --level" in piec.compile(lagging(), level=0).solve(tau=1.5).advice
    assert piec.compile(lagging()).solve(tau=1.5)
    model = clamped(1, lambda u, t, laplacian, r: (u.diff(t), -laplacian))
    assert "probably ill-posed" in uncompiled(model, level=0).solve().advice


def test_a_degenerate_value_is_named():
    with pytest.raises(DegenerateError, match="tau"):
        uncompiled(lagging(), level=0).solve(tau=0)


@pytest.mark.parametrize(("low", "length", "d"), [(0, 1, 1), (1000, 500, 1e-6), (-1, 1e-3, 1e4)])
def test_shifts_scales_and_unstable_defaults_change_nothing(low, length, d):
    model = piec.Model()
    x = model.space("x", low, low + length)
    u, r = model.state("u", x), model.parameter("r", default=1000)
    mean = Integral(u, (x, low, low + length)) / length
    model.equation(u.diff(model.time), d * (u.diff(x, 2) + r * mean / length**2))
    for end in (low, low + length):
        model.boundary(u.subs(x, end), 0)
    assert 12 * (1 - 1e-5) < uncompiled(model).search("r", 0, 20).value < 12


def test_a_chain_is_certified_block_by_block():
    model, t, u, x = box(1)
    chain = [u, *(model.state(f"u{i}", x) for i in range(1, 8))]
    r = model.parameter("r", default=1)
    for i, v in enumerate(chain):
        near = sum(chain[j] for j in (i - 1, i + 1) if 0 <= j < len(chain))
        model.equation(v.diff(t), v.diff(x, 2) + r * near)
        for end in (0, 1):
            model.boundary(v.subs(x, end), 0)
    module, limit = uncompiled(model, level=0), pi**2 / (2 * cos(pi / 9))
    blocks = module.solve(r=0.9 * limit).prove().document.proof.ansatz.slack
    assert {len({atom.field for atom in block.atoms}) for block in blocks} == {2}
    assert module.solve(r=0.999 * limit).rate > 0
    assert not module.solve(r=1.000001 * limit).certified
