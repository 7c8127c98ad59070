"""Run measurements in subprocesses, and describe the machine.

This process loads no NumPy, since a child's peak memory starts at its parent's.
"""

import json
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from time import perf_counter
from typing import Any

from problems import CASES

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
_LIBRARIES = "piec-compiler numpy scipy python-flint Cython scs clarabel cvxopt cvxpy"
#: A compile, and whatever else is not a single solve, may take this many times the limit.
_LONG = 6


class Measured(dict[str, Any]):
    """The figures of one measurement. One that failed has only a `failure`."""

    def show(self, key: str, style: Callable[[Any], str] = str) -> str:
        return self.get("failure", "-") if self.get(key) is None else style(self[key])


class Bench:
    """Makes each measurement once, so that every ratio comes from one run."""

    def __init__(self, scratch: Path, limit: float) -> None:
        self._scratch, self.limit = scratch, limit
        self._made: dict[tuple[str, ...], Measured] = {}

    def __call__(self, name: str, case: str, *arguments: str) -> Measured:
        if name != "build" and "failure" in self("build", case):
            return Measured(failure="not compiled")
        key = (name, case, *arguments)
        if key not in self._made:
            print(*key, "...", end=" ", file=sys.stderr, flush=True)
            start = perf_counter()
            self._made[key] = self._run(*key)
            print(f"{perf_counter() - start:.1f} s", file=sys.stderr)
        return self._made[key]

    def _run(self, name: str, case: str, *arguments: str) -> Measured:
        limit = self.limit * (1 if name in ("adapter", "cvxopt", "csdp") else _LONG)
        folder = self._scratch / f"case{list(CASES).index(case)}"
        script = Path(__file__).with_name("measure.py")
        with subprocess.Popen(
            [sys.executable, str(script), name, case, str(folder), *arguments],
            env={**os.environ, **dict.fromkeys(_THREADS, "1"), "PIEC_CACHE": f"{folder}-cache"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as child:
            try:
                out, errors = child.communicate(timeout=limit)
            except subprocess.TimeoutExpired:
                return Measured(failure=f"stopped at {limit:g} s")
            finally:
                if child.returncode is None:
                    # Its group holds the C compiler or CSDP too.
                    with suppress(ProcessLookupError):
                        os.killpg(child.pid, signal.SIGKILL)
        if child.returncode:
            print(errors, file=sys.stderr)
            absent = re.search("ModuleNotFoundError|FileNotFoundError.*'csdp'", errors)
            return Measured(failure="not installed" if absent else "failed")
        return Measured(json.loads(out.splitlines()[-1]))


def _output(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout
    except OSError:
        return ""


def _version(name: str) -> str:
    try:
        return f"{name} {version(name)}"
    except PackageNotFoundError:
        return f"no {name}"


def _csdp() -> str:
    """Its version and its BLAS, on which its speed depends."""
    if not (path := shutil.which("csdp")):
        return "no CSDP"
    blas = re.search(r"blas\S* => (\S+)", _output("ldd", path))
    library = "/".join(Path(blas[1]).resolve().parts[-2:]) if blas else "an unknown BLAS"
    return _output(path).partition("\n")[0] + f" on `{library}`"


def machine() -> str:
    processor = re.search(r"Model name:\s*(.*)", _output("lscpu"))
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    compiler = _output("cc", "--version").partition("\n")[0]
    return (
        f"- {processor[1] if processor else platform.processor()}, {os.cpu_count()} logical cores, "
        f"{memory:.0f} GB; load {os.getloadavg()[0]:.1f} at the start\n"
        f"- {platform.system()} {platform.machine()}, Python {platform.python_version()}, "
        f"{compiler}\n"
        f"- {', '.join(map(_version, _LIBRARIES.split()))}\n"
        f"- {_csdp()}"
    )
