"""From Cython source to the bytes of an extension, in a private folder."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from piec.errors import ToolchainError
from piec.files import write_whole
from piec.packaging import _build
from piec.packaging.cache import keep, shelf
from piec.packaging.flags import without_fast_math

__all__ = ["compile_source"]

_COMPILERS = {
    "darwin": "run `xcode-select --install`",
    "win32": "install the Microsoft C++ Build Tools",
}


def compile_source(name: str, source: bytes, flags: Sequence[str]) -> bytes:
    """The extension module `name`. A failure raises `ToolchainError` and leaves only a log."""
    try:
        with tempfile.TemporaryDirectory(prefix="piec-build-", ignore_cleanup_errors=True) as work:
            Path(work, f"{name}.pyx").write_bytes(source)
            run = subprocess.run(
                [sys.executable, "-P", _build.__file__, name, *flags],
                cwd=work,
                env=without_fast_math(os.environ),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
            built = Path(work, name + EXTENSION_SUFFIXES[0])
            if not run.returncode and built.is_file():
                return built.read_bytes()
    except OSError as error:
        raise ToolchainError(f"cannot run the build: {error}") from error
    log = keep(shelf("logs") / f"{name}.log", lambda place: write_whole(place, run.stdout))
    where = f". The log is {log}" if log else ""
    raise ToolchainError(_diagnosis(run.returncode, run.stdout) + where)


def _diagnosis(status: int, output: bytes) -> str:
    lines = output.decode(errors="replace").strip().splitlines() or [f"exit status {status}"]
    if status == _build.NO_COMPILER:
        mend = _COMPILERS.get(sys.platform, "install gcc or clang, or set CC to one")
        return f"no C compiler was found ({lines[-1][:200]}); {mend}"
    if any("Python.h" in line and "error" in line for line in lines):
        return "the C compiler cannot find Python.h; install Python's headers (python3-dev)"
    first = next((line for line in lines if "error:" in line), lines[-1])
    return f"the C compiler or Cython failed: {first.strip()[:200]}"
