"""The cache of packages, and their copies in an output folder."""

from __future__ import annotations

import importlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from piec.errors import InputError
from piec.packaging import folders, storage
from piec.packaging.cache import digest, keep, shelf, touch
from piec.packaging.shelves import key
from piec.runtime.package import Package

__all__ = ["build", "deliver", "destination", "fetch", "key"]

Progress = Callable[[str], None] | None

#: In each cached package, a hash of all its generated files.
_SEAL = "seal"


def _seal(generated: storage.Files) -> bytes:
    return digest(*(generated[name] for name in sorted(generated))).encode()


def fetch(key: str, name: str, progress: Progress) -> Package | None:
    """The cached package, or None if it is missing or damaged."""
    folder = shelf("packages") / key
    found = folders.read_files(folder)
    with suppress(OSError):
        if (folder / _SEAL).read_bytes() == _seal(found):
            touch(folder)
            return Package(folder, found, name, progress)
    return None


def build(key: str, generated: storage.Files, name: str, progress: Progress) -> Package:
    """Put the package of these files in the cache. Its extension is built when first needed."""
    folder, sealed = shelf("packages") / key, {**generated, _SEAL: _seal(generated)}
    kept = keep(folder, lambda path: folders.publish(path, sealed))
    return Package(kept or folder, generated, name, progress)


def destination(output: str | os.PathLike[str] | None, name: str) -> Path | None:
    """The folder `output/name`, if there is an `output`; raises unless piec may write there."""
    if output is None:
        return None
    if not name.strip(".") or "\0" in name or Path(name).name != name:
        raise InputError(f"{name!r} cannot name a folder; give a plain name, such as 'heat'")
    folder = Path(os.path.abspath(output), name)
    folders.check_writable(folder)
    return folder


def deliver(package: Package, folder: Path | None) -> Package:
    """A copy of the package in `folder`, or with no folder the package itself."""
    if folder is None:
        return package
    folders.check_writable(folder)
    folders.publish(folder, package.files())
    importlib.invalidate_caches()
    return Package(folder, package.sources)
