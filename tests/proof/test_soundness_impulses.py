"""V bounds an H2 norm only if the state after an impulse is a limit of admissible states."""

from math import cos, sin, sqrt

import evolving
import pytest
from flint import fmpq
from sympy import Integral

import piec
from piec import ProofError, SpecError
from piec.frontend.normalise import normalise
from piec.pie.atoms import Ansatz, Atom, Block, Derivative, Step
from piec.pie.impulses import admits_impulses, impulses
from piec.proof.check import _Evidence
from piec.proof.layout import Leaf

L2 = (Derivative(0, (0,)), Derivative(1, (0,)))
H1 = (*L2, Derivative(0, (1,)))


def rod(right, source=lambda x: 0, drive=1):
    """u_t = u_xx + source w and X' = -X + drive w, with u(0) = 0 and right(u, x, X) = 0."""
    model, t, u, x = evolving.box(1)
    X, w = model.state("X"), model.disturbance("w")
    model.equation(u.diff(t), u.diff(x, 2) + source(x) * w)
    model.equation(X.diff(t), -X + drive * w)
    model.boundary(u.subs(x, 0), 0)
    model.boundary(right(u, x, X), 0)
    model.output("flux", u.diff(x).subs(x, 0))
    return model


def held(u, x, X):
    return u.subs(x, 1) - X


@pytest.mark.parametrize(
    ("model", "in_h1"),
    [
        (rod(held), False),
        (rod(held, source=lambda x: x), True),
        (rod(held, source=lambda x: 1, drive=0), False),
        (rod(held, source=lambda x: x - x**2, drive=0), True),
        (rod(lambda u, x, X: u.diff(x).subs(x, 1) - X), True),
        (rod(lambda u, x, X: u.subs(x, 1) - Integral(u, (x, 0, 1)) / 2, lambda x: 1), False),
    ],
)
def test_l2_forgets_boundary_values_and_h1_only_slopes(model, in_h1):
    assert admits_impulses(normalise(model), L2)
    assert admits_impulses(normalise(model), H1) == in_h1


@pytest.mark.parametrize(
    "model",
    [
        rod(lambda u, x, X: Integral(u, (x, 0, 1)) - X),
        rod(lambda u, x, X: Integral(u, (x, 0, 1)), source=lambda x: 1, drive=0),
        rod(lambda u, x, X: Integral(u, (x, 0, 1)) + u.subs(x, 0) - X),
    ],
)
def test_no_norm_forgets_an_integral(model):
    with pytest.raises(SpecError, match=r"an impulse may break.*use hinf"):
        piec.compile(model, "h2")


def test_the_checker_takes_no_value_of_v_outside_the_closure():
    """V = |u_x|^2 is at least X^2 on every solution, and is 0 at u = 0, X = 1."""
    ansatz = Ansatz(H1, (Block((Atom(0, (Step(order=1),)),)),), ())
    with pytest.raises(ProofError, match="an impulse may break"):
        _Evidence(
            normalise(rod(held)), Leaf(ansatz, {}, [[[fmpq(1)]]], [], []), fmpq(1)
        ).impulse_energy()


def test_no_bound_below_the_true_norm_is_proved():
    """The response is sqrt(s) / (sinh(sqrt(s)) (s + 1)), whose H2 norm is 0.6716."""
    result = piec.compile(rod(held), "h2", level=0).solve()
    assert not result.certified
    with pytest.raises(ProofError):
        result.prove()


def test_an_ode_may_drive_an_edge_and_a_field_its_own_history():
    model, t, u, x, y = evolving.box(2)
    X = model.state("X")
    model.equation(u.diff(t), u.diff(x, 2) + u.diff(y, 2))
    model.equation(X.diff(t), -X + model.disturbance("w"))
    model.boundary(u.diff(x).subs(x, 1), X * y * (1 - y))
    for edge in ({x: 0}, {y: 0}, {y: 1}):
        model.boundary(u.subs(edge), 0)
    assert [row.is_zero() for row in impulses(normalise(model))] == [True, False]
    model, t, u, x = evolving.box(1)
    model.equation(u.diff(t), u.diff(x, 2) + u.subs(t, t - 1) + model.disturbance("w"))
    for end in (0, 1):
        model.boundary(u.subs(x, end), 0)
    assert [row.is_zero() for row in impulses(normalise(model))] == [False, True]


def test_a_delay_has_its_closed_form_norm():
    model, t, X = evolving.box(0)
    model.equation(X.diff(t), -X.subs(t, t - 1) + model.disturbance("w"))
    model.output("z", X)
    bound = float(piec.compile(model, "h2", level=2).solve().prove().claim.bound)
    truth = sqrt(cos(1) / (2 * (1 - sin(1))))
    assert truth <= bound < 1.01 * truth
