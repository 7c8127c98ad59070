"""Velocities, delays and time derivatives, against the first-order systems written by hand."""

import os
import subprocess
import sys

import pytest
import sympy
from sympy import Integral, Matrix

from piec import Model
from piec.algebra.scalars import parameter
from piec.frontend.normalise import normalise
from piec.frontend.numbers import to_sympy


def rod(low=0, high=1):
    model = Model()
    x = model.space("x", low, high)
    return model, model.time, x, model.state("u", x)


def written(system):
    """The dynamics by state, and the conditions, in symbols such as u_x_at_x1."""

    def expression(source):
        total = 0
        for term in source.terms:
            name, weight = system.fields[term.source].name, 1
            for axis, factor in zip(system.axes, term.factors, strict=True):
                name += f"_{axis.name * factor.derivative}" if factor.derivative else ""
                weight *= sympy.Symbol(axis.name) ** factor.power
            for axis, factor in zip(system.axes, term.factors, strict=True):
                where = {"low": "0", "high": "1", "full": "full", "lower": "lower"}
                name += f"_at_{axis.name}{where[factor.action]}" if factor.action in where else ""
            total += to_sympy(term.coefficient, system.parameters) * weight * sympy.Symbol(name)
        return total

    dynamics = zip(system.states, map(expression, system.dynamics), strict=True)
    return {state.name: rhs for state, rhs in dynamics}, [*map(expression, system.conditions)]


def check(model, orders, conditions, **dynamics):
    system = normalise(model)
    found_dynamics, found = written(system)
    assert {state.name: state.orders for state in system.states} == orders
    assert len(found) == len(conditions)
    for condition in map(sympy.sympify, conditions):
        assert condition in found or -condition in found
    for name, rhs in dynamics.items():
        assert sympy.expand(found_dynamics[name] - sympy.sympify(rhs)) == 0
    return system


def test_a_velocity_inherits_all_conditions_on_displacements():
    model, t, x, u = rod()
    model.equation(2 * u.diff(t, 2) + u.diff(t), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, 1), -u.subs(x, 1))
    conditions = ["u_at_x0", "u_x_at_x1 + u_at_x1", "u_t_at_x0", "u_t_x_at_x1 + u_t_at_x1"]
    check(model, {"u": (2,), "u_t": (2,)}, conditions, u="u_t", u_t="(u_xx - u_t)/2")


@pytest.mark.parametrize("repeats", [0, 1, 2])
def test_a_velocity_written_by_hand_inherits_what_it_lacks(repeats):
    model, t, x, u = rod()
    v = model.state("v", x)
    model.equation(u.diff(t), v)
    model.equation(v.diff(t), u.diff(x, 2))
    for field, end in [(u, 0), (u, 1), (v, 0), (v, 1)][: 2 + repeats]:
        model.boundary(field.subs(x, end), 0)
    check(model, {"u": (2,), "v": (2,)}, ["u_at_x0", "u_at_x1", "v_at_x0", "v_at_x1"])


def test_a_damper_leaves_the_velocity_the_essential_conditions():
    model, t, x, u = rod()
    model.equation(u.diff(t, 2), -u.diff(x, 4))
    for order, end in [(0, 0), (1, 0), (2, 1)]:
        model.boundary(u.diff(x, order).subs(x, end), 0)
    model.boundary(u.diff(x, 3).subs(x, 1), u.diff(t).subs(x, 1))
    given = ["u_at_x0", "u_x_at_x0", "u_xx_at_x1", "u_xxx_at_x1 - u_t_at_x1"]
    check(model, {"u": (4,), "u_t": (2,)}, [*given, "u_t_at_x0", "u_t_x_at_x0"])


def test_a_damper_on_one_edge_leaves_the_other_axis_smooth():
    model = Model()
    t = model.time
    x, y = model.space("x", 0, 1), model.space("y", 0, 1)
    u = model.state("u", x, y)
    model.equation(u.diff(t, 2), u.diff(x, 2) + u.diff(y, 2))
    model.boundary(u.diff(x).subs(x, 1), -u.diff(t).subs(x, 1))
    for edge in ({x: 0}, {y: 0}, {y: 1}):
        model.boundary(u.subs(edge), 0)
    fixed = [f"{name}_at_{edge}" for name in ("u", "u_t") for edge in ("x0", "y0", "y1")]
    check(model, {"u": (2, 2), "u_t": (1, 2)}, ["u_x_at_x1 + u_t_at_x1", *fixed])


def test_a_disturbed_condition_is_not_inherited():
    model, t, x, u = rod()
    model.equation(u.diff(t, 2), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.subs(x, 1), model.disturbance("w"))
    check(model, {"u": (2,), "u_t": (1,)}, ["u_at_x0", "u_at_x1 - w", "u_t_at_x0"])


def test_an_end_that_follows_an_ode_passes_on_its_dynamics():
    model, t, x, u = rod()
    X = model.state("X")
    model.equation(u.diff(t, 2), u.diff(x, 2))
    model.equation(X.diff(t), -3 * X)
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.subs(x, 1), X)
    conditions = ["u_at_x0", "u_at_x1 - X", "u_t_at_x0", "u_t_at_x1 + 3*X"]
    check(model, {"u": (2,), "X": (0,), "u_t": (2,)}, conditions)


def test_kelvin_voigt_damping_and_a_taken_name():
    model, t, x, u = rod()
    model.parameter("u_t", default=1)
    model.equation(u.diff(t, 2), u.diff(x, 2) + u.diff(x, x, t))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.subs(x, 1), 0)
    conditions = ["u_at_x0", "u_at_x1", "u_t2_at_x0", "u_t2_at_x1"]
    check(model, {"u": (2,), "u_t2": (2,)}, conditions, u_t2="u_xx + u_t2_xx")


def test_an_acceleration_as_a_state_keeps_its_own_order():
    model, t, x, u = rod()
    a = model.state("a", x)
    model.equation(u.diff(t, 2), a)
    model.equation(a.diff(t, 2), 2 * a.diff(x, 2) - u.diff(x, 4))
    for field in (u, u.diff(x), a):
        model.boundary(field.subs(x, 0), 0)
        model.boundary(field.subs(x, 1), 0)
    system = normalise(model)
    assert [state.orders for state in system.states] == [(4,), (2,), (4,), (2,)]
    assert len(system.conditions) == 12


def test_a_dynamic_condition_gets_a_state():
    model, t, x, u = rod()
    model.equation(u.diff(t), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(2 * u.diff(t).subs(x, 1), -u.diff(x).subs(x, 1))
    check(model, {"u": (2,), "u_end": (0,)}, ["u_at_x0", "u_at_x1 - u_end"], u_end="-u_x_at_x1/2")


def test_dynamics_stand_in_for_a_time_derivative():
    model, t, x, u = rod(1, 3)
    X = model.state("X")
    model.equation(X.diff(t), Integral(u.diff(t), (x, 1, 3)))
    model.equation(u.diff(t), -u + x * X)
    model.output("z", X.diff(t, 2))
    system = check(model, {"u": (0,), "X": (0,)}, [], X="4*X - u_at_xfull")
    # X'' = 4 X' - int u' = 3 X'
    assert [term.coefficient for term in system.outputs[0][1].terms] == [-3, 12]


def test_a_delayed_number_rides_on_the_first_axis():
    model, t, x, u = rod(1, 4)
    tau = model.parameter("tau", default=2)
    model.equation(u.diff(t), -u.diff(x) + u.subs(t, t - 0))
    model.boundary(u.subs(x, 1), u.subs(x, 4).subs(t, t - tau))
    conditions = ["u_at_x0 - u_past_at_x1", "u_past_at_x0 - u_at_x1"]
    system = check(model, {"u": (1,), "u_past": (1,)}, conditions, u_past="-3*u_past_x/tau")
    assert [guard.value for guard in system.guards] == [parameter(0)]


def test_delayed_fields_share_one_new_axis():
    model, t, x, u = rod()
    w = model.disturbance("w", x)
    model.equation(u.diff(t), x * u.diff(x).subs(t, t - 2) + w.subs(t, t - 0.5))
    model.boundary(u.subs(x, 0), 0)
    check(
        model,
        {"u": (1, 0), "u_past": (0, 1), "w_past": (0, 1)},
        ["u_at_x0", "u_past_at_s0 - u_x", "w_past_at_s0 - w"],
        u="x*u_past_at_s1 + w_past_at_s1",
        u_past="-u_past_s/2",
        w_past="-2*w_past_s",
    )


def test_delays_chain_only_where_their_order_is_known():
    model = Model()
    t = model.time
    a, b = model.parameter("a", default=1), model.parameter("b", default=2)
    X = model.state("X")
    model.equation(X.diff(t), sum(X.subs(t, t - delay) for delay in (a, b, 3 * a)))
    check(
        model,
        {"X": (0,), "X_past": (1,), "X_past2": (1,), "X_past3": (1,)},
        ["X_past_at_s0 - X", "X_past2_at_s0 - X", "X_past3_at_s0 - X_past_at_s1"],
        X_past="-X_past_s/a",
        X_past2="-X_past2_s/b",
        X_past3="-X_past3_s/(2*a)",
    )


def test_a_neutral_delay_stores_the_derivative():
    model = Model()
    t = model.time
    X = model.state("X")
    model.equation(X.diff(t), -X + X.diff(t).subs(t, t - 1) / 2)
    conditions = ["X_past_at_s0 + X - X_past_at_s1/2"]
    check(model, {"X": (0,), "X_past": (1,)}, conditions, X="-X + X_past_at_s1/2")


def test_forcing_and_controls_are_dropped_with_a_note():
    model, t, x, u = rod()
    k = model.parameter("k")
    model.equation(u.diff(t), u.diff(x, 2) - k * (u - 20) + sympy.sin(sympy.pi * x * t))
    model.boundary(u.subs(x, 0), 100)
    model.boundary(u.subs(x, 1), model.control("v").subs(t, t - 1))
    system = check(model, {"u": (2,)}, ["u_at_x0", "u_at_x1"], u="u_xx - k*u")
    notes = " ".join(system.notes)
    assert notes.count("deviation") == 2
    assert "control v" in notes
    assert "k has no default" in notes
    assert system.defaults == (1,)


def test_a_long_chain_in_matrix_form():
    model = Model()
    t = model.time
    x = model.space("x", 0, 1)
    u, w = model.state("u", x, size=40), model.disturbance("w", size=40)
    shift = Matrix(40, 40, lambda i, j: int(j == i - 1))
    model.equation(u.diff(t), u.diff(x, 2) + shift * u + w)
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, 1), sympy.zeros(40, 1))
    model.output("z", 2 * Integral(u, (x, 0, 1)))
    system = normalise(model)
    assert [term.source for term in system.dynamics[7].terms] == [6, 7, 47]
    assert len(system.conditions) == 80
    name, output = system.outputs[39]
    assert (name, output.axes) == ("z[39]", ())
    assert [(term.source, term.coefficient) for term in output.terms] == [(39, 2)]


def test_a_rod_on_the_edge_of_a_plate():
    model, t, x, u = rod()
    y = model.space("y", 0, 1)
    p = model.state("p", x, y)
    model.equation(u.diff(t), -u.diff(x) + p.subs(y, 1))
    model.equation(p.diff(t), -p.diff(y))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(p.subs(y, 0), u)
    system = check(model, {"u": (1, 0), "p": (0, 1)}, ["u_at_x0", "p_at_y0 - u"])
    assert [condition.axes for condition in system.conditions] == [(), (0,)]


def test_the_result_does_not_depend_on_the_process():
    script = """
from sympy import E, Integral, pi, sqrt
from piec import Model
from piec.frontend.normalise import normalise
m = Model()
t, x, a = m.time, m.space("x", 0, pi), m.parameter("a", 1)
u, X = m.state("u", x), m.state("X")
m.equation(u.diff(t, 2), u.diff(x, 2) + E * u.subs(t, t - a) + sqrt(2) * X.subs(t, t - 1))
m.equation(X.diff(t), (X + Integral(x * u, (x, 0, pi))).subs(t, t - a) + X.subs(t, t - 1 - a))
m.boundary(u.subs(x, 0), X)
m.boundary(u.subs(x, pi), 0)
print(normalise(m))
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | seed)
        for seed in ({"PYTHONHASHSEED": "1"}, {"PYTHONHASHSEED": "2"})
    )
    assert first == second
    assert b"X_past2" in first
