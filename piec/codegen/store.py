"""The cache of packages, and their copies in an output folder."""

from __future__ import annotations

import importlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from piec.errors import InputError
from piec.packaging import folders, storage
from piec.packaging.cache import digest, shelf
from piec.packaging.extension import ABI
from piec.runtime.package import Package

__all__ = ["build", "deliver", "destination", "fetch", "key"]

Progress = Callable[[str], None] | None

#: In each cached package, a hash of all its generated files.
_SEAL = "seal"


@cache
def _own_sources() -> str:
    """A hash of the compiler, so that no edit to it meets what an older one wrote."""
    root, templates = Path(__file__).parents[1], Path(str(files("piec.templates")))
    paths = [*sorted(root.glob("**/*.py")), *sorted(templates.glob("*.j2"))]
    return digest(*(path.read_bytes() for path in paths))


def key(content: Any) -> str:
    """The name in the cache of what this compiler makes of `content`, which is JSON."""
    return digest(json.dumps(content), _own_sources(), ABI)


def _seal(generated: storage.Files) -> bytes:
    return digest(*(generated[name] for name in sorted(generated))).encode()


def fetch(key: str, name: str, progress: Progress) -> Package | None:
    """The cached package, or None if it is missing or damaged."""
    folder = shelf("packages") / key
    found = folders.read_files(folder)
    with suppress(OSError):
        if (folder / _SEAL).read_bytes() == _seal(found):
            return Package(folder, found, name, progress)
    return None


def build(key: str, generated: storage.Files, name: str, progress: Progress) -> Package:
    """Build the extension of these files, and put the package in the cache."""
    package = Package(shelf("packages") / key, generated, name, progress)
    folders.publish(package.path, {**package.files, _SEAL: _seal(generated)})
    return package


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
    folders.publish(folder, package.files)
    importlib.invalidate_caches()
    return Package(folder, package.sources)
