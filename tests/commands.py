"""Fixtures for the tests of the command line."""

import json
from pathlib import Path

import pytest

import piec
from piec.cli.main import main

HEAT, ROD = (Path(__file__).parent / "packages" / name for name in ("heat.py", "rod.py"))


@pytest.fixture(scope="module")
def heat(tmp_path_factory):
    return piec.compile(HEAT, level=0, output=tmp_path_factory.mktemp("generated")).path


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder, checks its exit status, and returns its text or JSON."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        found = main(list(map(str, words)))
        out, run.stderr = capfd.readouterr()
        assert found == status, out + run.stderr
        assert ("Traceback" in run.stderr) == ("--debug" in words)
        return json.loads(out, parse_constant=pytest.fail) if "--json" in words else out

    return run
