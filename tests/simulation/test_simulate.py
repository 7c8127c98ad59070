"""Simulations against closed forms, and what they warn about."""

import csv
import math

import numpy as np
import pytest
import sympy
from evolving import box, delay, heat, run, string, wave
from numpy import cos, exp, pi, sin

from piec import InputError, SimulationWarning
from piec.errors import DegenerateError, LimitError
from piec.pie.atoms import Derivative

pytestmark = pytest.mark.filterwarnings("error")
X = np.linspace(0, 1, 13)


def assert_solves(trajectory, exact, *grid, state="u", tolerance=1e-6):
    expected = exact(*np.ix_(trajectory.times, *grid))
    assert abs(trajectory.evaluate(state, *grid) - expected).max() <= tolerance


def test_heat_on_a_shifted_interval():
    def exact(t, x):
        return sum(exp((2 - (n * pi / 3) ** 2) * t) * sin(n * pi * (x - 1) / 3) for n in (1, 4))

    found = run(heat(1, low=1, high=4), {"u": lambda x: exact(0, x)}, 1, [2])
    assert_solves(found, exact, 1 + 3 * X)
    squares = sum(1.5 * exp(2 * (2 - (n * pi / 3) ** 2) * found.times) for n in (1, 4))
    np.testing.assert_allclose(found.norms, np.sqrt(squares), rtol=1e-7)
    np.testing.assert_array_equal(found.times, np.linspace(0, 1, 201))
    assert found.warnings == ()


def test_heat_in_two_variables():
    found = run(heat(2), {"u": "sin(pi*x)*sin(2*pi*y)"}, 0.2, [15])
    assert_solves(
        found, lambda t, x, y: exp((15 - 5 * pi**2) * t) * sin(pi * x) * sin(2 * pi * y), X, X[:5]
    )


def test_heat_in_three_variables():
    found = run(heat(3), {"u": "sin(pi*x)*sin(pi*y)*sin(pi*z)"}, 0.1, resolution=8)
    np.testing.assert_allclose(found.norms, exp(-3 * pi**2 * found.times) / 8**0.5, rtol=1e-6)


def test_a_wave_starts_at_rest_and_its_norm_counts_the_velocity():
    found = run(wave(1), {"u": "sin(2*pi*x)"}, 3)
    assert_solves(found, lambda t, x: cos(2 * pi * t) * sin(2 * pi * x), X)
    phase = 2 * pi * found.times
    np.testing.assert_allclose(found.norm("u"), abs(cos(phase)) / 2**0.5, atol=1e-6)
    np.testing.assert_allclose(found.norms, np.hypot(cos(phase), 2 * pi * sin(phase)) / 2**0.5)
    np.testing.assert_allclose(found.norm(Derivative(0, (1,)), "u_t"), 2**0.5 * pi)


def test_a_wave_in_two_variables():
    x, y, w = *sympy.symbols("x y"), pi * 5**0.5
    found = run(wave(2), {"u_t": sympy.sin(sympy.pi * x) * sympy.sin(2 * sympy.pi * y)}, 2)
    assert_solves(found, lambda t, x, y: sin(w * t) / w * sin(pi * x) * sin(2 * pi * y), X, X)


@pytest.mark.parametrize("r", [0.5, -0.3])
def test_an_end_that_takes_or_gives_energy(r):
    """At an end that gives, Galerkin's method has a false mode that grows like exp(n^2 t)."""
    s = np.log((1 - r) / (1 + r)) / 2 + 1.5j * pi
    start = {"u": lambda x: np.sinh(s * x).real, "u_t": lambda x: (s * np.sinh(s * x)).real}
    assert_solves(run(string(), start, 4, [r]), lambda t, x: (exp(s * t) * np.sinh(s * x)).real, X)


def test_inputs_inside_and_at_both_ends():
    model, t, u, x = box(1)
    left, right = model.disturbance("left"), model.disturbance("right")
    model.equation(u.diff(t), u.diff(x, 2) + model.disturbance("w", x))
    model.boundary(u.subs(x, 0), left)
    model.boundary(u.diff(x).subs(x, 1), right)
    inputs = {"w": "9*(cos(3*x + 9*t) + sin(3*x + 9*t))", "left": lambda t: sin(9 * t)}
    inputs["right"] = "3*cos(3 + 9*t)"
    found = run(model, {"u": "sin(3*x)"}, 5, inputs=inputs, steps=3)
    assert_solves(found, lambda t, x: sin(3 * x + 9 * t), X)


def test_an_input_along_an_edge():
    model, t, u, x, y = box(2)
    model.equation(u.diff(t), u.diff(x, 2) + u.diff(y, 2))
    model.boundary(u.subs(x, 1), model.disturbance("w", y))
    for edge in ({x: 0}, {y: 0}, {y: 1}):
        model.boundary(u.subs(edge), 0)
    inputs = {"w": "exp(-(1 + pi^2)*t)*sin(1)*sin(pi*y)"}
    found = run(model, {"u": "sin(x)*sin(pi*y)"}, 0.3, inputs=inputs)
    assert_solves(found, lambda t, x, y: exp(-(1 + pi**2) * t) * sin(x) * sin(pi * y), X, X)


def lag():
    model, t, u = box(0)
    model.equation(u.diff(t), -u + model.disturbance("w"))
    return model


def test_an_ode_with_a_step_between_the_output_times():
    found = run(lag(), {}, 2, inputs={"w": lambda t: 1 if t > 1 / math.e else 0}, steps=20)
    assert_solves(found, lambda t: np.maximum(1 - exp(1 / math.e - t), 0), tolerance=1e-5)


def test_a_delay_starts_from_a_constant_history():
    def exact(t):
        return 2 * sum(np.minimum(k - 1 - t, 0) ** k / math.factorial(k) for k in range(5))

    assert_solves(run(delay(), {"u": 2}, 3), exact)


def test_a_delay_with_a_given_history():
    """cos t solves X' = -X(t - pi/2), and formulas may hold parameters."""
    assert_solves(run(delay(), {"u": 1, "u_past": "cos(r*s)"}, 9, [pi / 2]), cos)


def test_a_delayed_field_starts_from_a_constant_history():
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2) + u.subs(t, t - 1))
    for end in (0, 1):
        model.boundary(u.subs(x, end), 0)
    with pytest.warns(SimulationWarning, match="too low"):
        found = run(model, {"u": "sin(pi*x)"}, 0.5, resolution=24)
    assert len(found.warnings) == 1
    assert abs(found.evaluate("u_past", X, X)[0] - sin(pi * X)[:, None]).max() < 1e-8
    expected = 1 / pi**2 + (1 - 1 / pi**2) * exp(-(pi**2) * found.times)
    np.testing.assert_allclose(found.evaluate("u", 0.5), expected, atol=1e-3)


def test_a_vector_of_oscillators():
    model, t, u = box(0, size=2)
    model.equation(u.diff(t, 2), sympy.diag(-1, -4) * u)
    found = run(model, {"u": [1, "2"], "u_t": np.array([0.0, 2.0])}, 5)
    t = found.times
    np.testing.assert_allclose(found.evaluate("u"), [cos(t), 2 * cos(2 * t) + sin(2 * t)])
    assert_solves(run(model, {"u[1]": 1}, 5), lambda t: cos(2 * t), state="u[1]")


def test_a_moving_end_starts_where_the_field_is():
    model, t, u, x = box(1)
    model.equation(u.diff(t), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.diff(t).subs(x, 1), -u.subs(x, 1))
    assert_solves(run(model, {"u": math.sin}, 1), lambda t, x: exp(-t) * sin(x), X)


def test_data_that_break_a_condition_warn_and_give_the_weak_solution():
    with pytest.warns(SimulationWarning, match="boundary conditions on u at x = 1, so") as caught:
        found = run(heat(1), {"u": "x"}, 0.5, steps=10)
    assert found.warnings == (str(caught[0].message),)
    n, t = np.arange(1, 40) * pi, found.times[1:, None]
    squares = (2 / n**2 * exp(-2 * n**2 * t)).sum(axis=1)
    np.testing.assert_allclose(found.norms[1:], np.sqrt(squares), rtol=1e-6)


def test_a_jump_inside_is_unresolved_but_breaks_no_condition():
    with pytest.warns(SimulationWarning, match="too low"):
        assert len(run(string(), {"u_t": "0.2 < x < 0.9"}, 0.1, resolution=16).warnings) == 1


def test_an_integral_condition_is_checked():
    model, t, u, x = box(1, high=2)
    model.equation(u.diff(t), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.subs(x, 2), sympy.Integral(x * u, (x, 0, 2)) * 3 / 4)
    assert_solves(run(model, {"u": "x"}, 1), lambda t, x: x, 2 * X)
    with pytest.warns(SimulationWarning, match="u at x = 2"):
        run(model, {"u": "x^2"}, 1, steps=5)


def test_a_low_resolution_or_a_wild_input_warns():
    with pytest.warns(SimulationWarning, match="resolution 6 is too low"):
        assert run(heat(1), {"u": "sin(pi*x) + sin(30*pi*x)"}, 1, resolution=6).error > 0.1
    with pytest.warns(SimulationWarning, match="inputs vary too fast"):
        run(lag(), {}, 1, inputs={"w": "sin(1e7*t)"}, steps=2)


def test_nothing_stays_nothing():
    assert not run(heat(1), {}, 1).norms.any()


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"initial": {"v": 1}}, InputError, "no state called v; the states are u"),
        ({"initial": "sin(x)"}, InputError, "by name"),
        ({"initial": {"u": "sin(y)"}}, InputError, "y is unknown"),
        ({"initial": {"u": [1, 2]}}, InputError, "size 1"),
        ({"initial": {"u": None}}, InputError, "not a formula"),
        ({"initial": {"u": math.nan}}, InputError, "not finite"),
        ({"initial": {"u": lambda x, y: x}}, InputError, r"function of \(x\)"),
        ({"initial": {"u": lambda x: 1j * x}}, InputError, "real function"),
        ({"inputs": {"w": 1}}, InputError, "no disturbance called w"),
        *(({"until": until}, InputError, "positive") for until in (0, -1, math.inf, math.nan, "1")),
        ({"steps": 0}, InputError, "whole number"),
        ({"resolution": 4.5}, InputError, "whole number"),
        ({"resolution": 10**6}, LimitError, "past the limit"),
        ({"resolution": 900, "steps": 10**6}, LimitError, "fewer steps"),
        ({"values": [math.nan]}, InputError, "finite"),
        ({"values": [1e4]}, InputError, "overflows"),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        run(heat(1), **{"initial": {"u": "sin(pi*x)"}, "until": 1} | change)


def test_a_degenerate_value():
    with pytest.raises(DegenerateError, match="the delay r must be positive"):
        run(delay(), {"u": 1}, 1, [-1])


@pytest.mark.parametrize("grid", [(), ([0, 2],), (X, X), ("a",), ([[0.5]],), (math.nan,)])
def test_a_bad_grid(grid):
    with pytest.raises(InputError):
        run(heat(1), {}, 1).evaluate("u", *grid)


def test_the_table(tmp_path):
    model, t, u, _ = box(1)
    v = model.state("=a,b")
    model.equation(u.diff(t), -u)
    model.equation(v.diff(t), -2 * v)
    run(model, {"u": 3, "=a,b": -4}, 1, steps=1).to_csv(tmp_path / "run.csv")
    header, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert header == ["t", "norm", "norm(u)", "'=a,b"]
    end = [1, math.hypot(3 / math.e, 4 / math.e**2), 3 / math.e, -4 / math.e**2]
    np.testing.assert_allclose(np.array(rows, dtype=float), [[0, 5, 3, -4], end])


def test_the_outputs_of_a_run_from_rest(tmp_path):
    """u = t x^2 + t^2 solves u_t = u_xx + x^2."""
    model, t, u, x = box(1, high=2)
    w, end = model.disturbance("w", x), model.disturbance("end")
    model.equation(u.diff(t), u.diff(x, 2) + w)
    model.boundary(u.diff(x).subs(x, 0), 0)
    model.boundary(u.subs(x, 2), end)
    model.output("<z>", u.subs(x, 0) - end)
    model.output("slope", u.diff(x))
    found = run(model, None, 1, inputs={"w": "x^2", "end": "4*t + t^2"}, steps=4)
    t = found.times
    np.testing.assert_allclose(found.outputs["<z>"], -4 * t, atol=1e-9)
    np.testing.assert_allclose(found.outputs["slope"], t * (32 / 3) ** 0.5, atol=1e-9)
    assert_solves(found, lambda t, x: 2 * t * x, 2 * X, state="slope")
    found.to_csv(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text().startswith("t,norm,norm(u),<z>,norm(slope)\n")
    assert "&lt;z&gt;" in found._repr_html_()
