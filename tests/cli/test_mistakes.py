"""Mistakes end in status 2 with their cause, and ordinary variety changes nothing."""

# ruff: noqa: F811

import os
import shlex
from fractions import Fraction
from pathlib import Path

import pytest
from commands import HEAT, heat, run  # noqa: F401
from hypothesis import given
from hypothesis import strategies as st

from piec.cli import words

TEXT = HEAT.read_text()
LAST = "model.boundary(u.subs(x, 1), 0)"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("slove P", "did you mean solve?"),
        ("solve", "required: TARGET"),
        ("solve missing.py", "missing.py does not exist"),
        ("compile missing.py", "missing.py does not exist"),
        ("verify missing.json", "missing.json"),
        ("solve .", "not a package"),
        ("solve P --set R=1", "did you mean r?"),
        ("solve P --set", "expected one argument"),
        ("solve P --set r", "has no value"),
        ("solve P --set r=", "has no value"),
        ("solve P --set =1", "has no name"),
        ("solve P r=1", "write --set NAME=VALUE"),
        ("solve P --set r=1,5", "as in 1.5"),
        ("solve P --set r=1,000", "as in 1000,"),
        ("solve P --set r=1,5,k=2", "as in 1.5"),
        ("solve P --set r=1,r=2", "twice"),
        ("solve P --set r=sqrt(-1)", "give a number"),
        ("solve P --set r=9^9^9", "outside the range"),
        ("solve P --set r=exp(-1e4)", "outside the range"),
        ("sweep P r=1,000", "no comma"),
        ("sweep P r=0:1:3:log", "cannot reach 0"),
        ("sweep P r=1:2:3:ln", "LOW:HIGH:COUNT:log"),
        ("init P", "not of a folder"),
        ("solve P --set r=nan", "give a number"),
        ("solve P --set r=1e999", "outside the range"),
        ("solve P --set r=1/0", "divides by zero"),
        ("solve P --set r=1 --set r=2", "twice"),
        ("solve P --set r=2:1", "lower end first"),
        ("solve P --set r=1:2:3", "piec sweep"),
        ("solve P --analysys h2", "did you mean --analysis?"),
        ("solve P --analysis stable", "stability"),
        ("solve P --analysis ''", "empty"),
        ("solve P --analysis hinf", "needs a disturbance"),
        ("solve P --solver mosek", "cvxpy:NAME"),
        ("solve P --level -1", "whole number"),
        ("solve P --level 99", "past the limit"),
        ("solve P --no-proof --certificate c.json", "cannot go with"),
        ("solve P --certificate missing/c.json", "no folder missing"),
        ("solve P --plot p.doc", "svg"),
        ("search P r 0", "required: B"),
        ("search P r -0,5 1", "as in -0.5"),
        ("search P rr 0 1", "did you mean r?"),
        ("search P r 0 1 --tol 0", "positive"),
        ("search P r 0 1 --set r=1", "both searched and set"),
        ("sweep P r=0:1", "LOW:HIGH:COUNT"),
        ("sweep P r=0:1:2.5", "whole number"),
        ("sweep P r=0:1:1e30", "past the limit"),
        ("sweep P r=0:1:1001 q=0:1:1000", "past the limit"),
        ("sweep P rr=0:1:2", "did you mean r?"),
        ("sweep P r=0:1:2 --set r=1", "both swept and set"),
        ("sweep P r=0:1:2 --jobs 0", "whole number"),
        ("sweep P r=0:1:2 --csv a.svg --plot a.svg", "named twice"),
        ("sweep P a=0:1:2 b=0:1:2 c=0:1:2 --plot p.png", "one or two"),
        ("simulate P --initial u=x", "required: --until"),
        ("simulate P --initial v=x --until 1", "v"),
        ("simulate P --initial u=x --until -1", "positive"),
        ("export P --sdpa .", "name of a file"),
        ("export P --sdpa a --set r=0:1", "one number"),
    ],
)
def test_a_mistake_on_the_command_line(run, heat, line, message):
    typed = [heat if word == "P" else word for word in shlex.split(line)]
    assert message in run(*typed, "--json", status=2)["error"]
    assert run(*typed, status=2) == "" and message in run.stderr and not os.listdir()


def test_an_output_never_replaces_the_spec(run):
    Path("heat.py").write_text(TEXT)
    run("solve", "heat.py", "--certificate", "./heat.py", status=2)
    assert Path("heat.py").read_text() == TEXT


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("r * u", "sympy.gamma(u)", 11),
        ("r * u", "sympy.sin(u) + 1", 11),
        ("r * u", "sympy.log(x - 2) * u", 11),
        ("r * u", "sympy.Symbol('q') * u", 11),
        ("r * u", "u.subs(t, t + 1)", 11),
        ("r * u", "float('nan') * u", 11),
        ("r * u", "q * u", 11),
        ("r * u", "r * * u", 11),
        ("u.subs(x, 1)", "u.subs(x, 2)", 13),
        ("u.subs(x, 1)", "u.subs(x, 0)", 13),
        ("u.subs(x, 1), 0", "u.subs(x, 0), 1", 13),
        ("u.subs(x, 1)", "u.subs(x, 1).diff(x)", 13),
        (LAST, "", None),
        (LAST, f"{LAST}; model.boundary(u.diff(x).subs(x, 1), 0)", None),
        (LAST, f"{LAST}; model.state('v', x)", 13),
        (LAST, f"{LAST}; model.equation(u.diff(t), u)", 13),
        (LAST, f"{LAST}; other = Model()", 13),
        (LAST, "del model", 1),
    ],
)
def test_a_mistake_in_a_spec(run, old, new, line):
    text = TEXT.replace("import Model", "import Model; import sympy").replace(old, new)
    Path("my spec.py").write_text(text)
    answer = run("solve", "my spec.py", "--json", status=2)
    assert answer["location"].startswith("my spec.py:") and answer["location"] in run.stderr
    assert line is None or answer["location"] == f"my spec.py:{line}"


@pytest.mark.parametrize(
    ("encoding", "newline", "name"),
    [("utf-8-sig", "\r\n", "lambda"), ("utf-16", "\r\n", "λ"), ("utf-8", "\n", "\\alpha_{1}")],
)
def test_ordinary_variety(run, encoding, newline, name):
    (folder := Path("données d'été")).mkdir()
    (folder / "names.py").write_text(f"NAME = {name!r}", encoding="utf-8")
    text = "from names import NAME\n" + TEXT.replace('"r"', "NAME").replace('"u"', '"int"')
    (folder / "2d-heat.py").write_text(text, encoding, newline=newline)
    path = run("compile", folder / "2d-heat.py", "--level", 0, "-o", folder, "--json")["path"]
    assert Path(path) == folder.absolute() / "2d-heat"
    assert run("solve", path, "--set", f"{name}=9.8", "--no-proof", "--json")["certified"]
    assert "1 of 2" in run("sweep", path, f"{name}=9.8:9.9:2", "--csv", folder / "é.csv")
    assert (folder / "é.csv").read_text(encoding="utf-8-sig").startswith(f"{name},certified")


@given(st.fractions(-1000, 1000, max_denominator=10**6), st.integers(-(10**9), 10**9))
def test_numbers_are_read_exactly(fraction, digits):
    assert words.number(str(fraction), "r") == fraction
    assert words.number(f"{digits}e-7", "r") == Fraction(digits, 10**7)
