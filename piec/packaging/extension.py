"""Find, check and load the extension module of a source, and build it if there is none.

The module's name is a hash of its source, flags and ABI, so a changed source never meets an old
binary. The file's name adds a hash of its own bytes, so a damaged one is never loaded.
"""

from __future__ import annotations

import platform
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

from piec.errors import ToolchainError
from piec.files import write_whole
from piec.packaging.cache import digest, keep, shelf, touch
from piec.packaging.timings import stage

__all__ = ["ABI", "FLAGS", "PREFIX", "Extension", "find", "obtain"]

ABI = f"{sys.platform} {platform.machine()} {EXTENSION_SUFFIXES[0]}"
#: Sums of twice the precision need every operation rounded as written.
FLAGS = ("-O1", "-ftree-vectorize", "-g0", "-fno-fast-math", "-ffp-contract=off")
PREFIX = "_piec_"

_loaded: dict[str, Extension] = {}
_locks: dict[str, threading.Lock] = {}


@dataclass(frozen=True, eq=False)
class Extension:
    module: ModuleType
    filename: str
    binary: bytes


def _filename(name: str, binary: bytes) -> str:
    return f"{name}.{digest(binary)[:12]}{Path(EXTENSION_SUFFIXES[0]).suffix}"


def _load(name: str, path: Path) -> Extension:
    binary = path.read_bytes()
    if path.name != _filename(name, binary):
        raise ImportError(f"{path} is damaged")
    loader = ExtensionFileLoader(name, str(path))
    module = module_from_spec(ModuleSpec(name, loader, origin=str(path)))
    loader.exec_module(module)
    return Extension(module, path.name, binary)


def _candidates(name: str, folder: Path) -> Iterator[Path]:
    yield from folder.glob(f"{name}.*")
    for path in shelf("extensions").glob(f"{name}.*"):
        touch(path)
        yield path


def _name(source: bytes) -> str:
    return PREFIX + digest(source, ABI, *FLAGS)


def find(source: bytes, folder: Path) -> Extension | None:
    """The extension of `source`, if this process, `folder` or the cache has it."""
    if (name := _name(source)) not in _loaded:
        for path in _candidates(name, folder):
            with suppress(ImportError, OSError):
                return _loaded.setdefault(name, _load(name, path))
    return _loaded.get(name)


def _build(name: str, source: bytes, progress: Callable[[str], None] | None) -> Extension:
    from piec.packaging.toolchain import compile_source

    if progress:
        progress("compiling the generated code")
    with stage("Cython and the C compiler"):
        binary = compile_source(name, source, FLAGS)
    path = shelf("extensions") / _filename(name, binary)
    if not path.is_file() or path.read_bytes() != binary:
        path = keep(path, lambda place: write_whole(place, binary)) or path
    try:
        return _load(name, path)
    except (ImportError, OSError) as error:
        mend = "if programs may not run from there, set PIEC_CACHE to another folder"
        raise ToolchainError(f"the built extension does not load: {error}; {mend}") from error


def obtain(source: bytes, folder: Path, progress: Callable[[str], None] | None = None) -> Extension:
    """The extension of `source`: from this process, `folder`, the cache, or else the compiler."""
    with _locks.setdefault(name := _name(source), threading.Lock()):
        return find(source, folder) or _loaded.setdefault(name, _build(name, source, progress))
