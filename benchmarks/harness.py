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

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
_LIBRARIES = "piec-compiler numpy scipy python-flint Cython scs clarabel cvxopt cvxpy"
#: A process may take this many times the limit of one solver on one SDP.
_LONG = 30


class Measured(dict[str, Any]):
    """The figures of one measurement. One that failed has only a `failure`."""

    def show(self, key: str, style: Callable[[Any], str] = str) -> str:
        return self.get("failure", "-") if self.get(key) is None else style(self[key])


class Bench:
    """Makes each measurement once, so that every ratio comes from one run."""

    def __init__(self, scratch: Path, limit: float, baseline: str | None = None) -> None:
        self._scratch, self.limit, self._baseline = scratch, limit, baseline
        self._made: dict[tuple[str, ...], Measured] = {}

    def __call__(self, name: str, case: str, *arguments: str) -> Measured:
        """A function of measure.py."""
        if name not in ("build", "write") and "failure" in self("build", case):
            return Measured(failure="not compiled")
        folder = re.sub(r"\W", "_", f"{'written' if name == 'write' else 'case'} {case}")
        words = name, case, str(self._scratch / folder), *arguments
        return self._once(f"{folder}-cache", sys.executable, "measure.py", *words)

    def work(self, *words: str, baseline: bool = False) -> Measured:
        """A function of ratios.py, from an empty cache, by this piec or by the baseline."""
        if baseline and self._baseline is None:
            return Measured(failure="no baseline")
        python = self._baseline if baseline and self._baseline else sys.executable
        cache = re.sub(r"\W", "_", f"{baseline} {words}")
        return self._once(cache, python, "ratios.py", *words)

    def _once(self, *key: str) -> Measured:
        if key not in self._made:
            words = (word for word in key[3:] if not word.startswith(str(self._scratch)))
            print(*words, "...", end=" ", file=sys.stderr, flush=True)
            start = perf_counter()
            self._made[key] = self._run(*key)
            print(f"{perf_counter() - start:.1f} s", file=sys.stderr)
        return self._made[key]

    def _run(self, cache: str, python: str, script: str, *words: str) -> Measured:
        settings = {"PIEC_CACHE": str(self._scratch / cache), "SOLVER_LIMIT": str(self.limit)}
        with subprocess.Popen(
            [python, str(Path(__file__).with_name(script)), *words],
            cwd=self._scratch,
            env={**os.environ, **dict.fromkeys(_THREADS, "1"), **settings},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as child:
            try:
                out, errors = child.communicate(timeout=_LONG * self.limit)
            except subprocess.TimeoutExpired:
                return Measured(failure=f"stopped at {_LONG * self.limit:g} s")
            finally:
                if child.returncode != 0:
                    # Its group holds the C compiler or CSDP too.
                    with suppress(ProcessLookupError):
                        os.killpg(child.pid, signal.SIGKILL)
        if child.returncode == -signal.SIGALRM:
            return Measured(failure=f"stopped at {self.limit:g} s")
        if child.returncode:
            print(errors, file=sys.stderr)
            absent = re.search("ModuleNotFoundError|FileNotFoundError.*'csdp'", errors)
            refused = "too large" if "LimitError" in errors else "failed"
            return Measured(failure="not installed" if absent else refused)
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
