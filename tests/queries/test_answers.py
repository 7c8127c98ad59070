"""Answers from both sides, envelopes, windows of stability, time limits and ways of asking."""

import pickle
from math import exp, pi, sqrt
from pathlib import Path

import pytest
import sympy

import piec
from piec import InputError, Model
from piec.frontend.normalise import normalise
from piec.queries import description
from piec.queries.approach import Approach
from piec.queries.searching.scan import crossing, scan


def rod(name="r", drift=0):
    """u_t = u_xx + 2 drift u_x + r u, whose slowest mode has the rate pi^2 + drift^2 - r."""
    model = Model()
    t, x = model.time, model.space("x", 0, 1)
    r, u = model.parameter(name, default=5), model.state("u", x)
    model.equation(u.diff(t), u.diff(x, 2) + 2 * drift * u.diff(x) + r * u)
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.subs(x, 1), 0)
    return model, r, u


@pytest.fixture(scope="module")
def heat():
    return piec.compile(rod()[0])


@pytest.fixture(scope="module")
def windows():
    """X'' = -X + X(t - tau) / 5. Roots cross at omega tau = n pi, for omega^2 = 1.2 and 0.8."""
    model = Model()
    t, tau, X = model.time, model.parameter("tau", default=1), model.state("X")
    model.equation(X.diff(t, 2), -X + X.subs(t, t - tau) / 5)
    return piec.compile(model)


EDGES = pi / sqrt(1.2), 2 * pi / sqrt(0.8), 3 * pi / sqrt(1.2)


def test_a_search_names_the_window_between_two_unstable_ends(windows):
    found = windows.search("tau", 4, 10)
    assert found.value is None and found.boundaries == pytest.approx(EDGES[1:], rel=1e-3)
    assert "stable from 7.025 to 8.604" in found.message and "no boundary" not in found.message


def test_a_search_stops_at_the_first_boundary_and_names_the_others(windows):
    found = windows.search("tau", 10, 1, tol=1e-3)
    assert 0.995 * EDGES[0] < found.value < EDGES[0]
    assert found.boundaries == pytest.approx(EDGES, rel=1e-3)


def test_a_scan_finds_a_narrow_stretch_by_its_slopes():
    stretches = scan(lambda x: 0.002 - abs(x - 0.3721), 0, 1)
    assert [stretch.hopeful for stretch in stretches] == [True, False, True]


def test_a_scan_of_many_decades_sees_the_low_ones():
    stretches = scan(lambda x: 1.0 if 0.01 < x < 0.05 else -1.0, 1e3, 1e-3)
    assert len(stretches) == 3 and stretches[0].first == 1e3


def test_a_search_is_proved_on_both_sides(heat):
    found = heat.search("r", 0, 30)
    low, high = found.bracket
    assert low == found.value < pi**2 < high < low + 1e-3
    found.disproof.check()


def test_only_an_unstable_system_is_disproved(heat):
    unstable = heat.solve(r=11)
    assert unstable.disproved and not (unstable.certified or unstable.proved)
    assert 0 < float(unstable.disproof.claim.rate) < 11 - pi**2
    assert not any(heat.solve(r=pi**2 - gap).disproved for gap in (1e-3, 1e-9, 1e-14))
    assert not heat.with_analysis("instability").solve(r=pi**2 - 1e-6)


def test_the_rate_of_decay_is_enclosed(heat):
    decay = pickle.loads(pickle.dumps(heat.with_analysis("Decay")))
    low, high = decay.solve(r=2).bracket
    assert decay.analysis == "decay" and low < pi**2 - 2 < high < 1.005 * low


def test_the_envelope_is_of_use():
    """With the weight exp(2 x), V decays at the full rate and K = e."""
    result = piec.compile(rod(drift=1)[0]).solve(r=10.5)
    assert 0.5 < result.rate / (pi**2 + 1 - 10.5) < 1 and 1 < result.K < 1.2 * exp(1)


def test_ctrl_c_keeps_the_best_value_of_a_search(heat, monkeypatch):
    def run(self, *_):
        self.bracket.probe(9.0)
        raise KeyboardInterrupt

    monkeypatch.setattr(Approach, "run", run)
    with pytest.warns(UserWarning, match="interrupted"):
        found = heat.search("r", 0, 30)
    assert found.interrupted and found.prove().parameters == {"r": 9} and found.bracket is None


def test_a_search_out_of_time_says_so_and_is_still_proved(heat):
    found = heat.search("r", 1, 30, time=1e-9)
    assert found.value == 1 and "time is up" in found.message and found.result.proved
    with pytest.raises(InputError, match="positive"):
        heat.solve(time=0)


def test_symbols_and_keywords_name_parameters():
    model, mu, u = rod("\N{MICRO SIGN}")
    package, greek = piec.compile(model), {"\N{GREEK SMALL LETTER MU}": 10}
    assert package.solve({mu: 9}) and not package.solve(**greek)
    assert package.search(mu, 0, 10, 1e-3).value == pytest.approx(pi**2, 2e-3)
    assert package.sweep({mu: [9, 10]}).certified.tolist() == [True, False]
    assert package.sweep(**dict.fromkeys(greek, (9, 10))).certified.tolist() == [True, False]
    norms = package.simulate({u: "sin(pi*x)"}, 1, **greek).norms
    assert norms[-1] / norms[0] == pytest.approx(exp(10 - pi**2), 1e-5)


def test_a_parameter_called_time_keeps_its_keyword():
    assert not piec.compile(rod("time")[0]).solve(time=10)


def test_a_replaced_value_is_noted(heat):
    assert "3.141592653589793" in heat.solve(r=sympy.pi).notes[0]
    assert not any(heat.solve(r=r).notes for r in (0.1, sympy.Rational(1, 3), sympy.Float(2)))


def test_a_large_system_is_summarised():
    model = Model()
    for k in range(40):
        X = model.state(f"X{k}")
        model.equation(X.diff(model.time), -X)
    lines = description.system_lines(normalise(model))
    assert len(lines) < 10 and "equations: 40" in lines[-1]


def test_answers_display_themselves(heat):
    result, found = heat.solve(r=2), heat.search("r", 0, 1)
    for thing in heat, result, found:
        assert len(repr(thing)) < 120 and "u_xx" in thing._repr_html_()
    assert "r = 2" in repr(result) and "stability" in repr(heat)


def test_a_gain_is_enclosed_and_solutions_exist():
    """The mean of the rod at rest under w = 1 is 1/12."""
    result = piec.compile(Path(__file__).parents[1] / "packages" / "rod.py", "hinf").solve()
    low, high = result.bracket
    assert low <= 1 / 12 <= high < 1.001 * low and result.well_posed and result.prove().bracket


def test_a_crossing_survives_an_estimate_that_fails_next_to_it():
    def growth(x, blind=1e-6):
        if abs(x - 0.3) < blind:
            raise ValueError
        return x**3 - 0.027

    assert crossing(growth, 0, 1, 1e-9) == pytest.approx(0.3, abs=1e-6)
    assert crossing(lambda x: growth(x, 0.29), 0, 1, 1e-9) is None


def test_advice_says_what_was_tried_and_what_can_help():
    model = rod(drift=1)[0]
    advice = piec.compile(model, level=0).solve(r=10.5).advice
    assert "probably stable" in advice and "one Lyapunov" in advice and "without --level" in advice
    hurried = piec.compile(model).solve(r=10.5, time=1e-9, warm=False)
    assert not hurried and "longer --time" in hurried.advice and "--level" not in hurried.advice


def test_a_global_claim_that_fails_points_to_attraction():
    model = Model()
    X = model.state("X")
    model.equation(X.diff(model.time), -X + X**3)
    result = piec.compile(model).solve()
    assert not (result or result.disproved) and "--analysis attraction" in result.advice
