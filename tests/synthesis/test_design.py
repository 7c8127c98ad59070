"""The loop that is proved is the plant under the controller that is printed."""

import re
from pathlib import Path

import numpy as np
import pytest
import sympy
from commands import run  # noqa: F401
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

import piec
from piec import InputError, Model, ProofError, SpecError

ROD = Path(__file__).parents[2] / "examples" / "plants" / "rod.py"
FREQUENCIES = np.concatenate([[0], np.geomspace(0.1, 1000, 60)])


class Differences:
    """The rod by finite volumes, with no code of piec's: u' = A u + w + B v, and u(0) = C u."""

    n = 80
    h = 1 / n
    x = (np.arange(n) + 0.5) * h
    A = (np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1)) / h**2 + 4 * np.eye(n)
    A[0, 0] += 1 / h**2
    A[-1, -1] -= 1 / h**2
    B = 2 / h**2 * np.eye(n)[-1]
    C = (9 * np.eye(n)[0] - np.eye(n)[1]) / 8
    #: The columns of w and of the noise.
    W, N = np.outer(np.ones(n), [1, 0]), np.array([0, 0.1])

    @classmethod
    def gain(cls, A, B, effort):
        """The peak from (w, noise) to (u, v / 2), where `effort` reads v off the state."""
        assert np.linalg.eigvals(A).real.max() < 0
        C = np.vstack([np.eye(cls.n, len(A)) * cls.h**0.5, effort / 2])
        responses = (C @ np.linalg.solve(1j * f * np.eye(len(A)) - A, B) for f in FREQUENCIES)
        return max(np.linalg.norm(response, 2) for response in responses)

    @classmethod
    def sampled(cls, text):
        return sympy.lambdify(sympy.Symbol("x"), sympy.sympify(text))(cls.x) * np.ones(cls.n)


def agrees(design, gain):
    """The proved level is just above the gain, to the error of the differences."""
    assert design.proved and design.optimum <= design.value <= 1.05 * design.optimum
    assert 0.999 * gain <= design.value <= 1.01 * gain
    assert design.optimum <= 1.001 * gain


@pytest.fixture(scope="module")
def feedback():
    return piec.design(ROD)


def test_an_output_feedback(feedback):
    d, controller = Differences, feedback.controller
    assert feedback.kind == "output" and not controller.D.any()
    states = sympy.symbols(f"q1:{controller.order + 1}")
    sides = [sympy.sympify(line.split(" = ")[1]) for line in controller.equations]
    printed = np.array(sympy.Matrix(sides).jacobian([*states, sympy.Symbol("m")]), dtype=float)
    K = controller.to_control()
    assert printed.tolist() == np.block([[K.A, K.B], [K.C, K.D]]).tolist()
    A = np.block([[d.A, np.outer(d.B, K.C)], [np.outer(K.B, d.C), K.A]])
    agrees(feedback, d.gain(A, np.vstack([d.W, np.outer(K.B, d.N)]), np.append(0 * d.x, K.C)))


def test_a_state_feedback():
    d, design = Differences, piec.design(ROD, "state")
    (law,) = design.controller.equations
    K = d.sampled(re.fullmatch(r"v = \(int_0\^1 (.*) dx\)", law)[1].replace("u", "1")) * d.h
    agrees(design, d.gain(d.A + np.outer(d.B, K), d.W, K))
    with pytest.raises(InputError, match="no StateSpace"):
        design.controller.to_control()


def test_an_observer():
    d, design = Differences, piec.design(ROD, "observer")
    (law,) = design.controller.equations
    L = d.sampled(law.removeprefix("u_correction = ").replace("m_error", "1"))
    agrees(design, d.gain(d.A - np.outer(L, d.C), d.W - np.outer(L, d.N), 0 * d.x))


def test_the_loop_stands_alone_and_keeps_its_parameters(feedback, tmp_path):
    feedback.save(tmp_path / "loop.py")
    feedback.prove().save(tmp_path / "loop.json")
    piec.Certificate.load(tmp_path / "loop.json").check()
    loop = piec.compile(tmp_path / "loop.py", "hinf")
    assert loop.solve().value == pytest.approx(feedback.value, rel=0.01)
    stability = loop.with_analysis("stability")
    assert stability.solve(r=(3.9, 4.1)).proved and not stability.solve(r=60)


def test_the_model_of_a_plant_has_its_transfer_function():
    system = piec.discretise(ROD, 14).to_control()
    k = np.sqrt(2j - 4)
    response = system(2j)[system.output_labels.index("m")]
    assert system.input_labels == ["w", "noise", "v"]
    assert response == pytest.approx([(1 - 1 / np.cosh(k)) / k**2, 0.1, 1 / np.cosh(k)], rel=1e-4)


def test_both_loops_are_drawn(feedback):
    *_, gains = feedback.plot().axes
    _, closed, bound = (line.get_ydata().max() for line in gains.lines)
    assert 0.99 * bound < closed <= bound == feedback.value
    assert "output feedback of order" in repr(feedback) and "q1_t" in feedback._repr_html_()


def cart(delay=0):
    model = Model()
    t, X, Y = model.time, model.state("X"), model.state("Y")
    w, v = model.disturbance("w"), model.control("v")
    model.equation(X.diff(t), Y)
    model.equation(Y.diff(t), X + w + v.subs(t, t - delay))
    model.output("z", X)
    return model, v


def test_the_h2_optimum_is_that_of_the_regulator():
    model, v = cart()
    model.output("effort", v)
    design = piec.design(model, objective="h2")
    A, B, Q = np.array([[0.0, 1], [1, 0]]), np.array([[0.0], [1]]), np.diag([1.0, 0])
    least = solve_continuous_are(A, B, Q, np.eye(1))[1, 1] ** 0.5
    K = design.controller.D
    own = solve_continuous_lyapunov((A + B @ K).T, -Q - K.T @ K)[1, 1] ** 0.5
    assert design.optimum == pytest.approx(least, rel=1e-3)
    assert least <= own <= design.value <= 1.05 * least


def test_a_singular_problem_is_regularised_with_a_note():
    design = piec.design(cart()[0])
    assert design.proved and any("regularised" in note for note in design.notes)


def test_a_delayed_control_is_proved_with_its_delay():
    model, v = cart(delay=0.2)
    model.output("effort", v)
    design = piec.design(model, objective="decay")
    # The controller answers a step at once, but until 0.2 the cart moves as if there were none.
    step = piec.compile(design.closed_loop).simulate(until=0.2, inputs={"w": 1})
    assert design.value > 0 and step.outputs["effort"][-1] < -0.1
    assert step.outputs["z"][-1] == pytest.approx(np.cosh(0.2) - 1, rel=1e-3)


def rod(profile, sensor=None):
    model = Model()
    t, x = model.time, model.space("x", 0, 1)
    u, v = model.state("u", x), model.control("v")
    model.equation(u.diff(t), u.diff(x, 2) + 12 * u + profile(x) * v)
    model.boundary([u.subs(x, 0), u.subs(x, 1)])
    if sensor:
        model.measurement("m", sympy.Integral(sensor(x) * u, (x, 0, 1)))
    return model


def test_a_plant_with_no_disturbance_is_stabilised():
    design = piec.design(rod(lambda x: x))
    assert design.objective == "decay" and design.prove().claim.rate > 0


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (rod(lambda x: 2 * x - 1), "cannot be stabilised"),
        (rod(lambda x: x, lambda x: 2 * x - 1), "cannot be observed"),
    ],
)
def test_a_mode_out_of_reach_is_named(plant, cause):
    design = piec.design(plant)
    assert not design and design.value is None
    assert cause in design.advice and f"eigenvalue {12 - np.pi**2:.5g}" in design.advice
    with pytest.raises(ProofError, match=cause):
        design.prove()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"kind": "output"}, SpecError, "measurement"),
        ({"kind": "robust"}, InputError, "robust"),
        ({"objective": "hinf"}, SpecError, "needs a disturbance"),
        ({"order": 2}, InputError, "only an output feedback"),
        ({"values": {"k": 1}}, InputError, "unknown parameter k"),
    ],
)
def test_a_wrong_request_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        piec.design(rod(lambda x: x), **options)


def test_the_command(run):  # noqa: F811
    answer = run("design", ROD, "--order", 1, "-o", "loop.py", "--certificate", "a.json", "--json")
    assert answer["certified"] and answer["proved"] and answer["kind"] == "output"
    assert answer["controller"]["order"] == 1 and answer["value"] >= answer["optimum"]
    assert "m = noise/10 + u(0)" in answer["system"]
    assert run("verify", "a.json", "--spec", "loop.py", "--json")["proved"]
    run("design", ROD, "-o", ROD, status=2)
