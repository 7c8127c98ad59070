"""Certificates of version 1 verify in every release. Never write these files again."""

import json
import subprocess
import sys
from fractions import Fraction
from math import pi, sqrt
from pathlib import Path

import pytest
from commands import HEAT, ROD, run  # noqa: F401

from piec import Certificate

FOLDER = Path(__file__).parents[1] / "certificates"
#: For each file: its analysis, its norm, and the true rate of decay and gain.
TRUTH = {
    "stability": ("stability", "L2", pi**2 - 9, None),
    "interval": ("stability", "L2", pi**2 - 9, None),
    "split": ("stability", "L2", 0.5, None),
    "strong": ("stability", "strong", pi**2 / 4, None),
    "bounded": ("bounded", "energy", 0, None),
    "decay": ("decay", "L2", pi**2 - 5, None),
    "hinf": ("hinf", "L2", pi**2, 1 / 12),
    "h2": ("h2", "L2", pi**2, None),
}


def rod_h2():
    """The impulse response of the mean is the sum of 8 exp(-a t) / a over a = (odd pi)^2."""
    rates = [(n * pi) ** 2 for n in range(1, 400, 2)]
    return sqrt(sum(64 / (a * b * (a + b)) for a in rates for b in rates))


def test_every_file_is_listed():
    assert {path.stem for path in FOLDER.glob("*.json")} == set(TRUTH)


@pytest.mark.parametrize("name", TRUTH)
def test_it_verifies_and_claims_no_more_than_the_truth(name, tmp_path):
    path, (analysis, norm, rate, gain) = FOLDER / f"{name}.json", TRUTH[name]
    certificate = Certificate.load(path)
    certificate.check()
    claim, gain = certificate.claim, rod_h2() if name == "h2" else gain
    assert json.loads(path.read_text())["version"] == 1
    assert (certificate.analysis, claim.norm) == (analysis, norm)
    assert claim.K >= 1 and float(claim.rate) <= rate and (claim.rate > 0) == (rate > 0)
    assert claim.bound is None if gain is None else gain <= float(claim.bound) < 1.05 * gain
    certificate.save(tmp_path / "again.json")
    assert Certificate.load(tmp_path / "again.json").document == certificate.document


def test_verify_prints_the_system_and_the_theorem(run):  # noqa: F811
    text = run("verify", FOLDER / "interval.json", "--spec", HEAT)
    for part in ("every r from 0 to 9", "u_xx(x)", "u(1) = 0", "Every classical solution", "L2"):
        assert part in text
    assert Certificate.load(FOLDER / "interval.json").parameters == {"r": (0, Fraction(9))}
    assert "The H2 norm" in run("verify", FOLDER / "h2.json", "--spec", ROD)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("r * u", "2 * r * u"),
        ("u.subs(x, 1)", "u.diff(x).subs(x, 1)"),
        ('"x", 0, 1)', '"x", 0, 1)\nmodel.parameter("k", default=1)'),
        ("u.diff(x, 2)", "u.diff(x, 2) / 2"),
    ],
)
def test_verify_refuses_another_spec(run, old, new):  # noqa: F811
    assert old in HEAT.read_text()
    Path("other.py").write_text(HEAT.read_text().replace(old, new))
    report = run("verify", FOLDER / "stability.json", "--spec", "other.py", "--json", status=1)
    assert not report["proved"] and "another system" in report["reason"]


def test_a_default_is_no_part_of_the_system(run):  # noqa: F811
    Path("other.py").write_text(HEAT.read_text().replace("default=5", "default=50"))
    assert "r = 9\n" in run("verify", FOLDER / "stability.json", "--spec", "other.py")


def test_verify_loads_no_solver_compiler_or_generated_code():
    code = (
        "import sys; from piec.cli.main import main\n"
        "assert not any(main(['verify', name]) for name in sys.argv[1:])\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    command = [sys.executable, "-c", code, *map(str, FOLDER.glob("*.json"))]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "piec.proof.check" in loaded
    outside = ("numpy", "scipy", "sympy", "scs", "clarabel", "cvxpy", "Cython", "jinja2")
    inside = ("runtime", "ir", "lpi", "codegen", "frontend", "proof.prover", "algebra.bilinear")
    barred = tuple(f"{name}." for name in (*outside, *(f"piec.{name}" for name in inside)))
    assert [name for name in loaded if f"{name}.".startswith(barred)] == []
