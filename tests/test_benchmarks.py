"""The benchmark runs, compares like with like, and rewrites only its own tables."""

import importlib
import re
import shutil
import sys
from math import pi
from pathlib import Path
from types import SimpleNamespace

import pytest

FOLDER = Path(__file__).parent.parent / "benchmarks"
NAMES = ("problems", "harness", "sections", "run")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs process groups")


@pytest.fixture(scope="module")
def code():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        yield SimpleNamespace(**{name: importlib.import_module(name) for name in NAMES})
    for name in NAMES:
        del sys.modules[name]


@pytest.fixture(scope="module")
def bench(code, tmp_path_factory):
    return code.harness.Bench(tmp_path_factory.mktemp("benchmarks"), 100)


def test_the_measurements_find_the_true_answers(bench):
    assert 9.86 < bench("search", "1D")["value"] < pi**2
    assert bench("sweep", "1D")["unsound"] == 0
    assert bench.work("sweep", "stability", "26")["answer"] == "20 certified"
    assert bench("prove", "1D", "0:9")["verdict"] == "proved"
    assert bench("prove", "1D", "9.9")["verdict"] == "not certified"


@pytest.mark.parametrize("solver", ["Clarabel", "CVXOPT", "CSDP"])
def test_the_solvers_get_the_same_sdp(code, bench, solver):
    if solver == "CVXOPT":
        pytest.importorskip("cvxopt")
    if solver == "CSDP" and not shutil.which("csdp"):
        pytest.skip("CSDP is not installed")
    ours, theirs = (code.sections.solved(bench, "1D", s) for s in ("native, to optimality", solver))
    assert ours["margin"] > 0
    assert theirs["margin"] == pytest.approx(ours["margin"], abs=1e-6)


def test_a_measurement_past_its_limit_is_stopped_and_reported(code, tmp_path):
    bench = code.harness.Bench(tmp_path, 1e-4)
    assert bench("build", "3D").show("seconds").startswith("stopped at")
    assert bench("solve", "3D").show("seconds") == "not compiled"


def test_every_section_keeps_its_rows_when_nothing_can_be_measured(code, tmp_path, monkeypatch):
    page, real = tmp_path / "benchmarks.md", code.run.PAGE.read_text(encoding="utf-8")
    page.write_text(real, encoding="utf-8")
    monkeypatch.setattr(code.run, "PAGE", page)
    monkeypatch.setattr(sys, "argv", ["run.py", "--write", "--limit", "1e-4"])
    code.run.main()
    written, marked = page.read_text(encoding="utf-8"), r"(?s)<!-- (\w+) -->\n(.*?)<!-- end -->"
    assert re.sub(marked, "", written) == re.sub(marked, "", real)
    parts = dict(re.findall(marked, written))
    assert "Python" in parts.pop("machine")
    assert list(parts) == list(code.sections.SECTIONS)
    for text in parts.values():
        assert "not compiled" in text or "stopped at" in text
        for table in text.strip().split("\n\n"):
            assert len({row.count("|") for row in table.splitlines()}) == 1


@pytest.mark.parametrize(
    "words", [["solver"], ["--limit", "0"], ["--limit", "nan"], ["--baseline", "no-python"]]
)
def test_a_wrong_argument_is_refused(code, monkeypatch, words):
    monkeypatch.setattr(sys, "argv", ["run.py", *words])
    with pytest.raises(SystemExit) as stop:
        code.run.main()
    assert stop.value.code == 2
