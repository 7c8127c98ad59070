"""The four PIEs that the paper prints, from its own matrices B and from the natural specs."""

from pathlib import Path

import pytest
import sympy

from piec import PI, Domain, Model, pie_of, standard_form

SPECS = Path(__file__).parents[2] / "examples" / "paper"
x, y, r, h, k = sympy.symbols("x y r h k")
#: Each row of a printed B has a single 1, or a single identity block; these are their columns.
HEAT = [1, 4, 10, 12, 16, 18, 20, 22]
REACTION = [0, 7, 9, 10, 16, 17, 20, 21]
WAVE = [1, 4, 10, 12, 16, 18, 21, 23]
CORNER = [2, 7, 9, 12, 17, 18, 21, 22]
theta, nu = Domain((x, 0, 1), (y, 0, 1)).dummies
DIFFUSION = {(2, 0): 1, (0, 2): 1}


def square(*parameters):
    return Domain((x, 0, 1), (y, 0, 1), parameters=parameters)


def from_matrices(A, columns, *parameters, n2=1):
    B = sympy.kronecker_product(sympy.eye(24)[columns, :], sympy.eye(n2))
    return pie_of(standard_form(square(*parameters), n2=n2, A=A, B=B))


def on(pie, **kernels):
    return PI(pie.T.target, pie.T.source, **kernels)


@pytest.mark.parametrize("route", ["B", "spec"])
def test_heat(route):
    pie = from_matrices(DIFFUSION, HEAT) if route == "B" else pie_of(SPECS / "heat.py")
    assert pie.fundamental_state == ("u_xxyy(x, y)",)
    assert on(pie, lower_lower=(x - theta) * (y - nu)) == pie.T
    assert on(pie, lower_multiplier=x - theta, multiplier_lower=y - nu) == pie.A


def g(s, eta):
    return (s - 1) * eta


def greens_function(pie):
    return on(
        pie,
        lower_lower=g(x, theta) * g(y, nu),
        lower_upper=g(x, theta) * g(nu, y),
        upper_lower=g(theta, x) * g(y, nu),
        upper_upper=g(theta, x) * g(nu, y),
    )


def diffusion(pie, lower, upper):
    return on(
        pie,
        lower_multiplier=lower * g(x, theta),
        upper_multiplier=upper * g(theta, x),
        multiplier_lower=lower * g(y, nu),
        multiplier_upper=upper * g(nu, y),
    )


@pytest.mark.parametrize("route", ["B", "spec"])
def test_reaction_diffusion_has_the_printed_greens_function(route):
    if route == "B":
        pie = from_matrices({**DIFFUSION, (0, 0): r}, REACTION, r)
    else:
        pie = pie_of(SPECS / "reaction_diffusion.py")
    assert greens_function(pie) == pie.T
    assert r * greens_function(pie) + diffusion(pie, 1, 1) == pie.A


def test_slip_the_printed_reaction_A_lacks_h_on_its_upper_integrals():
    pie = from_matrices({(2, 0): h, (0, 2): h, (0, 0): r}, REACTION, r, h)
    assert diffusion(pie, h, h) == pie.A - r * pie.T != diffusion(pie, h, 1)


ABOVE, BELOW = sympy.Matrix([[0, 1], [0, 0]]), sympy.Matrix([[0, 0], [1, 0]])
WAVE_MATRICES = {(0, 0): ABOVE, (2, 0): BELOW, (0, 2): BELOW}


def wave_A(pie, second, first):
    return on(
        pie,
        lower_multiplier=second * (x - theta),
        multiplier_lower=second * (y - nu),
        lower_lower=first * (x - theta) * (y - nu),
    )


def one_sided_wave():
    model = Model()
    x, y = model.space("x", 0, 1), model.space("y", 0, 1)
    u = model.state("u", x, y)
    model.equation(u.diff(model.time, 2), u.diff(x, 2) + u.diff(y, 2))
    for s in (x, y):
        model.boundary(u.subs(s, 0), 0)
        model.boundary(u.diff(s).subs(s, 0), 0)
    return model


@pytest.mark.parametrize("route", ["B", "spec"])
def test_wave_and_the_slip_that_its_printed_A_has_its_blocks_transposed(route):
    # The conditions that the text lists are those of the heat equation.
    pie = from_matrices(WAVE_MATRICES, HEAT, n2=2) if route == "B" else pie_of(one_sided_wave())
    assert on(pie, lower_lower=(x - theta) * (y - nu)) == pie.T
    assert wave_A(pie, BELOW, ABOVE) == pie.A != wave_A(pie, ABOVE, BELOW)


def test_slip_the_printed_wave_B_puts_its_last_two_conditions_at_x_1_for_x_0():
    pie = from_matrices(WAVE_MATRICES, WAVE, n2=2)
    assert on(pie, lower_lower=(x - theta) * (y - nu)) != pie.T
    u = pie.T([1, 0])[0]
    assert u.diff(y, 2).subs(x, 1) == 0 != u.diff(y, 2).subs(x, 0)


def plate(domain):
    """T and A of the plate in the last example."""
    own = domain.L2()
    T = PI(
        own,
        own,
        lower_lower=(1 - x) * (1 - y),
        lower_upper=(1 - x) * (1 - nu),
        upper_lower=(1 - theta) * (1 - y),
        upper_upper=(1 - theta) * (1 - nu),
    )
    A = PI(
        own,
        own,
        lower_multiplier=x - 1,
        upper_multiplier=theta - 1,
        multiplier_lower=y - 1,
        multiplier_upper=nu - 1,
    )
    return T, A, PI(domain.R, own, (1 - x) * (1 - y))


def test_the_plate_from_its_B():
    pie = from_matrices(DIFFUSION, CORNER)
    assert (pie.T, pie.A, pie.T.at(x, 0).at(y, 0)) == plate(pie.domain)


def test_the_plate_and_its_ode_from_the_spec():
    pie = pie_of(SPECS / "corner_ode.py")
    (T, A, corner), one = plate(pie.domain), PI.identity(pie.domain.R)
    assert PI.block([[one, 0], [0, T]]) == pie.T
    assert PI.block([[(1 + k) * one, corner], [0, A]]) == pie.A
