"""The packages in the repository: the specimen is current, and every old format still opens."""

import json
from pathlib import Path

import numpy as np
import pytest

import piec
from piec.driver import open_target
from piec.packaging import storage
from piec.packaging.folders import read_files

PACKAGES = Path(__file__).parents[1] / "packages"
SPECIMEN = Path(__file__).parents[2] / "generated" / "specimen"
RENEW = "to renew the specimen: python tests/packages/renew.py"


def opened(files):
    """The manifest, and the arrays that it points to."""
    arrays = []

    def collect(data):
        if "array" in data:
            count = int(np.prod(data["shape"]))
            arrays.append(np.frombuffer(files["tables.bin"], data["array"], count, data["offset"]))
        return data

    return json.loads(files["problem.json"], object_hook=collect) | {"checksum": None}, arrays


def test_the_specimen_is_current():
    committed, fresh = read_files(SPECIMEN), piec.compile(PACKAGES / "heat.py", level=0).sources
    for name in ("__init__.py", "__init__.pyi", "native.pyx"):
        assert committed[name].decode() == fresh[name].decode(), RENEW
    (old, old_arrays), (new, new_arrays) = opened(committed), opened(fresh)
    assert old == new, RENEW
    for before, after in zip(old_arrays, new_arrays, strict=True):
        # Another machine may round the last place of a table differently.
        tolerance = 1e-14 if after.dtype.kind == "f" else 0
        np.testing.assert_allclose(before, after, rtol=tolerance, err_msg=RENEW)
    assert piec.load(SPECIMEN).solve(r=9.8).certified


@pytest.mark.parametrize("number", range(1, storage.FORMAT + 1))
def test_a_frozen_package_solves_proves_and_recompiles(number):
    folder = PACKAGES / f"format{number}"
    assert json.loads((folder / "problem.json").read_text())["format"] == number
    package = piec.load(folder)
    assert package.solve(r=9.8).certified and not package.solve(r=9.9).certified
    assert package.kernels().T[0, 0](0.25, 0.5) == -0.125
    assert open_target(folder, "bounded", 0).solve(r=9.8).certified
    package.solve(r=9.8).prove().check()
    assert not list(folder.glob("_piec_*"))
