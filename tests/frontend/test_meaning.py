"""Specs that Python or SymPy would turn into another system: each is read right, or refused."""

import pytest
import sympy

import piec
from piec import Model, SpecError
from piec.algebra.scalars import evaluate
from piec.errors import DegenerateError
from piec.frontend.loader import load
from piec.frontend.normalise import normalise

HEAD = """\
import math, numpy
from sympy import *
from piec import Model
model = Model()
t = model.time
x = model.space("x", 0, 1)
r = model.parameter("r", default=2)
u = model.state("u", x)
eq, bc = model.equation, model.boundary
ut, ux, uxx = u.diff(t), u.diff(x), u.diff(x, 2)
"""
ENDS = "bc(u.subs(x, 0), 0); bc(u.subs(x, 1), 0)\n"
PLATE = 'y = model.space("y", 0, 1); p = model.state("p", x, y)\n'
PAIR = "X = model.state('X', size=2); eq(X.diff(t), -X)\n"


@pytest.fixture
def spec(tmp_path):
    def write(body):
        path = tmp_path / "spec.py"
        path.write_text(HEAD + body, encoding="utf-8")
        return path

    return write


@pytest.fixture
def system(spec):
    return lambda body: normalise(load(spec(body)))


LOST = r"before you substitute, as in .*\.diff\(.\)\.subs\(., "
#: The last line of each is the one to blame.
REFUSED = {
    "robin": ("bc(u.subs(x, 1).diff(x) + u.subs(x, 1), 0)", LOST + r"1\)"),
    "flux": ("k = 3 * Derivative(u.subs(x, 0), x)", LOST + r"0\)"),
    "damper": ("bc(ut.subs(x, 1) + diff(2 * u.subs(x, 1), x))", LOST),
    "output": ("model.output('z', u + ux.subs(x, 1).diff(x))", LOST),
    "matrix": ("v = model.state('v', x, size=2).subs(x, 1).diff(x)", LOST),
    "plain matrix": ("v = Matrix([u, u.subs(x, 1)]).diff(x)", LOST),
    "edge": (PLATE + "bc(p.subs(y, 1).diff(x, y) + p.subs(y, 1))", LOST),
    "own variable": ("k = u.diff(Symbol('x', real=True))", "x is a symbol of your own"),
    "other variable": ("k = u.diff(Symbol('z'))", "z is a symbol of your own"),
    "own time": ("T = Symbol('t', positive=True); k = ux.subs(T, T - 1)", "t is a symbol of your"),
    "own dummy": ("eq(ut, Integral(u, (Symbol('x', real=True), 0, 1)))", "symbol of your own"),
    "caret": ("eq(ut, uxx + r * (10^4) * u / 100)", r"`10 \^ 4` is not a power.* write \*\*"),
    "caret of a name": ("n = 4\nk = 10^n", r"write \*\*"),
    "caret in a default": ("model.parameter('k', default=2^3)", r"write \*\*"),
    "caret of a symbol": ("eq(ut, x^2 * u)", r"write \*\*"),
    "zero cosine": ("eq(ut, -math.cos(math.pi / 2) * u)", "rounding error"),
    "residue": ("eq(ut, float(numpy.sum([0.3, -0.1, -0.2])) * u)", "rounding error"),
    "huge": (ENDS + "eq(ut, uxx - 10**400 * u)", "about 1e400 is past the range"),
    "licensed by an output": (
        "eq(ut, -ux + 3 * Integral(u, (x, 0, 1))); model.output('z', ux.subs(x, 1))\n" + ENDS[:-1],
        "too many .* gives 2 and the equations take 1",
    ),
    "outflow at both ends": ("eq(ut, (0.5 - x) * ux)\nbc(u.subs(x, 1))", "too many .* take 0"),
    "speed zero at an end": ("eq(ut, -x * ux + u.subs(x, 1))\nbc(u.subs(x, 0))", "take 0"),
    "inflow at both ends": ("bc(u.subs(x, 1))\neq(ut, (x - 0.5) * ux)", "enters at both ends"),
    "wrong end": ("eq(ut, -ux)\nbc(u.subs(x, 1))", "enters at x = 0"),
    "no diffusion at an end": ("eq(ut, (x * ux).diff(x))\n" + ENDS[:-1], "take 1"),
    "diffusion changes sign": (ENDS + "eq(ut, (x - 0.5) * uxx)", "changes sign"),
    "singular speeds": (
        "v = model.state('v', x); f = ux + v.diff(x); eq(ut, -f); eq(v.diff(t), -f)\n"
        "bc(u.subs(x, 0)); bc(v.subs(x, 0))",
        "take 1",
    ),
    "mean that is not kept": (
        "eq(ut, uxx + x * u); bc(ux.subs(x, 0)); bc(ux.subs(x, 1))\nbc(Integral(u, (x, 0, 1)))",
        "do not keep this integral",
    ),
    "numpy function": ("k = numpy.sin(x)", r"as in sympy.sin\(x\)"),
    "math function": ("k = math.sin(x)", r"as in sympy.sin\(x\)"),
    "call": ("bc(u(0), 0)", r"write u.subs\(x, 0\)"),
    "own function": ("f = Function('f')(x, t); eq(f.diff(t), f)", "get it from model.state"),
    "own parameter": ("eq(ut, symbols('k') * u)", "k = model.parameter"),
    "decided": ("bc(u.subs(x, 0) == 0)", "already decided"),
}


@pytest.mark.parametrize(("body", "words"), REFUSED.values(), ids=REFUSED)
def test_it_is_refused_at_its_line(system, body, words):
    with pytest.raises(SpecError, match=words) as caught:
        system(body)
    assert caught.value.location == f"spec.py:{len((HEAD + body).splitlines())}"


#: What is typed, and a plainer way to say it.
SAME = {
    "difference": ("2 * (u - u.subs(x, 1)).diff(x)", "2 * ux"),
    "lift": ("(x * u.subs(x, 1)).diff(x)", "u.subs(x, 1)"),
    "floats": ("(0.3 - 0.1 - 0.2) * 1.7 * u + (1000.3 - 1000.1) * ux", "ux / 5"),
    "floats in terms": ("(0.3 * u - 0.1 * u - 0.2 * u) / 1.7 + sum([0.3, -0.1, -0.2]) * ux", "0"),
    "floats in an array": ("(numpy.array([0.3]) - 0.1 - 0.2)[0] * 1.7 * u", "0"),
    "roots": ("((sqrt(2) + 1) * (sqrt(2) - 1) - 1) * u", "0"),
    "logarithms": ("(log(6) - log(2) - log(3) + 1) * r * u - r * u", "0"),
    "xor": ("len({1, 2} ^ {2}) * (2 ^ 1) * u", "3 * u"),
    "row": ("numpy.array([[1.0, 2.0]]) @ X", "X[0] + 2 * X[1]"),
    "vector": ("x * (numpy.array([1, 2]) @ X) - 3 * u", "x * (X[0] + 2 * X[1]) - 3 * u"),
    "row of SymPy": ("Matrix([[1, 2]]) * X.diff(t)", "-X[0] - 2 * X[1]"),
}


@pytest.mark.parametrize(("typed", "meant"), SAME.values(), ids=SAME)
def test_it_is_read_as_meant(system, typed, meant):
    found, expected = (system(f"{PAIR}{ENDS}eq(ut, uxx + {term})") for term in (typed, meant))
    assert found == expected


def test_an_equation_may_be_one_argument(system):
    one = "eq(Eq(X.diff(t), numpy.array([0, 1]) * w - X)); eq(ut - uxx)\n"
    one += "bc([Eq(u.subs(x, 0), 0), u.subs(x, 1)])"
    two = "eq(X.diff(t), Matrix([0, w]) - X); eq(ut, uxx)\n" + ENDS
    start = "X, w = model.state('X', size=2), model.disturbance('w')\n"
    assert system(start + one) == system(start + two)


@pytest.mark.parametrize(
    "body",
    [
        "eq(ut, (0.5 - x) * ux - u)",
        "eq(u.diff(t, 2), (x * ux).diff(x)); bc(u.subs(x, 1))",
        "eq(ut, -ux); bc(u.subs(x, 0)); bc(ux.subs(x, 0))",
    ],
    ids=["outflow at both ends", "hanging chain", "a condition and its time derivative"],
)
def test_the_right_number_of_conditions_is_accepted(system, body):
    assert system(body).states[0].name == "u"


@pytest.mark.parametrize(
    ("body", "value"),
    [("eq(ut, r * uxx - ux)\n" + ENDS, 0), ("eq(ut, -(x + r) * ux); bc(u.subs(x, 0))", -0.5)],
    ids=["diffusion", "speed"],
)
def test_a_parameter_cannot_make_a_condition_spare(spec, body, value):
    with pytest.raises(DegenerateError):
        piec.compile(spec(body)).solve(r=value)


def test_a_constant_that_nearly_cancels_keeps_its_sign(system):
    found = system("eq(ut, (pi - Rational('3.14159265358979323')) * u)")
    (term,) = found.dynamics[0].terms
    assert float(evaluate(term.coefficient, found.defaults)) == pytest.approx(
        8.46264338e-18, rel=1e-8, abs=0
    )


def test_an_output_keeps_its_variables():
    model = Model()
    u, w = model.state("u", model.space("x", 0, 100)), model.disturbance("w")
    model.equation(u.diff(model.time), -u + w)
    model.output("z", u.diff(model.time) + u)
    assert 10 <= piec.compile(model, "hinf").solve().value < 10.01


def test_notes_say_what_was_dropped_replaced_or_unused(system):
    notes = " ".join(system("eq(ut, uxx + math.pi * u + 1)\n" + ENDS).notes)
    assert "differences of solutions" in notes
    assert "3.141592653589793 as " in notes
    assert "r occurs nowhere" in notes
    assert not system("eq(ut, uxx + 0.1 * r * u)\n" + ENDS).notes


def test_a_script_is_checked_too():
    model = Model()
    X = model.state("X")
    gain = 10 ^ 4
    rate = gain * X
    with pytest.raises(SpecError, match=r"write \*\*"):
        model.equation(X.diff(model.time), rate)
    model.equation(X.diff(model.time), (0.3 - 0.1 - 0.2) * X)
    with pytest.raises(SpecError, match="rounding error"):
        normalise(model)


def test_sympy_is_unchanged_for_other_functions():
    model = Model()
    model.state("u", x := model.space("x", 0, 1))
    assert sympy.Function("u")(model.time, 1).diff(x) == 0
