"""The rungs that a package lacks, kept in the cache once they are tabulated."""

from __future__ import annotations

import json
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from piec.files import write_whole
from piec.lpi.problem import Rung
from piec.packaging.cache import digest, keep, shelf, touch
from piec.packaging.extension import ABI
from piec.packaging.storage import dump_rung, read_rung

__all__ = ["RungShelf", "key"]


@cache
def _compiler() -> str:
    """A hash of the compiler, so that no edit to it meets what an older one wrote."""
    root, templates = Path(__file__).parents[1], Path(str(files("piec.templates")))
    paths = [*sorted(root.glob("**/*.py")), *sorted(templates.glob("*.j2"))]
    return digest(*(path.read_bytes() for path in paths))


def key(content: Any) -> str:
    """The name in the cache of what this compiler makes of `content`, which is JSON."""
    return digest(json.dumps(content), _compiler(), ABI)


class RungShelf:
    """Those that follow the rungs in one manifest."""

    def __init__(self, manifest: bytes) -> None:
        self._manifest = digest(manifest)

    def _path(self, number: int) -> Path:
        return shelf("rungs") / key([self._manifest, number])

    def load(self, number: int) -> Rung | None:
        touch(path := self._path(number))
        try:
            return read_rung(path.read_bytes())
        except (OSError, ValueError):
            raise KeyError(number) from None

    def save(self, number: int, rung: Rung | None) -> None:
        keep(self._path(number), lambda path: write_whole(path, dump_rung(rung)))
