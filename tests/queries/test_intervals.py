"""One certificate for every value in an interval or a box."""

from fractions import Fraction
from functools import cache
from itertools import product
from math import comb, pi, prod

import evolving
import pytest
import sympy
from commands import HEAT, ROD, run  # noqa: F401
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from sympy import Integral

import piec
from piec import Certificate, InputError, Model, ProofError
from piec.algebra.scalars import evaluate, parameter
from piec.pie.bernstein import Net, bounds, net_of
from piec.proof.layout import Split


@cache
def pocket():
    """u_t = u_xx + (top - (r - 1/3)^2) u, unstable only for r near 1/3 and top above pi^2."""
    model, t, u, x = evolving.box(1)
    r, top = model.parameter("r", default=0), model.parameter("top", default=1)
    model.equation(u.diff(t), u.diff(x, 2) + (top - (3 * r - 1) ** 2 / 9) * u)
    for end in (0, 1):
        model.boundary(u.subs(x, end), 0)
    return piec.compile(model, level=0)


@cache
def everywhere():
    """A parameter in each kind of place. The conditions are singular at the defaults."""
    model = Model()
    k = model.parameter("k", default=-1)
    r, m, L, b, c, tau = (model.parameter(n, default=1) for n in ("r", "m", "L", "b", "c", "tau"))
    t, x = model.time, model.space("x", 0, L)
    u, X, w = model.state("u", x), model.state("X"), model.disturbance("w")
    model.equation(u.diff(t), u.diff(x, 2) / m - r * u + b * w)
    model.equation(X.diff(t), -X + X.subs(t, t - tau) / 4)
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, L) + k * u.subs(x, L), 0)
    model.output("z", c * Integral(u, (x, 0, L)))
    return piec.compile(model, "hinf", level=1)


def test_the_heat_equation_on_a_square(tmp_path):
    heat = piec.compile(evolving.heat(2), level=0)
    heat.solve(r=(0, 19.5)).prove().save(tmp_path / "c.json")
    certificate = Certificate.load(tmp_path / "c.json")
    certificate.check()
    assert certificate.parameters == {"r": (0, Fraction(39, 2))}
    assert 0 < float(certificate.claim.rate) <= 2 * pi**2 - 19.5
    beyond = heat.solve(r=(0, 19.8))
    assert not beyond.certified and "r = 19.8" in beyond.advice
    with pytest.raises(ProofError):
        beyond.prove()


def test_from_the_command_line(run):  # noqa: F811
    report = run("solve", HEAT, "--level", 0, "--set", "r=0:9.8", "--certificate", "c", "--json")
    assert report["proved"] and report["parameters"] == {"r": [0, 9.8]}
    assert "every r from 0 to 9.8" in run("verify", "c", "--spec", HEAT)
    report = run("solve", HEAT, "--level", 0, "--set", "r=0:9.9", "--json", status=1)
    assert not report["certified"] and not report["proved"]


def test_a_box_is_cut_where_one_functional_is_not_enough():
    certificate = pocket().solve(r=(-2, 3), top=(0, 9.5)).prove()
    assert isinstance(certificate.document.proof, Split)
    assert certificate.parameters == {"r": (-2, 3), "top": (0, Fraction(19, 2))}
    assert 0 < float(certificate.claim.rate) <= pi**2 - 9.5


@pytest.mark.parametrize("height", [1, 1e-3, 1e-9])
def test_an_unstable_pocket_between_stable_ends(height):
    top = pi**2 + height
    assert pocket().solve(r=-2, top=top) and pocket().solve(r=3, top=top)
    assert not pocket().solve(r=(-2, 3), top=top).certified


def test_the_worst_gain_and_rate_of_a_box_are_bounded():
    gain = piec.compile(ROD, "hinf", level=0).solve(r=(-3, 0), diffusion=(0.5, 2))
    assert 1 / 6 <= float(gain.prove().claim.bound) == gain.value
    decay = piec.compile(HEAT, "decay", level=0).solve(r=(0, 5))
    assert 0.99 * (pi**2 - 5) < decay.rate == decay.value <= pi**2 - 5


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("L", "sets a length on which a gain"),
        ("k", "enters a boundary condition"),
        ("b", "multiplies a disturbance"),
        ("c", "enters an output"),
    ],
)
def test_other_parameters_are_refused_with_the_reason(name, reason):
    with pytest.raises(InputError, match=f"{name} {reason}.*sweep it instead"):
        everywhere().solve({"k": 1, name: (1, 2)})


def test_a_degenerate_default_does_not_matter_once_it_is_set():
    assert everywhere().solve(k=1, r=(0, 1)).prove().parameters["k"] == 1


@pytest.mark.parametrize(
    "ends", [(2, 1), (1 + Fraction(1, 10**30), 1), (1,), (1, 2, 3), (0, float("inf")), (0, "1")]
)
def test_a_bad_interval_is_refused(ends):
    with pytest.raises(InputError, match=r"low <= high|finite real number"):
        pocket().solve(r=ends)


@given(st.lists(st.integers(-9, 9), min_size=12, max_size=12), st.integers(0, 7), st.integers(0, 7))
def test_the_control_points_average_to_the_polynomial(weights, a, b):
    p, q, orders = parameter(0), parameter(1), (3, 2)
    indices = list(product(range(4), range(3)))
    polynomial = sum((p**i * q**j * c for c, (i, j) in zip(weights, indices, strict=True)), fmpq(0))
    ranges, shares = [(fmpq(-2), fmpq(3)), (fmpq(1, 2), fmpq(4))], (fmpq(a, 7), fmpq(b, 7))
    total = sum(
        rule(polynomial)
        * prod(
            comb(n, j) * s**j * (1 - s) ** (n - j)
            for n, j, s in zip(orders, index, shares, strict=True)
        )
        for rule, index in zip(Net(ranges, orders).controls(), indices, strict=True)
    )
    point = [low + s * (high - low) for (low, high), s in zip(ranges, shares, strict=True)]
    assert total == evaluate(polynomial, point)


@given(st.lists(st.integers(-9, 9), min_size=3, max_size=3), st.integers(0, 7))
def test_rational_control_points_average_to_the_function(c, a):
    p, ranges, s = parameter(0), [(fmpq(1, 2), fmpq(4))], fmpq(a, 7)
    function = c[0] / p**2 + c[1] * p / (1 + p) + c[2]
    net, value = net_of([function], ranges), evaluate(function, [fmpq(1, 2) + s * fmpq(7, 2)])
    (n,) = net.degrees
    shares = [w * comb(n, j) * s**j * (1 - s) ** (n - j) for j, w in enumerate(net.weights())]
    total = sum(share * rule(function) for share, rule in zip(shares, net.controls(), strict=True))
    assert total / sum(shares) == value
    low, high = bounds(function, ranges)
    assert low <= value <= high


def test_every_delay_up_to_the_limit(tmp_path):
    package = piec.compile(evolving.delay())
    package.solve(r=(0.1, 1.5)).prove().save(tmp_path / "c.json")
    certificate = Certificate.load(tmp_path / "c.json")
    certificate.check()
    assert "every r from 0.1 to 1.5" in certificate.statement()
    assert not package.solve(r=(0.1, 1.571)).certified
    with pytest.raises(InputError, match="must be positive"):
        package.solve(r=(-1, 1))


def test_a_denominator_may_have_an_interval_without_its_zero():
    assert everywhere().solve(k=1, m=(1, 2), tau=(1, 2)).prove().parameters["m"] == (1, 2)
    with pytest.raises(InputError, match="denominator"):
        everywhere().solve(k=1, m=(-1, 2))


def rod_of_length(length=None):
    """u_t = u_xx + u beside X' = -X, with u(0) = u_x(L) = 0: stable exactly for L < pi / 2."""
    model = Model()
    L = model.parameter("L", default=1) if length is None else length
    t, x = model.time, model.space("x", 0, L)
    u, X = model.state("u", x), model.state("X")
    model.equation(u.diff(t), u.diff(x, 2) + u)
    model.equation(X.diff(t), -X)
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, L), 0)
    return piec.compile(model, level=0)


def test_every_length_up_to_the_limit():
    package = rod_of_length()
    claim = package.solve(L=(0.5, 1.5)).prove().claim
    assert 0 < float(claim.rate) <= (pi / 3) ** 2 - 1
    # One V weighs u against X differently in the norms of the shortest and the longest rod.
    assert float(claim.K) ** 2 >= 3
    assert not package.solve(L=(0.5, 1.571)).certified


def test_an_irrational_length_is_proved_for_its_true_value():
    certificate = rod_of_length(sympy.pi / 3).solve().prove()
    ((low, high),) = certificate.parameters.values()
    assert low < Fraction(str(sympy.pi.evalf(40))) < high < low + Fraction(1, 10**12)
    assert "which holds pi itself" in certificate.statement()
