"""Each rewriting keeps an exact solution of the equation as written, and rejects a wrong one."""

import numpy as np
import pytest
import sympy
from frontend.calculus import at_a_point, evaluated, parts, residual
from scipy.optimize import brentq
from scipy.special import jn_zeros
from sympy import (
    Derivative,
    DiracDelta,
    Heaviside,
    I,
    Integral,
    Piecewise,
    Rational,
    besselj,
    cos,
    exp,
    log,
    oo,
    pi,
    sin,
    sqrt,
)

from piec import Model, SpecError
from piec.frontend.normalise import normalise
from piec.spectral.spectrum import Estimator

t, x, y, s = sympy.symbols("t x y s")
HALF = Rational(1, 2)


def rod(low=0, high=1, fixed=True):
    model = Model()
    u = model.state("u", model.space("x", low, high))
    for end in (low, high) if fixed else ():
        model.boundary(u.subs(x, end))
    return model, u


def solves(model, rate, **shapes):
    """exp(rate t) times the shapes solves the standard form, and does not at another rate."""
    system = normalise(model)

    def error(rate):
        scaled = {
            name: [exp(rate * t) * f for f in shape]
            if isinstance(shape, list)
            else exp(rate * t) * shape
            for name, shape in shapes.items()
        }
        return residual(system, **scaled) / abs(np.exp(0.3 * complex(rate)))

    assert error(rate) < 1e-8
    assert error(rate + 0.1) > 1e-3
    return system


def test_a_differential_operator_under_the_time_derivative():
    model, u = rod()
    model.equation((u.diff(x, 2) - 3 * u).diff(t), -u.diff(x, 2))
    system = solves(model, -(pi**2) / (3 + pi**2), u=sin(pi * x))
    assert [term.coefficient for term in system.masses[0].terms] == [3, -1]


def test_rotary_inertia():
    model, u = rod()
    model.equation(u.diff(t, 2) - u.diff(x, x, t, t) / 10 + u.diff(x, 4), 0)
    for end in (0, 1):
        model.boundary(u.diff(x, 2).subs(x, end))
    solves(model, I * pi**2 / sqrt(1 + pi**2 / 10), u=sin(pi * x))


@pytest.mark.parametrize(
    "mass", [[[2, 1, 0], [1, 3, 1], [0, 1, 2]], [[1, 1, 0], [1, 1, 1], [0, 1, 1]]]
)
def test_a_constant_mass_matrix_is_solved(mass):
    model = Model()
    X = model.state("X", size=3)
    model.equation(np.array(mass) @ X.diff(t), X)
    system = normalise(model)
    rates = [{term.source: float(term.coefficient) for term in e.terms} for e in system.dynamics]
    assert not system.masses
    found = [[row.get(j, 0) for j in range(3)] for row in rates]
    np.testing.assert_allclose(found, np.linalg.inv(mass), atol=1e-12)


def test_an_elliptic_constraint_has_no_mass():
    model, u = rod()
    p = model.state("p", x)
    model.equation(p - p.diff(x, 2), u)
    model.equation(u.diff(t), u.diff(x, 2) + 5 * p)
    model.boundary([p.subs(x, 0), p.subs(x, 1)])
    system = solves(model, 5 / (1 + pi**2) - pi**2, u=sin(pi * x), p=sin(pi * x) / (1 + pi**2))
    assert [len(mass.terms) for mass in system.masses] == [1, 0]


def test_convection_between_free_walls_loses_its_pressure():
    model = Model()
    model.space("x", 0, 1)
    u, w, p, b = (model.state(name, x) for name in "uwpb")
    k, Ra = 2, 700
    model.equation(k * u + w.diff(x))
    model.equation(u.diff(t), u.diff(x, 2) - k**2 * u + k * p)
    model.equation(w.diff(t), w.diff(x, 2) - k**2 * w - p.diff(x) + Ra * b)
    model.equation(b.diff(t), b.diff(x, 2) - k**2 * b + w)
    model.boundary([f.subs(x, wall) for f in (u.diff(x), w, b) for wall in (0, 1)])
    lift = sqrt(Ra * k**2 / (pi**2 + k**2))
    system = solves(model, lift - pi**2 - k**2, w=lift * sin(pi * x), b=sin(pi * x))
    assert [state.name for state in system.states] == ["w", "b"]


@pytest.mark.parametrize("order", [1, 2])
def test_a_zero_mean_leaves_the_other_modes_and_is_damped_beyond_them(order):
    model, u = rod(0, 2, fixed=False)
    model.equation(u.diff(t, order) + (order - 1) * u.diff(t), u.diff(x, 2) + u)
    model.boundary([u.diff(x).subs(x, 0), u.diff(x).subs(x, 2), Integral(u, (x, 0, 2))])
    rate = 1 - pi**2 / 4 if order == 1 else -HALF + sqrt(Rational(5, 4) - pi**2 / 4)
    system = solves(model, rate, u=cos(pi * x / 2))
    found = Estimator(system).rightmost(system.defaults, accurate=True)
    assert found.growth == pytest.approx(complex(rate).real, rel=1e-4)


def test_a_rational_coefficient():
    model, u = rod()
    model.equation(u.diff(t) / (1 + x) ** 2, u.diff(x, 2))
    wave = pi / log(2)
    solves(model, -(wave**2) - Rational(1, 4), u=sqrt(1 + x) * sin(wave * log(1 + x)))


def spherical(z):
    """sin(z) / z, which must have a value at 0."""
    return sum((-(z**2)) ** k / sympy.factorial(2 * k + 1) for k in range(14))


def test_a_denominator_with_a_parameter_is_guarded():
    model, u = rod()
    a = model.parameter("a", default=1)
    model.equation(u.diff(t), Derivative(u.diff(x) / (1 + a * x), x))
    (guard,) = normalise(model).guards
    assert "a + 1" in guard.name


@pytest.mark.parametrize(
    ("n", "wave", "shape"),
    [(1, jn_zeros(0, 1)[0], lambda z: besselj(0, z)), (2, np.pi, spherical)],
)
def test_a_disk_and_a_ball(n, wave, shape):
    model, u = rod(fixed=False)
    model.equation(u.diff(t), (x**n * u.diff(x)).diff(x) / x**n)
    model.boundary(u.subs(x, 1))
    system = solves(model, -(wave**2), u=shape(wave * x))
    assert system.measure == (n,)
    assert [term.factors[0].power for term in system.masses[0].terms] == [n]
    assert "u_x = 0 at x = 0 is added" in " ".join(system.notes)


@pytest.mark.parametrize("m", [1, 2])
def test_an_angular_mode_of_a_disk(m):
    model, u = rod()
    model.equation(u.diff(t), u.diff(x, 2) + u.diff(x) / x - m**2 * u / x**2)
    model.output("z", u)
    wave = jn_zeros(m, 1)[0]
    series = sum(
        (-((wave * x / 2) ** 2)) ** k / (sympy.factorial(k) * sympy.factorial(k + m))
        for k in range(18)
    )
    system = solves(model, -(wave**2), u_reduced=wave**m * series)
    assert system.measure == (2 * m + 1,)
    assert [term.factors[0].power for term in system.outputs[0][1].terms] == [0]


def test_a_cylinder_has_the_measure_along_its_radius_alone():
    model = Model()
    model.space("y", 0, 2), model.space("x", 0, 1)
    u = model.state("u", x, y)
    model.equation(u.diff(t), u.diff(x, 2) + u.diff(x) / x + u.diff(y, 2))
    model.boundary([u.subs(x, 1), u.subs(y, 0), u.subs(y, 2), u.diff(x).subs(x, 0)])
    wave = jn_zeros(0, 1)[0]
    system = solves(model, -(wave**2) - pi**2 / 4, u=besselj(0, wave * x) * sin(pi * y / 2))
    assert system.measure == (0, 1)


def test_complex_coefficients():
    model, u = rod()
    model.equation((1 - I) * u.diff(t), (2 + 1j) * u.diff(x, 2) + u / (3 + I))
    rate = sympy.expand((1 / (3 + I) - (2 + I) * pi**2) / (1 - I), complex=True)
    solves(model, rate, u=sin(pi * x))


@pytest.mark.parametrize(
    ("equation", "stiffness"),
    [
        (lambda u: u.diff(t) - Derivative(Piecewise((1, x < 0.25), (4, True)) * u.diff(x), x), 4),
        (lambda u: u.diff(t) - ((1 + 3 * Heaviside(x - 0.25)) * u.diff(x)).diff(x), 4),
        (lambda u: u.diff(t) - (1 + 3 * Heaviside(x - 0.25)) * u.diff(x, 2), 1),
        (lambda u: u.diff(t) / Piecewise((1, x < 0.25), (4, True)) - u.diff(x, 2), 1),
    ],
    ids=["flux", "flux by Heaviside", "slope by Heaviside", "slope by division"],
)
def test_two_materials_join_the_flux_or_the_slope(equation, stiffness):
    model, u = rod()
    model.equation(equation(u))
    q = brentq(lambda q: 1 / np.tan(q / 4) + stiffness / 2 / np.tan(3 * q / 8), 3, 8)
    solves(model, -(q**2), u=[sin(q * x) / sin(q / 4), sin(q * (1 - x) / 2) / sin(3 * q / 8)])


@pytest.mark.parametrize("conserved", [True, False])
def test_a_speed_that_jumps(conserved):
    model, u = rod(fixed=False)
    c = Piecewise((1, x < HALF), (2, True))
    model.equation(u.diff(t), -Derivative(c * u, x) if conserved else -c * u.diff(x))
    model.boundary(u.subs(x, 0), u.subs(x, 1) / 3)
    step = HALF if conserved else 1
    rate = log(step / sympy.S(3)) * Rational(4, 3)
    solves(model, rate, u=[exp(-rate * x), step * exp(-rate * (x / 2 + Rational(1, 4)))])


def test_a_point_source_with_a_gain_on_the_value_there():
    model, u = rod(1, 3)
    model.equation(u.diff(t), u.diff(x, 2) + 2 * DiracDelta(2 * x - 4) * u)
    q = brentq(lambda q: 2 * q / np.tan(q) - 1, 0.5, 1.5)
    solves(model, -(q**2), u=[sin(q * (x - 1)), sin(q * (3 - x))])


OUTPUTS = {
    "value": lambda u: u.diff(x).subs(x, Rational(3, 2)),
    "part": lambda u: Integral(x * u, (x, Rational(5, 4), 2)),
    "reversed": lambda u: Integral(u.diff(x, 2), (x, 3, Rational(3, 2))),
    "window": lambda u: Integral(Piecewise((x, abs(x - 2) < HALF), (0, True)) * u, (x, 1, 3)),
    "volterra": lambda u: Integral((x - s) * u.subs(x, s), (s, 2, x)),
    "green": lambda u: Integral(sympy.Min(x, s) * u.subs(x, s), (s, 1, 3)) + u.subs(x, 2),
    "sensor": lambda u: Integral(DiracDelta(x - 2, 1) * x * u, (x, 1, 3)),
}


@pytest.mark.parametrize("output", OUTPUTS.values(), ids=OUTPUTS)
def test_a_term_across_pieces_keeps_its_value(output):
    model, u = rod(1, 3)
    model.equation(u.diff(t), u.diff(x, 2))
    model.output("z", output(u))
    system, field = normalise(model), x**3 - 2 * x + 5
    name, last = system.outputs[-1]
    found = at_a_point(system, evaluated(system, last, parts(system, {"u": field})))
    low, high = next((c.ends[0] for c in system.charts if c.part == name), (1, 3))
    place = Rational(str(low + (high - low) * 37 / 100)) if last.axes else x
    truth = output(field).subs(x, place).doit()
    assert found == pytest.approx(float(truth), rel=1e-9)


@pytest.mark.parametrize(
    "memory",
    [
        lambda X: Integral(s * X.subs(t, t - s), (s, 0, 2)),
        lambda X: Integral((t - s) * X.subs(t, s), (s, t - 2, t)),
        lambda X: Integral(s * X.subs(t, t + s), (s, 0, -2)),
        lambda X: Integral(4 * s * X.subs(t, t - 2 * s), (s, 0, 1)),
    ],
    ids=["lag", "past time", "reversed", "scaled"],
)
def test_a_distributed_delay(memory):
    model = Model()
    X = model.state("X")
    model.equation(X.diff(t), memory(X) / (1 - 3 * np.exp(-2)))
    solves(model, 1, X=1, X_past=exp(-2 * s))


def test_a_kernel_over_all_the_past():
    model = Model()
    X = model.state("X")
    model.equation(X.diff(t), 9 * Integral(s * exp(-2 * s) * X.subs(t, t - s), (s, 0, oo)))
    solves(model, 1, X=1, X_memory=Rational(1, 3), X_memory2=Rational(1, 9))


def test_a_neutral_delay_under_the_derivative():
    model = Model()
    X = model.state("X")
    model.equation((X - X.subs(t, t - 1) / 2).diff(t), (2 - np.exp(-2)) * X)
    solves(model, 2, X=1, X_past=2 * exp(-2 * s))


def test_only_the_sums_that_are_used_are_delayed():
    model = Model()
    X, k = model.state("X", size=3), model.parameter("k", default=2)
    loop = np.outer([1, 2, 0], [3, 0, 1])
    model.equation(X.diff(t), k * loop @ X.subs(t, t - 1))
    assert len(normalise(model, version=1).states) == 5
    rate = brentq(lambda z: z - 6 * np.exp(-z), 0, 3)
    shapes = {"X[0]": 1, "X[1]": 2, "X[2]": 0, "X[0]_past": exp(-rate * s)}
    assert len(solves(model, rate, **shapes).states) == 4


def test_a_plant_has_its_controls_and_measurements():
    model, u = rod()
    c, w = model.control("c"), model.disturbance("w")
    model.equation(u.diff(t), u.diff(x, 2) + c + x * w)
    model.measurement("y", u.subs(x, 0.5) + c)
    model.output("z", u.diff(x).subs(x, 1))
    plain, plant = normalise(model), normalise(model, plant=True)
    assert [field.name for field in plain.fields] == ["u", "w"]
    assert [field.name for field in plant.inputs] == ["w", "c"]
    assert [name for name, _ in plant.outputs] == ["z", "y"]
    assert plain.written == ("u_t = x*w + c + u_xx", "u(0) = 0", "u(1) = 0", "z = u_x(1)")


JUMP = Piecewise((1, x < HALF), (2, True))
REFUSED = [
    (lambda u: (JUMP * u.diff(x)).diff(x), r"sympy.Derivative\(k \* u.diff\(x\), x\).* divide"),
    (lambda u: JUMP * u.diff(x, 2), "different systems"),
    (lambda u: u.diff(x, 2) + (JUMP * u).diff(x), r"sympy.Derivative\(k \* u, x\)"),
    (lambda u: Derivative(JUMP * u.diff(x), x) + u.diff(x).subs(x, HALF), "may jump"),
    (lambda u: u.diff(x, 2) + DiracDelta(x) * u, "on the boundary"),
    (lambda u: u.diff(x, 2) + Integral(DiracDelta(x - HALF) * u, (x, 0, HALF)), "on a limit"),
    (lambda u: u.diff(x, 2) + u / (x - HALF) ** 2, "is zero in the domain, near x = 0.5"),
    (lambda u: u.diff(x, 2) + u / (x**2 - HALF), "is zero in the domain, near x = 0.707"),
    (lambda u: u.diff(x, 2) + u / x, "pole at x = 0"),
    (lambda u: u.diff(x, 2) + u.diff(x) / x, "the centre is no boundary"),
    (lambda u: u.diff(x, 2) + Integral(u.subs(t, t - s), (s, 0, oo)), "window of fixed length"),
    (lambda u: u.diff(x, 2) + Integral(u.subs({x: s, t: t - s}), (s, 0, 1)), "tied to a position"),
    (lambda u: u.diff(x, 2) + I * sin(u), "cannot split"),
]


@pytest.mark.parametrize(("rate", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_what_is_ambiguous_or_outside_the_class_is_refused(rate, words):
    model, u = rod()
    with pytest.raises(SpecError, match=words) as caught:
        model.equation(u.diff(t), rate(u))
        normalise(model)
    assert caught.value.location.startswith("test_rewritings.py:")
