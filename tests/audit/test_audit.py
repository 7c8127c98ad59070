"""The second check accepts true identities, rejects others, and stands apart from the first."""

import ast
import json
import random
from fractions import Fraction
from pathlib import Path

import pytest
from flint import fmpq

import piec.audit
from piec import Certificate, ProofError
from piec.algebra.domain import Axis
from piec.audit.arithmetic import Rationals, Residues
from piec.audit.check import audit
from piec.audit.forms import Atoms
from piec.audit.pde import Pde
from piec.audit.sampling import Sampler
from piec.proof import layout
from piec.proof.check import derive
from piec.proof.second import with_facts

FOLDER = Path(__file__).parents[1] / "certificates"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))


def stored(name):
    return with_facts(Certificate.load(FOLDER / f"{name}.json").document)


def numbers(data, *keys, inside=False):
    """(list or object, key) for each rational that stands below any of these keys."""
    for key in data if isinstance(data, dict) else range(len(data)):
        value, wanted = data[key], inside or key in keys
        if isinstance(value, dict | list):
            yield from numbers(value, *keys, inside=wanted)
        elif wanted and isinstance(value, str) and value.lstrip("-")[:1].isdigit():
            yield data, key


@pytest.mark.parametrize("name", NAMES)
def test_a_true_certificate_passes(name):
    assert audit(stored(name)) is None


@pytest.mark.parametrize("name", NAMES)
def test_a_changed_gram_entry_is_caught(name):
    data = stored(name)
    entries = numbers(data["proof"], "lyapunov", "slack", "lift")
    # Off the diagonal, two atoms may be orthogonal.
    places = [(row, j) for row, j in entries if j == len(row) - 1]
    for holder, key in [places[0], places[-1], *random.Random(0).choices(places, k=4)]:
        true = holder[key]
        holder[key] = str(Fraction(true) + Fraction(1, 10**40))
        with pytest.raises(ProofError, match="second check"):
            audit(data)
        holder[key] = true


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("interval", "values"),
        ("split", "at"),
        ("decay", "shift"),
        ("hinf", "gain"),
        ("hinf", "outputs"),
        ("h2", "outputs"),
        ("h2", "bound"),
        ("strong", "high"),
    ],
)
def test_another_changed_number_is_caught(name, key):
    data = stored(name)
    holder, key = list(numbers(data, key))[-1]
    holder[key] = str(Fraction(holder[key]) - Fraction(1, 10**9))
    with pytest.raises(ProofError, match="second check"):
        audit(data)


def test_a_missing_condition_or_control_point_is_caught():
    fewer_conditions, fewer_slacks = stored("stability"), stored("interval")
    fewer_conditions["system"]["conditions"].pop()
    fewer_slacks["proof"]["slack"].pop()
    for data in (fewer_conditions, fewer_slacks):
        with pytest.raises(ProofError, match="second check"):
            audit(data)


def test_a_forgotten_length_fools_only_the_first_check(monkeypatch):
    """u_t = u_xx + 9 u is stable on [0, 1] and unstable on [0, 2]."""
    data = json.loads((FOLDER / "stability.json").read_text())
    data["system"]["axes"][0]["high"] = "2"
    data["proof"]["constants"] = {"floor": "1/100", "drain": "1/100"}
    document = layout.read(data)
    monkeypatch.setattr(Axis, "length", property(lambda _: fmpq(1)))
    claim = derive(document.system, document.ranges, "stability", document.proof)
    assert claim.rate > 0
    with pytest.raises(ProofError, match="second check"):
        Certificate(document._replace(claim=claim)).check()
    with pytest.raises(ProofError, match="second check"):
        Certificate.of(document.system, "stability", document.ranges, document.proof)


def test_it_imports_only_the_errors_of_piec():
    for path in Path(piec.audit.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                assert name.split(".")[0] not in ("numpy", "scipy", "sympy")
                assert name.startswith(("piec.audit", "piec.errors")) or "piec" not in name


def box(*ends):
    axes = [{"low": low, "high": high} for low, high in ends]
    return {"axes": axes, "inputs": [], "outputs": [], "dynamics": []}


@pytest.mark.parametrize(
    ("step", "coefficients"),
    [
        (["derivative", 1, 0], [0, 4]),
        (["derivative", -1, 0], [fmpq(-7, 3), 0, 0, fmpq(1, 6)]),
        (["moment", 2, 0], [fmpq(2, 15)]),
        (["high", 1, 1], [-24, 12]),
        (["low", 0, 0], [1]),
    ],
)
def test_atoms_of_x_squared_on_1_to_3(step, coefficients):
    pde = Pde(box(("1", "3")), Rationals(), [], [5])
    (value,) = Atoms(pde, [pde.polynomials.of([0, 0, 1, 0, 0])])([[0, step]])
    assert value.entries() == coefficients + [0] * (5 - len(coefficients))


def test_samples_in_three_variables_meet_a_condition_and_are_otherwise_free():
    same, high = ["multiply", 0, 0, 0], ["high", 1, 0, 0]
    terms = [
        {"coefficient": "1", "field": 0, "factors": [same, high, same]},
        {"coefficient": "3", "field": 0, "factors": [same, ["full", 0, 0, 1], same]},
    ]
    system = box(("0", "1"), ("-1", "2"), ("1/2", "3"))
    system |= {"states": [{"axes": [0, 1, 2]}], "conditions": [{"terms": terms}]}
    residues = Residues()
    pde = Pde(system, residues, [], [3, 6, 5])
    sampler = Sampler(pde, residues, [3, 4, 5], 1)
    u = sampler.draw()
    assert len(sampler.pivots) == 3 * 5
    assert not any(pde.value({"terms": terms}, u).entries())
    assert any(pde.value({"terms": terms[:1]}, u).entries())
