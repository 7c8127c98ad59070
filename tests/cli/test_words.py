"""Numbers, settings and grids as people type them, and commands that need no solver."""

# ruff: noqa: F811

import os
import signal
import subprocess
import sys
from fractions import Fraction
from math import pi, sqrt
from pathlib import Path

import pytest
from commands import heat, run  # noqa: F401

from piec import display
from piec.cli import words
from piec.cli.numbers import Irrational, number
from piec.errors import InputError


@pytest.mark.parametrize(
    ("word", "value"),
    [("10^4", 10**4), ("2*3^2", 18), ("-2**2", -4), ("0.1+0.2", Fraction(3, 10)), ("2^-1", 0.5)],
)
def test_a_rational_formula_is_exact(word, value):
    assert number(word, "r") == Fraction(value)


@pytest.mark.parametrize(
    ("word", "value"), [("pi", pi), ("-PI/2", -pi / 2), ("2^(1/2)", sqrt(2)), ("sin(pi)", 0)]
)
def test_an_irrational_formula_keeps_its_spelling(word, value):
    assert number(word, "r") == Irrational(word, value)


def test_one_flag_sets_several_parameters():
    assert words.points_or_intervals(["r=0:1, k=2", "a,b=3"]) == {"r": (0, 1), "k": 2, "a,b": 3}


def test_lists_and_logarithmic_ranges():
    grid = words.grid(["a=5,1/2,-1", "b=2:2000:4:log", "c=-100:-1:3:LOG", "d=3:9:1:log"])
    assert grid == {"a": [5, 0.5, -1], "b": [2, 20, 200, 2000], "c": [-100, -10, -1], "d": [3]}


def test_a_table_is_aligned_and_tells_its_points_apart(run, heat):
    header, *rows, _ = run("sweep", heat, "r=1/3,5,20", "--analysis", "Stability").splitlines()
    assert [row[: header.index("verdict")].strip() for row in rows] == ["0.333333", "5", "20"]
    assert display.apart([1, 1 + 1e-9]) == ["1", "1.000000001"]


def test_a_card_shows_names_as_text():
    assert "<i>" not in display.card("<i>", {"<i>": "<i>", "lines": ["<i>"]})


def test_a_sweep_survives_a_csv_that_cannot_be_written(run, heat, monkeypatch):
    def full(self, path):
        raise InputError(f"cannot write {path}: No space left on device")

    monkeypatch.setattr("piec.queries.grid.Sweep.to_csv", full)
    command = "sweep", heat, "r=1,20", "--csv", "t.csv"
    assert len(run(*command, status=2).splitlines()) == 4 and "No space" in run.stderr
    answer = run(*command, "--json", status=2)
    assert [p["certified"] for p in answer["points"]] == [True, False] and "t.csv" in answer[
        "error"
    ]


def test_the_starter_spec_is_proved_and_replaces_nothing(run):
    assert run("init", "rod.py", "--json") == {"path": os.path.abspath("rod.py")}
    assert run("solve", "rod.py", "--json")["proved"]
    Path("rod.py").write_text("mine")
    run("init", "rod.py", status=2)
    assert Path("rod.py").read_text() == "mine"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(
    ("module", "reaction"),
    [("piec.cli.arguments", "raise"), ("numpy", "raise"), ("numpy", "raise ImportError")],
)
def test_ctrl_c_at_start_up_prints_no_traceback(heat, module, reaction):
    code = f"""
import signal, sys
class Finder:
    def find_spec(self, name, *_):
        try:
            if name == {module!r}:
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            {reaction}
sys.meta_path.insert(0, Finder())
from piec.cli.main import main
sys.exit(main())"""
    done = subprocess.run(
        [sys.executable, "-c", code, "solve", heat],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr) == (130, "piec: interrupted\n")


def test_the_cache_is_shown_and_cleared(run, monkeypatch, tmp_path):
    monkeypatch.setenv("PIEC_CACHE", str(tmp_path / "cache"))
    run("init", "rod.py")
    run("solve", "rod.py", "--no-proof")
    before = run("cache", "--prune", "--json")
    assert before["path"] == str(tmp_path / "cache") and before["bytes"] > 0
    after = run("cache", "--clear", "--json")
    assert after["bytes"] == 0 and after["freed"] == before["bytes"]


def spec(*lines):
    head = "from piec import Model\nmodel = Model()\nt = model.time\nu = model.state('u')\n"
    Path("spec.py").write_text(head + "\n".join(lines))
    return "spec.py"


def test_a_verdict_shows_the_system_the_whole_state_and_every_note(run):
    path = spec(
        "k = model.parameter('k', 1)", "model.equation(u.diff(t, 2), 1 - u.diff(t) - k * u)"
    )
    text = run("solve", path, "--set", "k=pi", "--certificate", "c.json")
    assert "|(u, u_t)(t)| <=" in text and "pi of k is replaced by the rational" in text
    assert "for the difference of two solutions" in text.splitlines()[0]
    answer = run("solve", path, "--set", "k=2", "--json")
    assert answer["system"] and all(f"  {line}\n" in text for line in answer["system"])
    assert run("verify", "c.json", "--spec", path, "--json")["notes"] == answer["notes"] != []


def test_the_first_line_does_not_wait_and_no_proof_skips_the_rest(run, heat, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("piec.queries.proving.proofs.related", interrupt)
    assert run("solve", heat, "--set", "r=11", status=130).startswith("Not certified")
    assert not run("solve", heat, "--set", "r=11", "--no-proof", "--json", status=1)["disproved"]


def test_a_kept_proof_is_checked_again_and_must_answer_the_question(run, heat, monkeypatch):
    monkeypatch.setenv("PIEC_CACHE", "cache")
    first = run("solve", heat, "--set", "r=9", "--json")
    (path,) = Path("cache/proofs").iterdir()
    with monkeypatch.context() as patch:
        patch.setattr("piec.queries.proving.proofs.with_envelope", None)
        assert run("solve", heat, "--set", "r=9", "--json") == first
    run("solve", heat, "--set", "r=1", "--certificate", "other.json")
    forged = Path("other.json").read_text().replace('"values": ["1"]', '"values": ["9"]')
    for text in forged, Path("other.json").read_text(), "{":
        path.write_text(text)
        assert run("solve", heat, "--set", "r=9", "--json") == first
