"""The cache: its size, its limit, and a disk that is full."""

import errno
import os
import subprocess
import sys
import time

import pytest

from piec.errors import InputError
from piec.packaging import cache
from piec.packaging.flags import without_fast_math


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("PIEC_CACHE", str(tmp_path))
    return tmp_path


def entry(name, days, size=1000):
    folder = cache.shelf("packages") / cache.digest(name)
    folder.mkdir()
    (folder / "tables.bin").write_bytes(bytes(size))
    os.utime(folder, (time.time() - days * 86400,) * 2)
    return folder


def test_pruning_takes_the_least_recently_used(monkeypatch):
    entries = [entry(str(days), days) for days in (1, 2, 3, 40)]
    assert cache.size() == 4000 and cache.prune() == 1000
    cache.touch(entries[2])
    monkeypatch.setenv("PIEC_CACHE_LIMIT", "0.0025")
    assert cache.prune() == 1000
    assert [path.exists() for path in entries] == [True, False, True, False]


def test_clearing_leaves_what_is_not_piecs(root):
    entry("a", 0)
    mine = [root / "notes", root / "packages" / "mine", root / "photos" / cache.digest("a")]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    assert cache.clear() == 1000 and cache.size() == 0
    assert all(path.exists() for path in mine)


def test_a_process_that_adds_to_the_cache_leaves_it_within_the_limit(monkeypatch):
    old = entry("old", 1)
    monkeypatch.setenv("PIEC_CACHE_LIMIT", "0.0015")
    code = "from piec.packaging.cache import *\n"
    code += "keep(shelf('specs') / digest('new'), lambda path: path.write_bytes(bytes(900)))"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert cache.size() == 900 and not old.exists()


@pytest.mark.parametrize("text", ["lots", "-1", "nan", "inf"])
def test_a_wrong_limit_is_named(monkeypatch, text):
    monkeypatch.setenv("PIEC_CACHE_LIMIT", text)
    with pytest.raises(InputError, match="megabytes"):
        cache.prune()


def test_a_full_disk_costs_a_warning(root):
    def write(path):
        if path.is_relative_to(root):
            raise OSError(errno.ENOSPC, "No space left on device")
        path.write_text("work")

    with pytest.warns(RuntimeWarning, match="PIEC_CACHE"):
        assert cache.keep(cache.shelf("specs") / "name", write).read_text() == "work"


def test_fast_math_is_dropped_from_every_variable_of_a_build():
    given = {"CC": "gcc -Ofast", "CFLAGS": "-O2 -ffinite-math-only -fassociative-math -DMINE"}
    given |= {"LDFLAGS": "-ffast-math", "OTHER": "-Ofast"}
    kept = {name: value.split() for name, value in without_fast_math(given).items()}
    assert kept == {"CC": ["gcc"], "CFLAGS": ["-O2", "-DMINE"], "LDFLAGS": [], "OTHER": ["-Ofast"]}
