"""Terms and numbers: the standard form must mean what SymPy means."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Integral, Rational, pi

from piec import InputError, Model, SpecError
from piec.algebra.scalars import parameter
from piec.frontend.normalise import normalise
from piec.frontend.numbers import exact, to_scalar, to_sympy
from piec.simulation.formulas import function

s, q = sympy.symbols("s q")


def plain(expression):
    return expression.xreplace({p: sympy.Symbol(p.name) for p in expression.free_symbols})


def meaning(system, expression, fields):
    """An expression of the standard form on concrete fields, as `Factor` defines it."""
    total = 0
    for term in expression.terms:
        value = fields[term.source]
        for axis, factor in zip(system.axes, term.factors, strict=True):
            x = sympy.Symbol(axis.name)
            a, b = (to_sympy(end, system.parameters) for end in (axis.low, axis.high))
            value = value.diff(x, factor.derivative)
            if factor.action in ("lower", "full"):
                value = sympy.Poly(x**factor.inner * value, x).integrate().as_expr()
                value -= value.subs(x, a)
            value = value.subs(x, {"low": a, "high": b, "full": b}.get(factor.action, x))
            value *= x**factor.power
        total += to_sympy(term.coefficient, system.parameters) * value
    return total


TERMS = {
    "divergence": lambda u, x, y, L: ((1 + x * y / L) ** 2 * u.diff(x)).diff(x),
    "mixed": lambda u, x, y, L: u.diff(x, y, x) / (L + 2),
    "trace": lambda u, x, y, L: x * u.diff(x).subs(x, L) + u.subs(y, -1).diff(x),
    "corner": lambda u, x, y, L: u.diff(x).subs({x: L, y: L}) - 2 * u.diff(y).subs({x: L, y: L}),
    "corner slope": lambda u, x, y, L: u.diff(x, y).subs(x, 1).subs(y, -1),
    "subs node": lambda u, x, y, L: sympy.Subs(x * y * u.diff(y), (x, y), (L, -1)),
    "derivative node": lambda u, x, y, L: sympy.Derivative(x**2 * u, x, 2),
    "lower": lambda u, x, y, L: Integral((x - s) ** 2 * u.subs(x, s), (s, 1, x)),
    "upper": lambda u, x, y, L: Integral(x * s * u.diff(x).subs(x, s), (s, x, L)),
    "reversed": lambda u, x, y, L: Integral(u.subs(y, s), (s, y, -1)),
    "own dummy": lambda u, x, y, L: x * Integral(x * u, (x, 1, x)),
    "other axis as dummy": lambda u, x, y, L: Integral(y * u.subs(y, L).subs(x, y), (y, 1, L)),
    "double": lambda u, x, y, L: Integral(s * q * u.subs({x: s, y: q}), (s, 1, x), (q, y, L)),
    "nested": lambda u, x, y, L: Integral(q * Integral(s * u.subs(x, s), (s, q, L)), (q, 1, x)),
    "triangle": lambda u, x, y, L: Integral(u.subs(x, s), (s, 1, x), (x, 1, L)),
    "leibniz": lambda u, x, y, L: sympy.Derivative(Integral(x * s * u.subs(x, s), (s, 1, x)), x),
    "closed": lambda u, x, y, L: Integral(s * u.subs(x, s), (s, 1, x)).subs(x, L),
    "kernel integral": lambda u, x, y, L: Integral(s * y, (s, 0, x**2)) * u,
    "plain dummy": lambda u, x, y, L: Integral(s * u, (s, 2, 5)),
}


@pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)
def test_a_term_keeps_its_meaning(term):
    model = Model()
    L = model.parameter("L", default=3)
    x, y = model.space("x", 1, L), model.space("y", -1, L)
    u = model.state("u", y, x)
    model.equation(u.diff(model.time), -u)
    model.output("z", term(u, x, y, L))
    system = normalise(model)
    field = x**4 * y**2 - 3 * x**2 * y**3 + 5 * x * y + 7
    found = meaning(system, system.outputs[0][1], [field])
    assert sympy.cancel(found - plain(term(field, x, y, L).doit())) == 0
    assert found != 0


@pytest.mark.parametrize(
    ("value", "meant"),
    [
        (0.1, "1/10"),
        (0.1 * 3, "3/10"),
        (1 / 1.1, "10/11"),
        (-2 / 3, "-2/3"),
        (1.1 - 1, "1/10"),
        (1e-20 / 3, f"1/{3 * 10**20}"),
        (1.2345 * 6.789, "8.3810205"),
        (0.123456789012345, "0.123456789012345"),
        (19.7392088021787, "19.7392088021787"),
        (1e300, "1e300"),
        (0.0, "0"),
    ],
)
def test_a_float_means_what_was_typed(value, meant):
    assert exact(value) == fmpq(*Fraction(meant).as_integer_ratio())


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 999), st.integers(1, 999))
def test_a_folded_quotient_is_recovered(top, bottom):
    assert exact((top / 10) * (1 / (bottom / 100))) == fmpq(10 * top, bottom)


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_no_float_moves_by_more_than_rounding(value):
    found = exact(value)
    assert abs(Fraction(int(found.p), int(found.q)) - Fraction(value)) <= 8 * math.ulp(value)


def test_scalars_go_to_sympy_and_back():
    scalar = (parameter(1) ** 2 - fmpq(1, 3)) / (parameter(0) + 2)
    assert sympy.cancel(to_sympy(scalar, "sq") - (q**2 - Rational(1, 3)) / (s + 2)) == 0
    assert to_scalar(to_sympy(scalar, "sq"), "sq") == scalar
    for refused in (sympy.sqrt(s), pi, sympy.Symbol("other"), sympy.I):
        with pytest.raises(SpecError):
            to_scalar(refused, "sq")


def test_irrational_constants_are_hidden_parameters_in_a_fixed_order():
    model = Model()
    model.space("x", 0, sympy.sqrt(2))
    X, k = model.state("X"), model.parameter("pi", default=pi / 2)
    model.equation(X.diff(model.time) + sympy.log(3) * X, (sympy.log(3) - k * pi**2) * X)
    system = normalise(model)
    assert [(p.name, p.constant) for p in system.parameters] == [
        ("pi", ""),
        ("pi2", "pi"),
        ("sqrt(2)", "sqrt(2)"),
    ]
    values = [float(value) for value in system.defaults]
    assert values == pytest.approx([math.pi / 2, math.pi, math.sqrt(2)], rel=1e-15)
    assert system.dynamics[0].terms[0].coefficient == -parameter(0) * parameter(1) ** 2
    assert system.axes[0].high == parameter(2)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sin(pi*x)*y", lambda x, y: np.sin(np.pi * x) * y),
        (" -x^2 + 1/2", lambda x, y: 0.5 - x**2 + 0 * y),
        ("3", lambda x, y: 3 + 0 * x * y),
        (2.5, lambda x, y: 2.5 + 0 * x * y),
        ("(0.2 < x <= 0.5) * Max(y, exp(-x))", lambda x, y: (x == 0.5) * np.maximum(y, np.exp(-x))),
        (sympy.cos(sympy.Symbol("y", real=True)), lambda x, y: np.cos(y) + 0 * x),
    ],
)
def test_a_formula_becomes_an_array_function(formula, expected):
    x, y = np.array([[0], [0.5], [1]]), np.linspace(0, 1, 4)
    np.testing.assert_allclose(function(formula, ["x", "y"])(x, y), expected(x, y), strict=True)


def test_a_formula_may_use_any_variable_name():
    assert function(r"lambda*\xi + e + 1e1", ["lambda", r"\xi", "e"])(2, 3, 4) == 20
    assert function("2*pi", [])() == 2 * np.pi


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("sin(z)", "z is unknown"),
        ("sine(x)", "sine is unknown"),
        (s + 1, "s is unknown"),
        ("2x", "for each product"),
        ("x(1-x)", "for each product"),
        ("0,5", "point in decimals"),
        ("", "cannot read"),
        ("sin(x, x)", "cannot read"),
        ("x.real", "cannot read"),
        ("open('file')", "open is unknown"),
        (None, "not a formula"),
        ("1/x", "not finite"),
        ("sqrt(x - 1)", "not finite"),
        ("9**9**9**9", "not finite"),
    ],
)
def test_a_bad_formula_is_an_input_error(formula, words):
    with pytest.raises(InputError, match=words):
        function(formula, ["x"])(np.linspace(0, 1, 3))
