"""A user's LPI is proved exactly, and both checks refuse what is altered."""

import json
from copy import deepcopy
from fractions import Fraction
from math import pi

import pytest
import sympy

from piec import LPI, PI, Certificate, Domain, InputError
from piec.algebra.domain import Box
from piec.algebra.scalars import ONE
from piec.audit.inequality import audit_lpi
from piec.cli.main import main
from piec.errors import CertificateError, ProofError
from piec.proof import inequality, inequality_layout

x, y, L, r = sympy.symbols("x y L r")
LINE = Domain((x, 0, L), parameters=[L, r])
(theta,) = LINE.dummies
R, X = LINE.R, LINE.L2()
V = PI(X, X, lower=1)
#: u = T u_xx where u(0) = u(L) = 0.
T = PI(X, X, lower=(x / L - 1) * theta, upper=(theta / L - 1) * x)


def volterra():
    lpi = LPI(LINE)
    g = lpi.scalar()
    lpi.require(g >= V.H @ V, level=3)
    lpi.minimise(g)
    return lpi


def heat():
    lpi, A = LPI(LINE), PI.identity(X) + r * T
    P = lpi.positive(X) + 0.001
    lpi.require(A.H @ P @ T + T.H @ P @ A <= 0)
    return lpi


def stored(certificate):
    return {"format": "piec certificate", **inequality_layout.dump(certificate.lpi)}


@pytest.fixture(scope="module")
def proofs():
    solutions = {"norm": volterra().solve(L=3), "heat": heat().solve(L=2, r=2.4)}
    return {name: stored(solution.prove()) for name, solution in solutions.items()}


def test_a_bound_is_saved_verified_and_worded(tmp_path, capfd):
    solution, path = volterra().solve(L=3), tmp_path / "norm.json"
    solution.prove().save(path)
    loaded = Certificate.load(path)
    loaded.check()
    assert (loaded.analysis, loaded.parameters) == ("lpi", {"L": 3, "r": 1})
    assert (6 / pi) ** 2 < loaded.bound == pytest.approx(solution.value, rel=1e-7)
    assert loaded.bound < 1.00001 * (6 / pi) ** 2
    assert main(["verify", str(path)]) == 0
    output = capfd.readouterr().out
    for line in (
        "L = 3",
        # The kernel of V* V is L - max(x, theta).
        "(K1 f)(x) = -x int_0^x f(theta) dtheta + int_0^x theta f(theta) dtheta"
        " - int_0^L theta f(theta) dtheta + L int_0^L f(theta) dtheta",
        "-K1 + g >= 0  on L2[x]",
        f"the infimum of g is at most {float(loaded.bound)}",
        "Proved",
    ):
        assert line in output
    with pytest.raises(InputError, match="not about a PDE"):
        loaded.derivatives  # noqa: B018


def test_the_statement_is_in_the_users_variables(proofs):
    words = inequality.statement(inequality_layout.read(proofs["heat"]))
    assert "P: L2[x] -> L2[x], a self-adjoint PI operator with P >= 0" in words
    assert "-K2 P K1 - 1/1000 K2 K1 - K1 P K2 - 1/1000 K1 K2 >= 0" in words
    assert "r = 2.4" in words


def test_the_ladder_climbs_only_as_far_as_it_must():
    lpi = heat()
    package = lpi.compile()
    easy, hard = (package.solve(r=value, warm=False) for value in (1, 9.8696))
    assert easy.level < hard.level
    assert lpi.solve(r=9.8696).prove().parameters["r"] == Fraction("9.8696")
    with pytest.raises(ProofError, match="not certified"):
        lpi.solve(r=9.8697).prove()


def test_a_maximum_with_blocks_an_indefinite_operator_and_a_reduced_face():
    lpi = LPI(LINE)
    g, Q = lpi.scalar(), lpi.operator(X, degree=0)
    lpi.require(lpi.block([[g - V.H @ V, Q - V], [(Q - V).H, PI.zero(X)]]) >= 0, level=2)
    lpi.maximise(1 - 2 * g)
    certificate = lpi.solve(L=2).prove()
    assert -0.01 < certificate.bound - (1 - 32 / pi**2) < 0
    assert "supremum of" in certificate.statement() and "Q*" in certificate.statement()


def test_mixed_spaces_on_a_rectangle():
    plane = Domain((x, 0, 2), (y, -1, 2))
    target, source = plane.R * plane.L2(y), plane.L2(x) * plane.L2()
    lpi, K = LPI(plane), PI(target, source, [[x, y], [1, 0]], upper=[[0, 0], [0, x - 3]])
    Q, P = lpi.operator(target, source, 1), lpi.positive(plane.L2(), 1, cone="omega")
    lpi.require(2 * Q.H == K.H)
    lpi.require(P <= 1, 1, cone="omega")
    assert "2 Q* - K1 = 0" in lpi.solve().prove().statement()


@pytest.mark.parametrize("bound", [0, Fraction(1, 3)])
def test_an_objective_that_an_equation_fixes(bound):
    lpi = LPI(LINE)
    a, b = lpi.scalar("r"), lpi.scalar("r")
    lpi.require(a == bound)
    lpi.require(b >= a)
    lpi.minimise(a)
    assert 0 <= lpi.solve().prove().bound - bound < 1e-12


def test_an_lpi_with_no_variable():
    lpi = LPI(LINE)
    lpi.require(V + V.H >= 0)
    lpi.require(V - V >= 0)
    assert lpi.solve(L=2).prove().bound is None


def altered(data, path, value):
    data = deepcopy(data)
    *parents, last = path
    place = data
    for key in parents:
        place = place[key]
    place[last] = value
    return data


def first_check(data):
    inequality.check(inequality_layout.read(json.loads(json.dumps(data))))


@pytest.mark.parametrize("check", [first_check, audit_lpi])
@pytest.mark.parametrize(
    ("name", "path", "value", "reason"),
    [
        ("norm", ["claim", "bound"], "3", "bound"),
        ("norm", ["claim", "sense"], "maximise", "bound"),
        ("norm", ["values", 0], "4", "does not hold"),
        ("norm", ["operands", 1, "value"], "3", "does not hold"),
        ("norm", ["constraints", 0, "slack"], None, "does not hold"),
        ("norm", ["constraints", 0, "slack", 1, "weight"], [], "does not hold"),
        ("heat", ["values", 1], "3", "does not hold"),
        ("heat", ["constraints", 0, "terms", 0, 0], "1", "does not hold"),
        ("heat", ["operands", 1, "value", 0, "matrix", 0, 0], "1", "does not hold"),
    ],
)
def test_each_check_refuses_an_altered_proof(proofs, check, name, path, value, reason):
    check(proofs[name])
    with pytest.raises(ProofError, match=reason):
        check(altered(proofs[name], path, value))


def test_the_second_check_catches_a_wrong_adjoint(monkeypatch):
    """With the lengths forgotten in adjoints, the mean on [0, 3] would have the norm 1 / 3."""
    monkeypatch.setattr(Box, "volume", lambda *_: ONE)
    lpi, mean = LPI(LINE), PI(R, X, 1 / L)
    lpi.require(lpi.block([[PI.identity(R), mean], [mean.H, 2 * PI.identity(X)]]) >= 0)
    with pytest.raises(ProofError, match="second check"):
        lpi.solve(L=3).prove()


def row(axes=(0,), factor=("multiply", 0, 0, 0), coefficient="1"):
    term = {"coefficient": coefficient, "field": 0, "factors": [list(factor)]}
    return {"axes": list(axes), "terms": [term]}


def form(entry, **changes):
    return {"rows": [row(**changes)], "weight": [], "matrix": [[entry]]}


def known(name="K", **changes):
    return {"name": name, "kind": "known", "source": [[0]], "value": [row(**changes)]}


def forged(terms, slack, operands=(), high="1", target=([0],)):
    return {
        "format": "piec certificate",
        "version": 2,
        "claim": {"analysis": "lpi"},
        "values": ["0"],
        "domain": {
            "parameters": [{"name": "p", "constant": ""}],
            "axes": [{"name": "x", "low": "0", "high": high}],
        },
        "operands": list(operands),
        "constraints": [{"target": list(target), "source": [[0]], "terms": terms, "slack": slack}],
    }


NEGATIVE = {"name": "P", "kind": "positive", "source": [[0]], "value": [form("-1")]}
MEAN = known(axes=(), factor=("full", 0, 0, 0))
#: Each passes every guard but the one that it names.
FORGED = [
    ("not positive", forged([["-1", []]], [form("-1")])),
    ("not positive", forged([["1", [[0, 0]]], ["1", []]], None, [NEGATIVE])),
    ("length of x", forged([["1", []]], [form("1")], high="-1")),
    ("denominator", forged([[[[["1", []]], [["1", [1]]]], []]], [form("1")])),
    ("space to itself", forged([], [], target=[[]])),
    ("does not map", forged([["1", [[0, 0]]]], [form("1", factor=("full", 0, 0, 0))], [MEAN])),
    ("cannot compose", forged([["0", [[0, 0], [0, 0]]]], [], [MEAN])),
    ("not a PI operator", forged([], [], [known(factor=("multiply", 1, 0, 0))])),
    ("past the limit", forged([], [], [known(factor=("lower", 0, 64, 64))])),
    ("past the limit", forged([["1", [[0, 0]] * 9]], [], [known(factor=("lower", 0, 9, 9))])),
    ("past the limit", forged([], [form("1", factor=("lower", 0, 45, 45))])),
]


@pytest.mark.parametrize(("reason", "data"), FORGED)
def test_each_guard_stops_its_forgery(reason, data):
    first_check(forged([["1", []]], [form("1")], [known()]))
    with pytest.raises(ProofError, match=reason):
        first_check(data)


def test_the_guard_on_the_size_of_a_product(proofs, monkeypatch):
    monkeypatch.setattr(inequality, "_PRODUCTS", 0)
    with pytest.raises(ProofError, match="terms past the limit"):
        first_check(proofs["heat"])


@pytest.mark.parametrize(
    ("path", "value", "reason"),
    [
        (["operands", 0, "name"], "g", "same name"),
        (["operands", 1, "name"], "L", "same name"),
        (["operands", 1, "kind"], "known", "expected a list"),
        (["constraints", 0, "terms", 0, 1, 0, 0], 2, "whole number"),
        (["claim", "sense"], "least", "minimise or maximise"),
        (["version"], 3, "version"),
    ],
)
def test_a_damaged_file_is_no_certificate(proofs, tmp_path, path, value, reason):
    (file := tmp_path / "damaged.json").write_text(json.dumps(altered(proofs["norm"], path, value)))
    with pytest.raises(CertificateError, match=reason):
        Certificate.load(file)
