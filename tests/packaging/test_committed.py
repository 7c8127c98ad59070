"""The packages in the repository: the specimen is current, and every old format still opens."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import piec
from piec.codegen.emit import emit
from piec.driver import open_target
from piec.kernels.resolve import Resolver
from piec.lpi.plan import prepare
from piec.packaging import storage
from piec.packaging.folders import read_files
from piec.sdp.symmetry import split

PACKAGES = Path(__file__).parents[1] / "packages"
SPECIMEN = Path(__file__).parents[2] / "generated" / "specimen"
RENEW = "to renew the specimen: python tests/packages/renew.py"


def test_the_specimen_is_what_the_templates_make_of_its_problem():
    specimen = piec.load(SPECIMEN)
    problem, committed = specimen.problem, read_files(SPECIMEN)
    fresh = emit(problem, prepare(problem.system, problem.description), specimen.request)
    for name in ("__init__.py", "__init__.pyi", "native.pyx"):
        assert committed[name].decode() == fresh[name].decode(), RENEW
    assert specimen.solve(r=9.8).certified


@pytest.mark.parametrize("number", range(1, storage.FORMAT + 1))
def test_a_frozen_package_solves_proves_and_recompiles(number):
    folder = PACKAGES / f"format{number}"
    assert json.loads((folder / "problem.json").read_text())["format"] == number
    package = piec.load(folder)
    assert package.solve(r=9.8).certified and not package.solve(r=9.9).certified
    assert package.kernels().T[0, 0](0.25, 0.5) == pytest.approx(-0.125)
    assert open_target(folder, "bounded", 0).solve(r=9.8).certified
    package.solve(r=9.8).prove().check()
    r = np.linspace(0, 12, 200)
    assert (package.sweep({"r": r}).certified == (r < np.pi**2)).all()
    assert not list(folder.glob("_piec_*"))


def test_the_generated_code_of_a_frozen_package_still_serves():
    package = piec.load(PACKAGES / "format2")
    package.files()
    rung = package.problem.rungs[0]
    assert package.routine(Resolver(split(rung.tables).tables, rung.scalars), 1)
    assert package.sweep({"r": np.linspace(0, 9.8, 200)}).certified.all()
    assert package.kernels().T[0, 0](0.25, 0.5) == -0.125


def test_a_stored_package_tabulates_a_rung_that_it_lacks_with_no_sympy(tmp_path):
    cached = piec.compile(PACKAGES / "rod.py")
    assert len(cached.problem.rungs) == 1
    shutil.copytree(cached.path, tmp_path / "rod")
    code = """if True:
        import sys, rod
        assert rod.climber.attempt(1, rod.values({"r": 9}), "native").certified
        assert not {"sympy", "jinja2"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
