"""Where builds are kept between runs. Everything in it is named by its content."""

from __future__ import annotations

import atexit
import hashlib
import os
import re
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from piec.errors import InputError

__all__ = ["clear", "digest", "keep", "limit", "prune", "root", "shelf", "size", "touch"]

#: The size limit in megabytes, unless PIEC_CACHE_LIMIT gives another.
DEFAULT_LIMIT = 1000
#: The seconds after which pruning removes an unused entry, and one that was never finished.
_UNUSED, _ABANDONED = 30 * 86400, 3600
#: PIEC_CACHE may name a folder with other things in it. Only these entries are piec's.
_SHELVES = ("extensions", "logs", "packages", "rungs", "specs")
_ENTRY = re.compile(r"((_piec_)?[0-9a-f]{20}|\.part-[0-9a-f]{16})([.-].*)?")


def digest(*parts: str | bytes) -> str:
    """A name for this content."""
    total = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        total.update(len(data).to_bytes(8, "little"))
        total.update(data)
    return total.hexdigest()[:20]


def root() -> Path:
    """PIEC_CACHE, or else the platform's usual place."""
    if not (given := os.environ.get("PIEC_CACHE")):
        import platformdirs

        given = platformdirs.user_cache_dir("piec", appauthor=False)
    return Path(os.path.abspath(os.path.expanduser(given)))


def shelf(name: str) -> Path:
    """A writable folder of the cache, or else a temporary one."""
    folder = root() / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return _stand_in(root(), name)


def keep(path: Path, write: Callable[[Path], object]) -> Path | None:
    """Call `write(path)` for an entry of a shelf, and say where the entry went.

    A full disk costs a warning, not the work: the entry goes to a temporary folder, or nowhere.
    """
    _prune_at_exit(root())
    with suppress(InputError, OSError):
        write(path)
        return path
    with suppress(InputError, OSError):
        write(path := _stand_in(root(), path.parent.name) / path.name)
        return path
    return None


def touch(path: Path) -> None:
    """Mark an entry as used just now, so that pruning takes it last."""
    with suppress(OSError):
        os.utime(path)


def limit() -> int:
    """The bytes that the cache may hold. A process that added to it prunes it on leaving."""
    text = os.environ.get("PIEC_CACHE_LIMIT") or str(DEFAULT_LIMIT)
    with suppress(ValueError, OverflowError):
        if float(text) >= 0:
            return int(float(text) * 10**6)
    raise InputError(f"PIEC_CACHE_LIMIT is {text!r}; give a number of megabytes, such as 500")


def size() -> int:
    """The bytes that the cache holds."""
    return sum(entry.size for entry in _entries(root()))


def prune() -> int:
    """Remove what is long unused, then the least recently used past the limit. Gives the bytes."""
    return _trim(root(), limit())


def clear() -> int:
    """Remove every entry, and give the bytes that this freed."""
    return sum(map(_remove, _entries(root())))


class _Entry(NamedTuple):
    used: float
    size: int
    path: Path


def _entries(folder: Path) -> list[_Entry]:
    """The most recently used first."""
    entries = []
    for path in (path for name in _SHELVES for path in (folder / name).glob("*")):
        # Another process may be pruning too.
        with suppress(OSError):
            if _ENTRY.fullmatch(path.name) and not path.is_symlink():
                files = path.rglob("*") if path.is_dir() else [path]
                total = sum(file.lstat().st_size for file in files)
                entries.append(_Entry(path.stat().st_mtime, total, path))
    return sorted(entries, reverse=True)


def _remove(entry: _Entry) -> int:
    try:
        (shutil.rmtree if entry.path.is_dir() else os.unlink)(entry.path)
    except OSError:
        return 0
    return entry.size


def _trim(folder: Path, room: int) -> int:
    freed = 0
    for entry in _entries(folder):
        age = time.time() - entry.used
        if entry.path.name.startswith(".part-"):
            freed += _remove(entry) if age > _ABANDONED else 0
        elif age > _UNUSED or entry.size > room:
            freed += _remove(entry)
        else:
            room -= entry.size
    return freed


@cache
def _prune_at_exit(folder: Path) -> None:
    try:
        room = limit()
    except InputError as error:
        warnings.warn(str(error), RuntimeWarning, stacklevel=3)
        room = DEFAULT_LIMIT * 10**6
    atexit.register(_trim, folder, room)


def _stand_in(unusable: Path, name: str) -> Path:
    folder = _temporary(unusable) / name
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
    return folder


@cache
def _temporary(unusable: Path) -> Path:
    message = f"cannot write to the cache {unusable}, so builds will not be kept; set PIEC_CACHE"
    warnings.warn(message, RuntimeWarning, stacklevel=2)
    try:
        folder = tempfile.mkdtemp(prefix="piec-cache-")
    except OSError:
        return unusable
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
