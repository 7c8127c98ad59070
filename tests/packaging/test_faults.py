"""Builds under the faults that users of similar tools have met."""

import errno
import json
import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

import piec
from piec.errors import InputError, ToolchainError
from piec.files import replacing, write_whole
from piec.packaging import extension, folders, toolchain

SPEC = Path(__file__).parents[1] / "packages" / "heat.py"
NO_COMPILER = {"CC": "no-such-compiler"}
SOLVE = "assert m.solve(r=9).certified and not m.solve(r=10).certified"
# One small SDP is enough here, and much quicker than the ladder.
build = partial(piec.compile, level=0)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs CC, sh and process groups")


def start(code, folder, **environment):
    """A fresh Python in `folder`, with a cache of its own there."""
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | {"PIEC_CACHE": str(folder / "cache")} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def finish(process):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0, output
    return output


def compiling(output=None):
    return f"import piec; m = piec.compile({str(SPEC)!r}, level=0, output={output!r}); {SOLVE}"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def package(tmp_path):
    return build(SPEC, output=tmp_path / "generated")


def test_concurrent_compiles_in_a_path_with_spaces_and_accents(tmp_path, package):
    folder = tmp_path / "données d'été"
    folder.mkdir()
    for process in [start(compiling("out put"), folder, TMPDIR=str(folder)) for _ in range(3)]:
        finish(process)
    assert sorted(os.listdir(folder)) == ["cache", "out put"]
    assert os.listdir(folder / "out put") == ["heat"]
    # Other processes, with other hash seeds and folders, wrote the same bytes.
    assert folders.read_files(folder / "out put" / "heat") == package.sources


def test_two_packages_published_at_once_leave_one_whole(tmp_path):
    versions = [build(SPEC, analysis).files() for analysis in ("stability", "bounded")]
    with ThreadPoolExecutor(2) as pool:
        for _ in range(20):
            list(pool.map(folders.publish, [tmp_path / "heat"] * 2, versions))
            assert piec.load(tmp_path / "heat").solve().certified


@posix_only
def test_a_killed_build_blocks_nothing(tmp_path):
    slow = tmp_path / "slow-cc"
    slow.write_text('#!/bin/sh\ntouch "$0.started"\nsleep 300\n')
    slow.chmod(0o755)
    process = start(compiling("generated"), tmp_path, CC=str(slow), TMPDIR=str(tmp_path))
    while process.poll() is None and not (tmp_path / "slow-cc.started").exists():
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert not (tmp_path / "generated" / "heat").exists()
    finish(start(compiling("generated"), tmp_path))


def test_a_changed_spec_in_the_same_process(tmp_path):
    spec = Path(shutil.copy(SPEC, tmp_path))
    before = build(spec, output=tmp_path)
    spec.write_text(SPEC.read_text().replace("r * u", "r**2 * u"))
    after = build(spec, output=tmp_path)
    assert before.solve(r=4).certified and not after.solve(r=4).certified
    assert after.solve(r=3).certified and not piec.load(after.path).solve(r=4).certified
    assert pickle.loads(pickle.dumps(before)).solve(r=4).certified
    assert len(list(after.path.glob("_piec_*"))) == 1 or os.name == "nt"


def test_a_published_binary_is_never_altered(package):
    (binary,) = package.path.glob("_piec_*")
    before = binary.stat()
    build(SPEC, output=package.path.parent)
    assert (binary.stat().st_ino, binary.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_a_moved_package_imports_and_solves_with_no_compiler_or_sympy(tmp_path, package):
    for content in contents(package.path).values():
        for place in (tmp_path, SPEC.parent, os.environ["PIEC_CACHE"], Path(piec.__file__).parent):
            assert os.fsencode(place) not in content
    package.path.parent.rename(tmp_path / "moved")
    code = f"import sys; from moved import heat as m; {SOLVE}; m.kernels().T(0, 1)"
    loaded = finish(start(f"{code}; print(*sys.modules)", tmp_path, **NO_COMPILER)).split()
    # SciPy itself reads Cython's version, so look for the compiler proper.
    assert not {"sympy", "jinja2", "cvxpy", "Cython.Compiler.Main", "setuptools"} & set(loaded)
    assert not (tmp_path / "cache").exists()


def test_a_pickle_needs_no_shared_disk_and_no_compiler(tmp_path, package):
    code = "from generated import heat; import pickle; pickle.dump(heat, open('sent', 'wb'))"
    finish(start(code, tmp_path))
    shutil.rmtree(package.path)
    code = "import pickle; m, n = [pickle.load(open('sent', 'rb')) for _ in 'mn']; assert m is n"
    finish(start(f"{code}; {SOLVE}", tmp_path, **NO_COMPILER))


@posix_only
def test_a_missing_compiler_is_named_and_the_log_is_kept(monkeypatch):
    monkeypatch.setenv("CC", NO_COMPILER["CC"])
    with pytest.raises(ToolchainError, match=r"no C compiler .*no-such-compiler") as caught:
        extension.obtain(b"x = 1\n", Path())
    assert "no-such-compiler" in Path(str(caught.value).split("The log is ")[1]).read_text()


@posix_only
def test_a_failing_compiler_and_the_flags_that_it_gets(monkeypatch):
    monkeypatch.setenv("CC", "false")
    monkeypatch.setenv("CFLAGS", "-Ofast -march=native -DMINE -ffast-math")
    with pytest.raises(ToolchainError, match="failed") as caught:
        toolchain.compile_source("empty", b"", extension.FLAGS)
    log = Path(str(caught.value).split("The log is ")[1]).read_text()
    assert "-DMINE" in log and "-ffp-contract=off" in log
    assert not re.search("-Ofast|-ffast-math|=native", log)


def test_a_damaged_cache_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("PIEC_CACHE", str(tmp_path / "cache"))
    package = build(SPEC)
    for name, content in package.sources.items():
        write_whole(package.path / name, content[:-9])
        assert build(SPEC).solve().certified
        assert (package.path / name).read_bytes() == content
    for path in (tmp_path / "cache").rglob("*"):
        if path.is_file():
            write_whole(path, path.read_bytes()[: path.stat().st_size // 2])
    finish(start(compiling(), tmp_path))


def test_a_cache_that_cannot_be_written_gives_a_warning(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PIEC_CACHE", str(tmp_path / "file"))
    with pytest.warns(RuntimeWarning, match="PIEC_CACHE"):
        assert build(SPEC).solve().certified


@pytest.mark.parametrize("name", ["tables.bin", "problem.json", "native.pyx"])
def test_a_damaged_package_says_so_and_a_compile_mends_it(package, name):
    content = bytearray(package.sources[name])
    content[len(content) // 2] ^= 1
    (package.path / name).write_bytes(content)
    with pytest.raises(ToolchainError, match=r"damaged.*compile its spec again"):
        piec.load(package.path)
    build(SPEC, output=package.path.parent)
    assert piec.load(package.path).solve().certified


def test_a_package_for_another_python_works_and_is_left_as_it_is(tmp_path, package):
    (binary,) = package.path.glob("_piec_*")
    binary.rename(binary.with_name(f"_piec_{'0' * 20}.{'0' * 12}.so"))
    before = contents(package.path)
    code = f"from generated import heat as m; {SOLVE}; m.kernels().T(0, 1)"
    finish(start(code, tmp_path, **NO_COMPILER))
    assert contents(package.path) == before


def test_a_full_cache_loses_no_compile(tmp_path, monkeypatch):
    def write_bytes(path, content, write=Path.write_bytes):
        if path.is_relative_to(tmp_path / "cache"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setenv("PIEC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    with pytest.warns(RuntimeWarning, match="PIEC_CACHE"):
        assert build(SPEC, output=tmp_path).solve().certified


def test_a_newer_format_is_refused(package):
    manifest = package.path / "problem.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 1000}))
    with pytest.raises(ToolchainError, match=r"newer piec.*upgrade"):
        piec.load(package.path)


@pytest.mark.parametrize("name", ["notes.txt", "__init__.py", "problem.json"])
def test_a_folder_of_the_users_is_left_alone(tmp_path, name):
    (tmp_path / "heat").mkdir()
    (tmp_path / "heat" / name).write_text("mine")
    with pytest.raises(InputError, match="did not generate"):
        build(SPEC, output=tmp_path)
    with pytest.raises(InputError, match="not a package"):
        piec.load(tmp_path / "heat")
    assert contents(tmp_path / "heat") == {name: b"mine"}


def test_files_of_the_users_in_a_package_are_left_alone(package):
    (package.path / "notes.txt").write_text("mine")
    build(SPEC, "bounded", output=package.path.parent)
    assert (package.path / "notes.txt").read_text() == "mine"
    (package.path / "__init__.py").write_text("mine")
    with pytest.raises(InputError, match=r"did not generate .*__init__"):
        build(SPEC, output=package.path.parent)


def test_an_output_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "heat").write_text("mine")
    for output in (tmp_path, tmp_path / "heat"):
        with pytest.raises(InputError, match="heat"):
            build(SPEC, output=output)
    assert contents(tmp_path) == {"heat": b"mine"}


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    write_whole(tmp_path / "rows.csv", "é\n")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "rows.csv") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"rows.csv": "é\n".encode()}
    for path in (tmp_path / "missing" / "rows.csv", tmp_path):
        with pytest.raises(InputError, match="cannot write"):
            write_whole(path, "")
