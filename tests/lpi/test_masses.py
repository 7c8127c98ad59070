"""Mass operators, constraints, radii and unseen modes, against closed forms."""

from math import pi, sqrt

import pytest
from evolving import box
from scipy.special import jn_zeros
from sympy import Integral

import piec
from piec import Certificate, Model, SpecError
from piec.frontend.normalise import normalise


def with_ends(model, x, *fields):
    for field in fields:
        model.boundary(field.subs(x, 0), 0)
        model.boundary(field.subs(x, 1), 0)
    return model


def sobolev():
    """The slowest mode decays at (pi^2 - r) / (1 + pi^2 / 10)."""
    model, t, u, x = box(1)
    model.equation(
        (u - u.diff(x, 2) / 10).diff(t), u.diff(x, 2) + model.parameter("r", default=5) * u
    )
    return with_ends(model, x, u)


def elliptic():
    model, t, u, x = box(1)
    p = model.state("p", x)
    model.equation(u.diff(t), u.diff(x, 2) + model.parameter("r", default=50) * p)
    model.equation(p - p.diff(x, 2), u)
    return with_ends(model, x, u, p)


def rational():
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2) + model.parameter("r", default=10) * u / (1 + x) ** 2)
    return with_ends(model, x, u)


def round_body(n, radius=1):
    model, t, u, x = box(1, 0, radius)
    w = model.disturbance("w")
    model.equation(
        u.diff(t), u.diff(x, 2) + n * u.diff(x) / x + model.parameter("r", default=0) * u + w
    )
    model.boundary(u.diff(x).subs(x, 0), 0)
    model.boundary(u.subs(x, radius), 0)
    model.output("z", u)
    return model


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (sobolev, pi**2),
        (elliptic, pi**2 * (1 + pi**2)),
        (rational, 1 / 4 + (pi / 0.6931471805599453) ** 2),
        (lambda: round_body(1), jn_zeros(0, 1)[0] ** 2),
        (lambda: round_body(2, 2), pi**2 / 4),
    ],
)
def test_limits_from_both_sides(model, limit):
    package = piec.compile(model())
    assert package.solve(r=limit * 0.999).prove().claim.rate > 0
    assert not package.solve(r=limit * 1.000001, time=2).certified


def test_the_rate_feels_the_mass():
    rate = (pi**2 - 5) / (1 + pi**2 / 10)
    assert 0.999 * rate < float(piec.compile(sobolev(), "decay").solve().prove().claim.rate) <= rate


@pytest.mark.parametrize("radius", [1, 3])
def test_the_gain_of_a_ball_is_in_the_physical_norm(radius):
    """The steady state is (R^2 - r^2) / 6, whose square integrates against r^2 to 2 R^7 / 945."""
    gain = sqrt(2 * radius**7 / 945)
    assert (
        gain
        <= float(piec.compile(round_body(2, radius), "hinf", 2).solve().prove().claim.bound)
        < 1.001 * gain
    )


@pytest.mark.parametrize(("power", "rate"), [(1, jn_zeros(0, 1)[0] ** 2), (2, pi**2)])
def test_plain_diffusion_in_a_round_body_decays_at_its_first_mode(power, rate):
    assert 0.999 * rate < piec.compile(round_body(power), "decay").solve().value <= rate


def test_an_insulated_ball_stays_bounded_and_does_not_decay():
    model, t, u, r = box(1)
    model.equation(u.diff(t), u.diff(r, 2) + 2 * u.diff(r) / r)
    model.boundary(u.diff(r).subs(r, 1), 0)
    assert piec.compile(model, "bounded").solve().proved
    assert not piec.compile(model).solve().certified


def test_the_first_angular_mode_of_a_disk_is_tight():
    model, t, u, r = box(1)
    growth = model.parameter("growth", default=2)
    model.equation(u.diff(t), u.diff(r, 2) + u.diff(r) / r - u / r**2 + growth * u)
    model.boundary(u.subs(r, 1), 0)
    package, limit = piec.compile(model), jn_zeros(1, 1)[0] ** 2
    assert package.solve(growth=0.999 * limit).proved
    assert not package.solve(growth=1.0001 * limit).certified


def test_the_h2_norm_of_a_disk():
    """The modes of the function 1 have the squared norms 2 / j^2, and decay at j^2."""
    norm = sqrt(sum(1 / jn_zeros(0, 200) ** 4))
    assert (
        norm
        <= float(piec.compile(round_body(1), "h2", 2).solve().prove().claim.bound)
        < 1.01 * norm
    )


def insulated(output, growth=0):
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2) + growth * u)
    model.boundary(u.diff(x).subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, 1), model.disturbance("w"))
    model.output("z", output(u, x))
    return model


def excess(u, x):
    return u.subs(x, 1) - Integral(u, (x, 0, 1))


def test_a_conserved_mode_that_is_not_seen_leaves_the_gain_finite(tmp_path):
    result = piec.compile(insulated(excess), "hinf").solve()
    assert 1 / 3 <= result.value < 1.001 / 3 and result.K is None
    result.prove().save(tmp_path / "c.json")
    certificate = Certificate.load(tmp_path / "c.json")
    assert "does not decay" in certificate.statement()
    assert certificate.is_about(normalise(insulated(excess)))
    assert not certificate.is_about(normalise(insulated(lambda u, x: u.subs(x, 1))))


@pytest.mark.parametrize("model", [insulated(lambda u, x: u.subs(x, 1)), insulated(excess, 1)])
def test_a_mode_that_is_seen_or_grows_is_not_damped(model):
    assert not piec.compile(model, "hinf").solve()


def test_an_undamped_oscillation_that_is_not_seen():
    model = Model()
    t, X, Y, w = model.time, model.state("X"), model.state("Y"), model.disturbance("w")
    model.equation(X.diff(t), -2 * X + w)
    model.equation(Y.diff(t, 2), -Y + X)
    model.output("z", X)
    assert 0.5 <= float(piec.compile(model, "hinf").solve().prove().claim.bound) < 0.5001


def test_h2_refuses_an_impulse_that_it_cannot_follow():
    model, t, u, x = box(1)
    model.equation((u - u.diff(x, 2)).diff(t), u.diff(x, 2) + model.disturbance("w"))
    model.output("z", u)
    with pytest.raises(SpecError, match="use hinf"):
        piec.compile(with_ends(model, x, u), "h2")
