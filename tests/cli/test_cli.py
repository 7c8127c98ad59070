"""Each command, as a user types it."""

# ruff: noqa: F811

import csv
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from fractions import Fraction
from math import exp, pi, sqrt
from pathlib import Path

import pytest
from commands import HEAT, ROD, heat, run  # noqa: F401

import piec
from piec import display
from piec.cli.arguments import COMMANDS
from piec.cli.console import Report
from piec.errors import ProofError
from piec.queries.result import Result

PIEC = [sys.executable, "-m", "piec"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals, pipes and CC")


def test_version_and_help(run):
    assert run("--version") == f"piec {piec.__version__}\n"
    assert run("--version", "--json") == {"version": piec.__version__}
    for command in COMMANDS:
        assert command in run("--help") and "--json" in run(command, "-h")
    run(status=2)


def test_the_manual_names_every_flag(run):
    manual = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
    flags = {flag for name in COMMANDS for flag in re.findall(r"--[a-z-]+", run(name, "--help"))}
    assert {flag for flag in flags if flag not in manual} == set()


def test_compile(run):
    answer = run("compile", HEAT, "--level", 0, "--json")
    assert answer["path"] == os.path.abspath("generated/heat") and answer["seconds"] > 0
    assert "out put" in run("compile", HEAT, "--level=0", "-o", "out put")
    assert run("solve", "out put/heat/", "--no-proof").startswith("Certified for r = 5:")


def test_solve_proves_and_verify_checks(run, heat):
    answer = run("solve", heat, "--set", "r=29/3", "--certificate", "proof.json", "--json")
    expected = {"certified": True, "proved": True, "norm": "L2", "value": None}
    assert answer | expected == answer and answer["parameters"] == {"r": 29 / 3}
    assert answer["K"] >= 1 and 0 < answer["rate"] <= pi**2 - 29 / 3
    assert "29/3" in run("verify", "proof.json", "--spec", HEAT)
    assert run("verify", "proof.json", "--spec", ROD, "--json", status=1)["proved"] is False
    text = Path("proof.json").read_text()
    Path("false.json").write_text(text.replace('"29/3"', '"31/3"'))
    assert run("verify", "false.json", "--json", status=1)["proved"] is False
    Path("short.json").write_text(text[: len(text) // 2])
    assert run("verify", "short.json", "--json", status=2)["proved"] is False

    code = "import sys; from piec.cli.main import main; s = main(['verify', 'proof.json'])"
    code += "; print(s, *sys.modules)"
    last = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1].split()
    unwanted = {"sympy", "jinja2", "scipy", "piec.runtime", "piec.lpi", "piec.codegen"}
    assert last[0] == "0" and not unwanted & set(last)


def test_not_certified_gives_advice_and_no_files(run, heat):
    text = run("solve", heat, "--set", "r=10", "--certificate", "c", "--plot", "p.png", status=1)
    assert text.startswith("Not certified for r = 10.") and "Probably unstable" in text
    assert text.count("not written") == 2 and not os.listdir()


def test_a_failed_rounding_is_certified_and_not_proved(run, heat, monkeypatch):
    def fail(self):
        raise ProofError("the margin is too thin")

    monkeypatch.setattr(Result, "prove", fail)
    assert "Not proved: The margin is too thin" in run("solve", heat, "--certificate", "c.json")
    answer = run("solve", heat, "--json")
    assert answer["certified"] and not answer["proved"] and not os.listdir()


def test_an_interval(run, heat):
    answer = run("solve", heat, "--set", "r=-1:9.5", "--json")
    assert answer["proved"] and answer["parameters"] == {"r": [-1, 9.5]}
    assert "r in [0, 9.9]" in run("solve", heat, "--set", "r=0:9.9", status=1)


@pytest.mark.parametrize("solver", ["scs", "clarabel", "cvxpy:clarabel"])
def test_other_solvers(run, heat, solver):
    answer = run("--json", "solve", heat, "--solver", solver, "--no-proof")
    assert answer["certified"] and not answer["proved"]


@pytest.mark.parametrize("ends", [("-1e-3", "30"), ("30", "-1/3")])
def test_search(run, heat, ends):
    answer = run("search", heat, "r", *ends, "--certificate", "c.json", "--json")
    assert answer["proved"] and pi**2 - 1e-3 < answer["value"] < pi**2 and answer["solves"] > 2
    assert run("verify", "c.json", "--json")["parameters"] == {"r": answer["value"]}


def test_search_says_when_there_is_no_boundary(run, heat):
    assert "Both ends" in run("search", heat, "r", "-2", "-1", "--no-proof")
    answer = run("search", heat, "r", 11, 12, "--json", status=1)
    assert answer["value"] is None and "neither" in answer["message"] and not answer["proved"]


def test_a_gain(run):
    command = "solve", ROD, "--level", 0, "--analysis", "hinf", "--set", "diffusion=1/2"
    answer = run(*command, "--json")
    assert answer["proved"] and 1 / 6 <= answer["value"] < 1.001 / 6
    printed = re.search(r"gain is at most (\S+)\.\n", run(*command, "--no-proof"))[1]
    assert 1 / 6 <= float(printed) < 1.001 / 6


@pytest.mark.parametrize("value", [Fraction(1, 3), 2 / 3, -1e-30 / 7, 1e22 / 3, 2.5, 100.0])
def test_a_printed_bound_is_still_a_bound(value):
    low, high = (Fraction(display.rounded(value, upward)) for upward in (False, True))
    assert low <= value <= high and high - low <= abs(value) * 1e-6


def test_json_has_no_nan_or_infinity():
    report = Report({"a": [float("nan"), Fraction(1, 2)], "b": {"c": -float("inf")}}, [])
    assert json.loads(report.render(True)) == {"a": [None, 0.5], "b": {"c": None}}


def test_sweep(run):
    grid = "r=0:12:3", "--jobs", 2, "diffusion=0.1:1.3:7"
    points = run("sweep", ROD, "--level", 0, *grid, "--csv", "t.csv", "--json")["points"]
    expected = [(r, d / 10) for r in (0, 6, 12) for d in range(1, 14, 2)]
    assert [tuple(point["parameters"].values()) for point in points] == expected
    assert [point["certified"] for point in points] == [r < d * pi**2 for r, d in expected]
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [row["certified"] == "true" for row in rows] == [p["certified"] for p in points]
    text = run("sweep", ROD, "--level", 0, "r=0:12:3", "--set", "diffusion=1/2")
    assert text.count("not certified") == 2 and "1 of 3 points certified" in text


def test_simulate(run):
    common = "simulate", ROD, "--level", 0, "--until", "1/2", "--json"
    answer = run(*common, "--initial", "u=sin(pi*x)", "--set", "r=5", "--csv", "t.csv")
    assert answer["times"][-1] == 0.5 and not answer["warnings"]
    assert answer["norms"][-1] == pytest.approx(exp((5 - pi**2) / 2) / sqrt(2), 1e-6)
    assert len(Path("t.csv").read_text().splitlines()) == 1 + len(answer["times"])
    # x (1 - x) is at rest under w = 2.
    answer = run(*common, "--initial", "u=x*(1-x)", "--input", "w=2", "--steps", 4)
    assert answer["norms"] == pytest.approx([1 / sqrt(30)] * 5)
    # From rest it tends to that, whose mean is 1/6.
    answer = run(*common[:-3], "--until", 3, "--input", "w=2", "--json")
    (mean,) = answer["outputs"].values()
    assert mean[0] == 0 and mean[-1] == pytest.approx(1 / 6, 1e-6)
    assert run(*common, "--initial", "u=1")["warnings"]
    assert run.stderr.count("warning: the initial condition breaks") == 1


@pytest.mark.parametrize(
    "words", ["solve", "sweep r=0:12:9", "simulate --initial u=x*(1-x) --until 1"]
)
def test_plots(run, heat, words):
    pytest.importorskip("matplotlib")
    command, *rest = words.split()
    run(command, heat, *rest, "--plot", "p.svg")
    assert "<svg" in Path("p.svg").read_text(encoding="utf-8")


def test_plots_of_the_spectrum_need_no_certificate(run):
    pytest.importorskip("matplotlib")
    flags = ["--spectrum", "s.svg", "--mode", "m.svg", "--response", "r.svg"]
    run("solve", ROD, "--level", 0, "--set", "r=12", "--no-proof", *flags, status=1)
    assert sorted(os.listdir()) == ["m.svg", "r.svg", "s.svg"]
    assert piec.compile(ROD, level=0).solve().plot(kind="spectrum").axes


@pytest.mark.skipif(not shutil.which("csdp"), reason="needs CSDP")
@pytest.mark.parametrize("r", [5, 9.8, 9.95])
def test_csdp_finds_the_same_margin_in_the_export(run, heat, r):
    path = run("export", heat, "--set", f"r={r}", "--sdpa", "p.dat-s", "--json")["path"]
    output = subprocess.check_output(["csdp", path], text=True)
    margin = 1 + float(re.search(r"Primal objective value: (\S+)", output)[1])
    assert (margin > 0) == (r < pi**2)
    own = piec.load(heat).assemble(r=r).to_cvxpy().solve("CLARABEL")
    assert margin == pytest.approx(own, abs=1e-6)


def test_show_needs_no_compiler(run, heat, monkeypatch):
    sizes = [(rung.tables.rows, rung.tables.blocks) for rung in piec.load(heat).problem.rungs]
    monkeypatch.setattr("piec.packaging.extension.obtain", None)
    text = run("show", HEAT, "--level", 0)
    assert "d/dt u(x) = r u(x) + u_xx(x)" in text and "int_0^x theta*(x - 1) f(theta)" in text
    answer = run("show", HEAT, "--level", 0, "--latex", "--json")
    assert r"\int_{0}^{x}" in answer["pie"] and answer["lpi"] != answer["simplified"]
    assert [(rung["rows"], tuple(rung["blocks"])) for rung in answer["rungs"]] == sizes


def test_a_constant_forcing_is_noted(run):
    Path("forced.py").write_text(HEAT.read_text().replace("r * u", "r * u + 1"))
    assert "deviation" in run("solve", "forced.py", "--level", 0, "--no-proof")
    assert "deviation" in run("show", "forced.py", "--level", 0, "--json")["notes"][0]


@posix_only
def test_a_missing_compiler_is_status_3(run, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    Path("new.py").write_text(HEAT.read_text().replace("r * u", "r**7 * u / 13"))
    assert "no C compiler" in run("compile", "new.py", "--level", 0, "--json", status=3)["error"]


def test_an_unexpected_error_shows_its_traceback_only_on_request(run, heat, monkeypatch):
    monkeypatch.setattr("piec.runtime.module.Module.solve", lambda *_, **__: 1 / 0)
    assert "--debug" in run("solve", heat, "--json", status=3)["error"]
    run("solve", heat, "--debug", status=3)


def test_nothing_that_a_spec_prints_reaches_the_json(tmp_path):
    noise = "import atexit, os, sys; print('hum'); os.write(1, b'2'); sys.__stdout__.write('3')\n"
    noise += "atexit.register(print, 4)\n"
    spec = tmp_path / "noisy.py"
    spec.write_text(noise + HEAT.read_text().replace('"r"', '"λ"'), encoding="utf-8")
    command = [*PIEC, "solve", spec, "--level", "0", "--no-proof"]
    done = subprocess.run([*command, "--json"], capture_output=True, check=True)
    assert json.loads(done.stdout)["parameters"] == {"λ": 5} and b"hum" in done.stderr
    plain = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"Certified for \u03bb = 5" in plain


@posix_only
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*PIEC, "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@posix_only
def test_ctrl_c_keeps_the_rows_of_a_sweep(heat, tmp_path):
    # Progress is told at once, since a quick machine ends the sweep before it is due.
    eager = "from piec.cli import main, sweep; sweep._PERIOD = 0; raise SystemExit(main.main())"
    with subprocess.Popen(
        [
            sys.executable,
            "-c",
            eager,
            "sweep",
            heat,
            "r=0:9:1000000",
            "--jobs",
            "2",
            "--csv",
            tmp_path / "t.csv",
        ],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A job in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if re.search(r" [1-9]\d* of 1000000 points", line))
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert process.returncode == 130 and "interrupted" in out and "Traceback" not in err
    rows = (tmp_path / "t.csv").read_text().splitlines()[1:]
    assert 0 < len(rows) < 10**6 and all(",true," in row for row in rows)


def test_help_and_mistakes_load_nothing_heavy():
    code = "import sys; from piec.cli.main import main; main(['solve', 'a', '--set', 'r=1,5'])"
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}; print(*sys.modules)"])
    assert not {b"numpy", b"sympy", b"flint"} & set(loaded.split())
