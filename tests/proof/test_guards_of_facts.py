"""No fact is derived, and no range given, where its hypothesis fails."""

from dataclasses import replace
from fractions import Fraction

import pytest
from flint import ctx, fmpq
from standard_forms import expression, form

from piec import ProofError
from piec.facts import taylor
from piec.facts.derive import facts
from piec.facts.local import is_bounded_locally
from piec.facts.multipliers import Multiplier, sides
from piec.facts.ranges import value_range
from piec.pie.convert import convert
from piec.pie.system import Chart, Nonlinearity

CUBE = "^", "a0", "3"


def known(formula, argument="u", order=2, **changes):
    """The facts of u_t = n within the radius 1."""
    both = form(f"u:{order} n:0", f"n; {argument}")
    term = Nonlinearity(both.states[1], formula, both.dynamics[1:])
    system = replace(
        both, states=both.states[:1], dynamics=both.dynamics[:1], nonlinearities=(term,)
    )
    system = replace(system, **changes)
    rows = convert(system).padded
    return system, rows, facts(system, rows, fmpq(1))


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        (("^", "a0", "a0"), "not a rational"),
        (("tan", "a0"), "unknown operation"),
        (("log", "x0"), "a logarithm"),
        (("^", "x0", "1000"), "too high"),
        (("^", "a0", "1/2"), "a root of what may be negative"),
        (("^", ("+", "x0", "-1/2"), "-1"), "a denominator may vanish"),
    ],
)
def test_a_formula_has_no_range(formula, reason):
    with pytest.raises(ProofError, match=reason):
        value_range(formula)


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        (("*", "x1", "a0"), "depends on what its field does not"),
        (("*", ("within", "27/10", ("exp", "x0")), "a0"), "not within its stated bound"),
    ],
)
def test_a_term_is_refused(formula, reason):
    with pytest.raises(ProofError, match=reason):
        known(formula)


def test_time_is_within_no_bound():
    assert not taylor.is_within.__wrapped__("t", Fraction(100))


def test_a_series_that_is_cut_short_is_not_used(monkeypatch):
    """exp(x) - 1 - x is 0.718 at 1, and its series of two terms is zero."""
    monkeypatch.setattr(ctx, "cap", 2)
    rest = "+", ("exp", "x0"), "-1", ("*", "-1", "x0")
    assert not taylor.is_within.__wrapped__(rest, Fraction(7, 10))


def test_a_term_that_outgrows_polynomials_is_not_bounded_locally():
    assert is_bounded_locally(("*", "a0", "a0", ("cos", "a0")))
    assert not is_bounded_locally(("*", "a0", "a0", ("exp", "a0")))


@pytest.mark.parametrize(
    "changes",
    [
        {"order": 0},
        {"argument": "u + u[1]"},
        {"argument": "u[1]"},
        {"formula": ("^", "a0", "2"), "order": "-"},
        {"measure": (1,)},
        {"charts": (Chart("v", "u", ((fmpq(0), fmpq(1, 9)),)),)},
    ],
)
def test_the_radius_bounds_only_even_powers_of_a_plain_state(changes):
    name = "0: rest by a0 from above"
    assert name in known(CUBE)[2]
    assert name not in known(**{"formula": CUBE} | changes)[2]


def test_a_fact_about_integrals_takes_a_constant_multiplier():
    system, rows, found = known(CUBE)
    with pytest.raises(ValueError, match="constant multiplier"):
        list(sides(system, rows, found["0: rest"], Multiplier("0: rest", degree=1)))


@pytest.mark.parametrize(
    ("factors", "bounded"),
    [("X; u[high0]", {1}), ("u; X", {0}), ("u; u[1]", set()), ("X + u[low0]; u", set())],
)
def test_only_ode_states_are_small_factors(factors, bounded):
    both = form("X:- u:2 n:0", "X; n; n")
    arguments = tuple(expression(factor, both.states) for factor in factors.split(";"))
    term = Nonlinearity(both.states[2], ("*", "a0", "a1"), arguments)
    system = replace(
        both, states=both.states[:2], dynamics=both.dynamics[:2], nonlinearities=(term,)
    )
    found = facts(system, convert(system).padded, fmpq(1))
    assert {i for i in (0, 1) if f"0: a small multiple of factor {i}" in found} == bounded
