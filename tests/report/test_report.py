"""A report is true of its certificate, is well formed, and keeps names as text."""

import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import sympy
from commands import run  # noqa: F401
from sympy.parsing.sympy_parser import parse_expr

import piec

STORED = sorted((Path(__file__).parents[1] / "certificates").rglob("*.json"))
NAMES = [r"<script>a</script>", r"\input{b}$%", "[c](d) ``` *e*", "温度"]


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.seen, self.open, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        assert not {"href", "src"} & dict(attributes).keys()
        self.seen.add(tag)
        self.open += [tag] * (tag != "meta")

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += data


def written(certificate, folder, suffix):
    piec.write_report(certificate, path := folder / f"page.{suffix}")
    return path.read_text(encoding="utf-8")


def compiles(folder):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "page.tex"]
    return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_every_kind_of_certificate_has_a_page(path, tmp_path):
    page = Tags(written(path, tmp_path, "html"))
    assert not page.open and "Theorem" in page.text
    assert f"piec verify {path.name}" in page.text
    assert piec.Certificate.load(path).headline in page.text
    written(path, tmp_path, "tex")
    assert compiles(tmp_path)


@pytest.fixture(scope="module")
def named():
    model = piec.Model()
    t, x = model.time, model.space(NAMES[0], 0, 1)
    u, r = model.state(NAMES[1], x), model.parameter(NAMES[2], default=1)
    X = model.state(NAMES[3])
    model.equation([u.diff(t) - u.diff(x, 2) - r * u, X.diff(t) + X])
    model.boundary([u.subs(x, 0), u.subs(x, 1)])
    return piec.compile(model).solve().prove()


def test_names_stay_text_in_html(named, tmp_path):
    for text in written(named, tmp_path, "html"), named._repr_html_():
        page = Tags(text)
        assert "script" not in page.seen and not page.open
        assert all(name in page.text for name in NAMES)


def test_names_stay_text_in_markdown(named, tmp_path):
    text = written(named, tmp_path, "md")
    prose = re.sub(r"^(`{3,})\w+\n.*?^\1$", "", text, flags=re.S | re.M)
    assert not re.search(r"(?<!\\)[<\[`*$]", prose)
    assert r"\input" not in "".join(re.findall(r"^`+math\n(.*?)^`", text, re.S | re.M))


def test_names_stay_text_in_latex(named, tmp_path):
    assert r"\input" not in written(named, tmp_path, "tex")
    assert compiles(tmp_path)


def test_the_formula_is_the_functional():
    """Its kernels are those that the compiled `lyapunov` gives, on a shifted, stretched domain."""
    model = piec.Model()
    t, x = model.time, model.space("x", 1, 3)
    u = model.state("u", x)
    model.equation(u.diff(t), -u.diff(x))
    model.boundary(u.subs(x, 1), u.subs(x, 3) / 2)
    result = piec.compile(model, "decay").solve()
    first, _, *lines, _ = repr(result.functional).replace("\n   ", "").splitlines()
    assert first == (
        "V = int_1^3 P_1(x) u(x)^2 dx + int_1^3 int_1^x P_2(x, theta) u(x) u(theta) dtheta dx"
    )
    formulas = (parse_expr(line.split(" = ")[1], transformations="all") for line in lines)
    P1, P2 = (sympy.lambdify(sympy.symbols("x theta"), formula) for formula in formulas)
    at, P = np.linspace(1.2, 3, 7), result.lyapunov[0, 0]
    near = {"abs": 2e-3 * P1(1, 1)}
    assert P1(at, 0) == pytest.approx(P(at, part="multiplier"), **near)
    assert P2(at, 1.1) == pytest.approx(2 * P(at, 1.1, part="lower"), **near)
    assert "&int;" in result.functional._repr_html_()


def test_the_command_writes_nothing_for_a_false_claim(run):  # noqa: F811
    source = next(path for path in STORED if path.stem == "stability")
    assert run("report", source, "-o", "a.md", "--json")["path"] == str(Path("a.md").absolute())
    data = json.loads(source.read_text())
    data["claim"]["rate"] = "1000"
    Path("false.json").write_text(json.dumps(data))
    assert "Not proved" in run("report", "false.json", "-o", "b.md", status=1)
    run("report", source, "-o", "b.pdf", status=2)
    assert not list(Path().glob("b.*"))
