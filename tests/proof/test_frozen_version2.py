"""One certificate of each kind that version 2 added. They verify in every release."""

import json
from fractions import Fraction
from math import e, inf, pi
from pathlib import Path

import pytest

from piec import Certificate, ProofError
from piec.audit.check import audit
from piec.proof.second import with_facts

FOLDER = Path(__file__).parents[1] / "certificates" / "version2"
#: For each file: what no proved rate can pass, a range for its bound, and whether it is well-posed.
#: The rates are closed forms or Rayleigh quotients of sin(pi x), and of y' = -y(t - 1) a root.
TRUTH = {
    "mass": ((pi**2 - 9) / (1 + pi**2 / 10), None, True),
    "radial": (2.404826**2 - 5, None, True),
    "pieces": (pi**2 - 9 / 2, None, True),
    "sector": (pi**2 - 9, None, True),
    "monomial": (pi**2 - 9, None, None),
    "remainder": (pi**2 - 12 * (e - 1) * pi**2 / (1 + 4 * pi**2), None, True),
    # u'' + 5 u + u^2 = 0 has a solution of the norm 4.04.
    "attraction": (pi**2 - 5, (0, 4.04), None),
    # y' = -y(t - 1) (1 + y) is at rest at y = -1, which has the norm sqrt(2).
    "factors": (0.3182, (0, 1.415), None),
    "instability": (12 - pi**2, None, True),
    "lengths": (pi**2 / 4 - 2, None, True),
    "delays": (0.3182, None, True),
    "response": (0.3182, (2.327, 2.3271), True),
    "damping": (inf, (1 / 60, 1.001 / 60), True),
}


def test_every_file_is_listed():
    assert {path.stem for path in FOLDER.glob("*.json")} == {*TRUTH, "lpi"}


@pytest.mark.parametrize("name", TRUTH)
def test_it_verifies_and_claims_no_more_than_the_truth(name, tmp_path):
    certificate, (rate, bound, exists) = Certificate.load(FOLDER / f"{name}.json"), TRUTH[name]
    certificate.check()
    claim = certificate.claim
    assert 0 < float(claim.rate) <= rate and certificate.well_posed is exists
    assert claim.bound is None if bound is None else bound[0] <= float(claim.bound) <= bound[1]
    assert (certificate.bracket is not None) == (name == "response")
    certificate.save(tmp_path / "again.json")
    assert Certificate.load(tmp_path / "again.json").document == certificate.document


def test_the_norm_of_the_volterra_operator():
    certificate = Certificate.load(FOLDER / "lpi.json")
    certificate.check()
    assert 4 / pi**2 <= certificate.bound < 4.001 / pi**2


def nudged(expression):
    """Change the last coefficient by a little."""
    term = expression["terms"][-1]
    holder, key = term, "coefficient"
    if not isinstance(term[key], str):
        holder, key = term[key][0][0], 0
    holder[key] = str(Fraction(holder[key]) + Fraction(1, 10**40))


@pytest.mark.parametrize("name", TRUTH)
def test_each_check_refuses_another_equation(name, tmp_path):
    path = FOLDER / f"{name}.json"
    first, second = json.loads(path.read_text()), with_facts(Certificate.load(path).document)
    for data in (first, second):
        nudged(data["system"].get("masses", data["system"]["dynamics"])[-1])
    (tmp_path / "other.json").write_text(json.dumps(first))
    with pytest.raises(ProofError, match=r"identity does not hold|added damping"):
        Certificate.load(tmp_path / "other.json").check()
    with pytest.raises(ProofError, match="second check"):
        audit(second)


@pytest.mark.parametrize(
    ("name", "formula"),
    [("sector", ["sinh", "a0"]), ("monomial", ["*", "a0", "a0"]), ("attraction", ["abs", "a0"])],
)
def test_another_nonlinear_term_is_refused(name, formula, tmp_path):
    data = json.loads((FOLDER / f"{name}.json").read_text())
    data["system"]["nonlinearities"][0][1] = formula
    (tmp_path / "other.json").write_text(json.dumps(data))
    with pytest.raises(ProofError):
        Certificate.load(tmp_path / "other.json").check()
