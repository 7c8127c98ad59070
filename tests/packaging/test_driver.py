"""The driver, the cache, and the packages that they write."""

import importlib
import pickle
import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from uncompiled import uncompiled

import piec
from piec.codegen.shortcut import is_closed
from piec.driver import open_target
from piec.errors import InputError, ToolchainError
from piec.frontend.loader import load
from piec.packaging.timings import recording

PACKAGES = Path(__file__).parents[1] / "packages"
SPEC = PACKAGES / "heat.py"
# One small SDP is enough here, and much quicker than the ladder.
build = partial(piec.compile, level=0)


def heat(parameter="r", state="u", variable="x", default=5):
    model = piec.Model()
    x, r = model.space(variable, 0, 1), model.parameter(parameter, default)
    u = model.state(state, x)
    model.equation(u.diff(model.time), u.diff(x, 2) + r * u)
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.subs(x, 1), 0)
    return model


def test_stored_tables_equal_fresh_ones(tmp_path):
    stored = piec.load(build(SPEC, output=tmp_path).path).problem.rungs
    fresh = list(uncompiled(heat(), level=0).climber.rungs)
    assert len(stored) == len(fresh) > 0
    for one, other in zip(stored, fresh, strict=True):
        for name, value in vars(other.tables).items():
            np.testing.assert_array_equal(getattr(one.tables, name), value, strict=True)


def test_only_a_written_package_waits_for_the_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    model = heat()
    model.parameter("spare", 1)
    with recording() as seconds:
        package = pickle.loads(pickle.dumps(build(model)))
    assert "reading the spec" in seconds and min(seconds.values()) >= 0
    assert package.sweep({"r": np.linspace(0, 9, 100)}).certified.all()
    assert package.kernels().T[0, 0](0.25, 0.5) == pytest.approx(-0.125)
    with pytest.raises(ToolchainError, match="no C compiler"):
        build(model, output=tmp_path)


def test_the_cache_is_keyed_by_content():
    first, steps = build(SPEC), []
    assert build(heat(), progress=steps.append).path == first.path and not steps
    others = [
        build(heat(default=11)),
        build(SPEC, "bounded"),
        build(SPEC, level=1),
    ]
    assert len({package.path for package in (first, *others)}) == 4
    assert first.solve().certified and not others[0].solve().certified


def test_a_closed_spec_in_the_cache_loads_no_sympy():
    build(SPEC)
    code = f"import sys, piec; piec.compile({str(SPEC)!r}, level=0).solve(); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"sympy", "jinja2"} & set(run.stdout.split())


@pytest.mark.parametrize(
    "line",
    [
        "import os",
        "import helper",
        "from . import pi",
        "from sympy import *",
        "from sympy import randMatrix",
        "import sympy; sympy.randprime(1, 9)",
        "r = float(open('r').readline())",
        "r = input()",
        "r = len(__file__)",
        "r = x.subs(x, 'input()')",
        "r = list({'a', 'b'})",
        "r = (",
    ],
)
def test_a_spec_that_may_read_anything_else_is_not_closed(line):
    assert is_closed(SPEC.read_bytes())
    assert not is_closed(SPEC.read_bytes() + line.encode())


def test_a_spec_that_reads_a_helper_is_never_stale(tmp_path):
    spec = tmp_path / "heat.py"
    spec.write_text("from data import R\n" + SPEC.read_text().replace("default=5", "default=R"))
    for default, stable in [(5, True), (11, False)]:
        (tmp_path / "data.py").write_text(f"R = {default}")
        assert build(spec).solve().certified == stable


@pytest.mark.parametrize(
    "names",
    [
        ("lambda", "double", "cdef"),
        ("λ", "\\nu", "ξ"),
        ('r"""', "{{ u }}", "'\\"),
        ("self", "p", "s"),
        ("solver", "values", "kernels"),
        ("µ", "u", "x"),
    ],
)
def test_names_stay_text(tmp_path, names):
    package = build(heat(*names), output=tmp_path, name="2d-heat")
    assert package.sources["native.pyx"] == build(SPEC).sources["native.pyx"]
    compile(package.sources["__init__.pyi"], "stub", "exec")
    text = runpy.run_path(str(package.path / "__init__.py"))["__doc__"]
    assert all(name in text for name in names)
    opened = open_target(tmp_path / "2d-heat")
    assert opened.solve({names[0]: 9}).certified and not opened.solve({names[0]: 10}).certified


def test_an_imported_package_is_the_same_kind_of_object(tmp_path, monkeypatch):
    build(heat(), output=tmp_path, name="imported_heat")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("imported_heat")
    assert type(module) is type(build(SPEC)) and module.solve().certified
    build(heat(default=11), output=tmp_path, name="imported_heat")
    assert not importlib.reload(module).solve().certified
    del sys.modules["imported_heat"]


def test_the_stub_lists_the_parameters_and_names_only_what_exists():
    package = build(SPEC)
    stub = {"_package": package}
    exec(package.sources["__init__.pyi"], stub)
    for method in ("solve", "assemble", "kernels"):
        assert "r" in stub[method].__kwdefaults__
        assert isinstance(getattr(package, method)(r=3), stub[method].__annotations__["return"])


def test_a_package_is_recompiled_for_another_analysis_or_level(tmp_path):
    folder = build(SPEC, output=tmp_path).path
    assert open_target(folder, "stability").path == folder
    assert open_target(folder, "bounded", 0).path == open_target(SPEC, "bounded", 0).path
    assert open_target(folder, level=1).path == build(load(SPEC), level=1).path
    assert piec.load(folder).problem.analysis == "stability"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spec": 3}, "Model or the path"),
        ({"spec": "missing.py"}, "does not exist"),
        ({"analysis": "stabilty"}, "stability"),
        ({"level": -1}, "whole number"),
        ({"level": 1.5}, "whole number"),
        ({"level": 99}, "limit"),
        ({"output": "generated", "name": "../heat"}, "plain name"),
    ],
)
def test_wrong_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        build(**{"spec": SPEC} | arguments)
