"""Existence is shown for well-posed systems, and each hypothesis keeps out one that is not."""

from dataclasses import replace
from pathlib import Path

import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from standard_forms import form

from piec import Certificate, ProofError
from piec.algebra.domain import Axis
from piec.pie.atoms import Ansatz, Atom, Derivative, Step
from piec.pie.system import Chart, Field, Nonlinearity
from piec.proof.existence import has_bounded_solutions, reaches_every_state, well_posed
from piec.proof.existence.fredholm import generates
from piec.proof.existence.parabolic import is_parabolic
from piec.proof.existence.signs import RING, are_positive, is_invertible

FOLDER = Path(__file__).parents[1] / "certificates"
FIXED = "u[low0]; u[high0]"
SIDES, TOP = "u[low0,0]; u[high0,0]", "u[0,low0]; u[0,high0]"
PLATE, LAPLACE = f"{SIDES}; {TOP}", "u[2,0] + u[0,2]"
INSULATED = "u[0,low1]; u[0,high1]"
FED = "p[0,low0] - u"


def ansatz(system, *orders, lift=None):
    """The norm has these orders along x, or is L2. The lift is a derivative of the first state."""
    rest = (0,) * (len(system.axes) - 1)
    orders = orders or [0] * len(system.states)
    norm = [Derivative(i, (n, *rest)) for i, most in enumerate(orders) for n in range(most + 1)]
    atoms = () if lift is None else (Atom(0, (Step(order=lift), *(Step() for _ in rest))),)
    return Ansatz(tuple(norm), (), (), atoms)


ONE_VARIABLE = {
    "transport": (True, "u:1", "-u[1]", "u[low0]"),
    "transport, smoother than it needs": (True, "u:2", "-u[1]", "u[low0]"),
    "transport with a second condition": (False, "u:2", "-u[1]", "u[low0]; u[high1]"),
    "transport held at both ends": (False, "u:2", "-u[1]", FIXED),
    "a speed that changes sign": (False, "u:1", "u[1] - 2 u[1^1]", "u[low0]"),
    "diffusion that vanishes at an end": (False, "u:2", "u[2^1] + u[1]", "u[low1]; u[high0]"),
    "heat with three conditions": (False, "u:3", "u[2]", f"{FIXED}; u[low1]"),
    "heat with a zero mean that it keeps": (True, "u:3", "u[2]", "u[low1]; u[high1]; u[full0]"),
    "a fixed string": (True, "u:2 v:2", "v; u[2]", f"{FIXED}; v[low0]; v[high0]"),
    "a repeated condition": (False, "u:2 v:2", "v; u[2]", f"{FIXED}; u[low0]; v[low0]; v[high1]"),
    "a singular flux": (False, "u:1 v:1", "u[1] + v[1]; u[1] + v[1]", "u[high0]; v[high0]"),
    "a regular flux": (True, "u:1 v:1", "2 u[1] + v[1]; u[1] + v[1]", "u[high0]; v[high0]"),
    "a slope at the end of a rough field": (False, "u:1 X:-", "-u[1]; u[high1]", "u[low0]"),
    "a delayed field": (True, "u:1,- p:0,1", "-u[1,0] + p[0,high0]; -p[0,1]", f"u[low0,0]; {FED}"),
    "a delayed slope": (
        False,
        *("u:1,- p:0,1", "-u[1,0] + p[0,high0]; -p[0,1]", "u[low0,0]; p[0,low0] - u[1,0]"),
    ),
    "the rate of a delayed field": (
        False,
        *("u:1,- p:0,1", "-u[1,0] + p[0,high1]; -p[0,1]", f"u[low0,0]; {FED}"),
    ),
    "a history that flows backwards": (
        False,
        *("u:1,- p:0,1", "-u[1,0] + p[0,high0]; p[0,1]", f"u[low0,0]; {FED}"),
    ),
    "a delayed field that breaks a zero mean": (
        False,
        "u:3,- p:1,1",
        "u[2,0] + p[0,high0]; -p[0,1]",
        f"u[low1,0]; u[high1,0]; u[full0,0]; {FED}",
    ),
    "transport in a plane": (False, "u:1,1", "-u[1,0] - u[0,1]", "u[low0,0]; u[0,low0]"),
    "a history with a source": (
        False,
        *("u:1,- p:0,1", "-u[1,0] + p[0,high0]; -p[0,1] + u[1,0]", f"u[low0,0]; {FED}"),
    ),
    "a history under the time derivative": (
        False,
        *("u:1,- p:0,1", "-u[1,0]; -p[0,1]", f"u[low0,0]; {FED}", "u + p[0,high0]; p"),
    ),
    "a condition along the interval": (False, "u:1 v:0", "-u[1]; -v", "u[low0]; v - u"),
    "a state with no time derivative": (False, "u:0 v:0", "-u; v", "", "u; u"),
    "a field of two variables": (False, "u:0,0", "-u"),
    "a constraint on two masses": (False, "u:0 v:0", "-u; u - v", "", "u + v;"),
    "the end of a rough history": (
        False,
        *("u:0,- p:0,1 X:-,-", "-u; -p[0,1]; p[high0,high0]", "p[0,low0] - X"),
    ),
    "a constraint": (False, "u:2 p:0", "u[2] + p; u - p", FIXED, "u;"),
    "a density": (True, "u:2", "u[2]", FIXED, "u + u[0^1]"),
}
CUBE = "u[low0,0,0]; u[high0,0,0]; u[0,low0,0]; u[0,high0,0]; u[0,0,low1]; u[0,0,high1]"
WIRE = "u:2,2 v:2,-", f"{LAPLACE}; v[2,0] - u[0,high1]"
WIRED = f"{SIDES}; u[0,low0]; v[low0,0]"
PAIR = "u:2 v:2", f"{FIXED}; v[low0]; v[high0]"
PARABOLIC = {
    "a plate": (True, "u:2,2", f"{LAPLACE} + u[2^1,0^1] - 4 u[1,0]", PLATE),
    "a cube": (True, "u:2,2,2", "u[2,0,0] + u[0,2,0] + u[0,0,2]", CUBE),
    "a mixed term in a cube": (
        False,
        "u:2,2,2",
        "u[2,0,0] + u[0,2,0] + u[0,0,2] + 3 u[1,1,0]",
        CUBE,
    ),
    "Robin edges": (True, "u:2,2", LAPLACE, f"u[low1,0] - u[low0,0]; u[high1,0]; {TOP}"),
    "a tube": (True, "u:2,2", LAPLACE, f"u[low0,0] - u[high0,0]; u[low1,0] - u[high1,0]; {TOP}"),
    "a seam": (False, "u:2", "u[2] + u[2^1]", "u[low0] - u[high0]; u[low1] - u[high1]"),
    "irregular conditions": (False, "u:2", "u[2]", "u[low0] - u[high0]; u[low1] + u[high1]"),
    "backward in one direction": (False, "u:2,2", "u[2,0] - u[0,2]", PLATE),
    "diffusion that vanishes inside": (False, "u:2", "u[2] - 4 u[2^1] + 4 u[2^2]", FIXED),
    "a mixed term": (True, "u:2,2", f"{LAPLACE} + 19/10 u[1,1]", PLATE),
    "too large a mixed term": (False, "u:2,2", f"{LAPLACE} + 2 u[1,1]", PLATE),
    "a third derivative": (False, "u:3", "u[2] + u[3]", FIXED),
    "a curvature at the end": (False, "u:3 X:-", "u[2]; u[high2]", FIXED),
    "a slope at a corner": (False, "u:2,2 X:-,-", f"{LAPLACE}; u[high1,high0]", PLATE),
    "two conditions on one edge": (False, "u:2,2", LAPLACE, f"u[low0,0]; u[low1,0]; {TOP}"),
    "five edges": (False, "u:3,2", LAPLACE, f"{PLATE}; u[low1,0]"),
    "a free edge": (False, "u:2,2", LAPLACE, f"u[low0,0]; {TOP}"),
    "no conditions along an axis": (False, "u:2,2", LAPLACE, TOP),
    "a rod's end along an edge": (
        False,
        "u:2,- v:-,2",
        "u[2,0]; v[0,2]",
        "u[low0,0] - v; u[high0,0]; v[0,low0]; v[0,high0]",
    ),
    "a condition at a corner": (False, "u:2,2", LAPLACE, f"{PLATE}; u[low1,low1]"),
    "an oblique edge": (False, "u:2,2", LAPLACE, f"u[low0,0]; u[high1,0] + u[high0,1]; {TOP}"),
    "ends that join two fields": (
        False,
        *(PAIR[0], "u[2]; v[2]", "u[low0] - v[low0]; u[high0]; v[low0]; v[high0]"),
    ),
    "one-way cross-diffusion": (True, PAIR[0], "u[2] + 3 v[2]; v[2]", PAIR[1]),
    "backward cross-diffusion": (False, PAIR[0], "u[2] + 3 v[2]; v[2] + 3 u[2]", PAIR[1]),
    "a wire along an edge": (True, *WIRE, f"{WIRED}; v[high0,0]; u[0,high0] - v"),
    "a wire with another end": (False, *WIRE, f"{WIRED}; v[high1,0]; u[0,high0] - v"),
    "the slope of a wire": (False, *WIRE, f"{WIRED}; v[high0,0]; u[0,high0] - v[1,0]"),
    "a lumped edge": (
        True,
        "u:2,2 X:-,-",
        f"{LAPLACE}; -X",
        f"u[low0,0] - X; u[high0,0]; {INSULATED}",
    ),
    "a jump at a corner": (
        False,
        "u:2,2 X:-,-",
        f"{LAPLACE}; -X",
        f"u[low0,0] - X; u[high0,0]; {TOP}",
    ),
    "a delayed field": (True, "u:2,- p:0,1", "u[2,0] + p[0,high0]; -p[0,1]", f"{SIDES}; {FED}"),
    "a delayed curvature": (
        False,
        "u:2,- p:2,1",
        "u[2,0] + p[2,high0]; -p[0,1]",
        f"{SIDES}; {FED}",
    ),
    "a line fed by the curvature": (
        False,
        *("u:2,- p:0,1", "u[2,0] + p[0,high0]; -p[0,1]", f"{SIDES}; p[0,low0] - u[2,0]"),
    ),
    "a density": (True, "u:2,2", LAPLACE, PLATE, "u + u[0^1,0]"),
    "a singular density": (False, PAIR[0], "u[2]; v[2]", PAIR[1], "u + v; u + v"),
    "a density with a seam": (
        False,
        "u:2",
        "u[2]",
        "u[low0] - u[high0]; u[low1] - u[high1]",
        "u + u[0^1]",
    ),
    "the rate of a history": (False, "X:- p:1", "p[high1]; -p[1]", "p[low0] - X"),
    "a negative density": (False, "u:2,2", LAPLACE, PLATE, "u - 2 u[0^1,0]"),
    "a slope under the time derivative": (False, "u:2", "u[2]", FIXED, "u + u[2]"),
}


@pytest.mark.parametrize("name", ONE_VARIABLE)
def test_one_variable(name):
    shown, *parts = ONE_VARIABLE[name]
    system = form(*parts)
    assert generates([system], ansatz(system)) == shown


@pytest.mark.parametrize("name", PARABOLIC)
def test_parabolic(name):
    shown, *parts = PARABOLIC[name]
    assert is_parabolic([form(*parts)]) == shown


def test_a_rough_lift_needs_another_reason_to_be_closable():
    heat = form("u:2 X:-", "u[2]; u[high1]", FIXED)
    assert generates([heat], ansatz(heat, 1, 0, lift=2))
    held = f"{FIXED}; v[low0]; v[high0]"
    for read, shown in (("u[high0]", True), ("u[high1]", False)):
        string = form("u:2 v:2 X:-", f"v; u[2]; {read}", held)
        assert generates([string], ansatz(string, 1, 0, 0, lift=2)) == shown
        assert generates([string], ansatz(string, 1, 0, 0, lift=1))


@pytest.mark.parametrize(("other", "shown"), [("2 u[2]", True), ("-u[2]", False), ("-u", False)])
def test_an_interval_may_not_pass_through_a_degenerate_system(other, shown):
    ends = [form("u:2", rate, FIXED) for rate in ("u[2]", other)]
    assert generates(ends, ansatz(ends[0])) == is_parabolic(ends) == shown


def test_two_regular_matrices_may_have_a_singular_mean():
    one = RING.constant(1)
    rows = {0: [{0: one, 1: one}], 1: [{0: one, 1: 2 * one}]}
    assert is_invertible(rows, [Axis("x")])
    rows[1].append({0: 2 * one, 1: one})
    assert not is_invertible(rows, [Axis("x")])
    rows[1] = [{0: one, 1: (2 + n) * one} for n in range(100)]
    assert not is_invertible(rows, [Axis("x")]), "too many determinants are not tried"


@settings(max_examples=15)
@given(st.fractions(-2, 3, max_denominator=50), st.fractions(0, 1, max_denominator=50))
def test_a_square_is_positive_only_when_lifted(a, b):
    x, y, _ = RING.gens()
    square = (x - fmpq(*a.as_integer_ratio())) ** 2 + (y - fmpq(*b.as_integer_ratio())) ** 2
    axes = [Axis("x", fmpq(-2), fmpq(3)), Axis("y")]
    assert not are_positive([square], axes)
    assert are_positive([square + fmpq(1, 100)], axes)


@pytest.mark.parametrize("name", ["stability", "interval", "split", "strong", "bounded", "hinf"])
def test_a_certificate_reports_it(name):
    certificate = Certificate.load(FOLDER / f"{name}.json")
    assert certificate.well_posed is True
    assert "Solutions exist and are unique" in certificate.statement()


def test_it_needs_a_true_certificate():
    document = Certificate.load(FOLDER / "bounded.json").document
    with pytest.raises(ProofError):
        _ = Certificate(document._replace(claim=document.claim._replace(K=fmpq(1)))).well_posed


def test_growth_uses_no_v_and_needs_the_l2_norm():
    for name, shown in (("stability", True), ("strong", None), ("bounded", None)):
        document = Certificate.load(FOLDER / f"{name}.json").document
        assert well_posed(document._replace(analysis="instability")) is shown


RADIAL = {
    "a disk": (True, 1, "u[2^1] + u[1] + u[0^1]", "u[low1]; u[high0]"),
    "a ball": (True, 2, "u[2^2] + 2 u[1^1] + u[low0^2]", "u[low1]; u[high0]"),
    "a drift towards the centre": (False, 1, "u[2^1] - 3 u[1]", "u[low1]; u[high0]"),
    "a singular reaction": (False, 2, "u[2^2] + 2 u[1^1] + u", "u[low1]; u[high0]"),
    "a value held at the centre": (False, 1, "u[2^1] + u[1]", FIXED),
    "the slope at the centre": (False, 1, "u[2^1] + u[1] + u[low1^1]", "u[low1]; u[high0]"),
}


@pytest.mark.parametrize("name", RADIAL)
def test_disks_and_balls(name):
    shown, n, rate, conditions = RADIAL[name]
    system = replace(form("u:2", rate, conditions, f"u[0^{n}]"), measure=(n,))
    assert is_parabolic([system]) == shown
    assert not is_parabolic([replace(system, masses=())])
    assert not generates([replace(form("u:2", "u[2]", FIXED), measure=(n,))], ansatz(system))


def test_a_centre_must_be_a_plain_one():
    disk = replace(form("u:2", "u[2^1] + u[1]", "u[low1]; u[high0]", "u[0^1]"), measure=(1,))
    piece = Chart("v", "u", ((fmpq(0), fmpq(2)),))
    assert not is_parabolic([replace(disk, charts=(piece,))])
    assert not is_parabolic([replace(disk, masses=form("u:2", "u + u[0^1]").dynamics)])
    line = form("X:- p:1", "p[low0]; p[1^1]", "p[high0] - X", "X; p[0^1]")
    assert not is_parabolic([replace(line, measure=(1,))])
    ends = "u[low1,0]; u[high0,0]; u[0,low0]; u[0,high0]"
    for slope, shown in (("u[1,0]", True), ("u[1,1]", False)):
        cylinder = form("u:2,2", f"u[2^1,0] + {slope} + u[0^1,2]", ends, "u[0^1,0]")
        assert is_parabolic([replace(cylinder, measure=(1, 0))]) == shown
    sine = Nonlinearity(Field("n", (0,), (0,)), ("sin", "a0"), form("u:2", "u").dynamics)
    assert not is_parabolic([replace(disk, nonlinearities=(sine,))])


def test_a_rough_lift_needs_a_mass_that_the_norm_bounds():
    for mass, shown in (("u", True), ("u - u[2]", False)):
        system = form("u:2", "u[2]", FIXED, mass)
        assert generates([system], ansatz(system, 1, lift=2)) == shown
    delayed = form("u:2,- p:0,1", "u[2,0] + p[0,high0]; -p[0,1]", f"{SIDES}; {FED}")
    assert not generates([delayed], ansatz(delayed, 1, 0, lift=2))


def test_a_ring_is_an_interval():
    ring = replace(form("u:2", "u[2^1] + u[1]", FIXED, "u[0^1]", ends=(1, 2)), measure=(1,))
    assert is_parabolic([ring]) and generates([ring], ansatz(ring))


@pytest.mark.parametrize(
    ("formula", "argument", "use", "end", "shown"),
    [
        (("sin", "a0"), "u", "n", "", True),
        (("*", ("sin", "t"), "a0"), "u[full0]", "n", "", True),
        (("^", "a0", "2"), "u", "n", "", None),
        (("sign", "a0"), "u", "n", "", None),
        (("sin", "a0"), "u[2]", "n", "", None),
        (("sin", "a0"), "u + 9 n", "n", "", None),
        (("sin", "a0"), "u", "n[2]", "", None),
        (("sin", "a0"), "u", "n", "+ n[high0]", None),
    ],
)
def test_only_a_lipschitz_term_is_taken(formula, argument, use, end, shown):
    both = form("u:2 n:2", f"u[2] + {use}; {argument}", FIXED + end)
    term = Nonlinearity(both.states[1], formula, both.dynamics[1:])
    system = replace(
        both, states=both.states[:1], dynamics=both.dynamics[:1], nonlinearities=(term,)
    )
    document = Certificate.load(FOLDER / "stability.json").document._replace(
        system=system, ranges=[]
    )
    assert well_posed(document) is shown and not has_bounded_solutions(document)
    assert ("Not shown" in Certificate(document).statement()) == (shown is None)


@pytest.mark.parametrize(
    ("conditions", "dense"),
    [
        ("u[low0] - u[full0]", True),
        ("u[low0]; u[low0] - u[full0]", False),
        ("u[low0] - u[high0] + u[full1] + u[full0]", False),
    ],
)
def test_an_integral_condition_leaves_out_some_states(conditions, dense):
    document = Certificate.load(FOLDER / "stability.json").document
    changed = document._replace(system=form("u:1", "-u[1]", conditions), ranges=[])
    assert reaches_every_state(changed) == dense


def test_thin_layers_serve_in_one_variable_only():
    document = Certificate.load(FOLDER / "stability.json").document
    transport = form("u:1,1", "-u[1,0] - u[0,1]", "u[low0,0]; u[0,low0]")
    assert not reaches_every_state(document._replace(system=transport, ranges=[]))


def test_a_nonlinear_system_has_no_semigroup_from_its_functional():
    system = form("u:1", "-u[1]", "u[low0]")
    term = Nonlinearity(Field("n", (0,), (0,)), ("^", "a0", "3"), form("u:1", "u").dynamics)
    assert generates([system], ansatz(system))
    assert not generates([replace(system, nonlinearities=(term,))], ansatz(system))
