"""A generated package, opened: a `Module` with its folder and its compiled kernels."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from piec.errors import InputError, OperatorError, ToolchainError
from piec.kernels.kernels import Kernel, Kernels
from piec.lpi.rungs import Draft, Rungs
from piec.packaging import folders, storage
from piec.packaging.cache import digest, shelf
from piec.packaging.extension import Extension, obtain
from piec.packaging.request import Request
from piec.packaging.shelves import RungShelf
from piec.runtime.module import Module

if TYPE_CHECKING:
    from piec.algebra.operator import Operator

__all__ = ["Package", "install", "load"]


class Package(Module):
    """A compiled problem. `path` is its folder, which it no longer needs once it is open."""

    def __init__(
        self,
        path: Path,
        files: storage.Files,
        name: str | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self.path = path
        self.name = name or path.name
        self.sources = files
        self._contents = storage.read(files)
        self._progress, problem = progress, self._contents.problem
        #: The drafts of the rungs that its files lack, if the compiler still has them at hand.
        self.drafts: Iterable[Draft] | None = None
        kept = RungShelf(files[storage.MANIFEST]) if self.request else None
        super().__init__(problem, Rungs(problem.rungs, self._drafts, kept))

    def _drafts(self) -> Iterable[Draft]:
        later, self.drafts = self.drafts, None
        if later is not None or self.request is None or not self.problem.rungs:
            return later or ()
        from piec.lpi.plan import drafts, prepare

        request = Request.read(self.request)
        pie = prepare(request.system, self.description)
        return drafts(pie, self.description, request.level, self._progress)

    @cached_property
    def _extension(self) -> Extension:
        return obtain(self.sources[storage.SOURCE], self.path, self._progress)

    @property
    def request(self) -> dict[str, Any] | None:
        """The system, analysis and level that were compiled; None for a user's own LPI."""
        return self._contents.request

    @cached_property
    def files(self) -> storage.Files:
        """All that its folder holds, with the binary for this Python."""
        return {**self.sources, self._extension.filename: self._extension.binary}

    def kernels(self, values: Mapping[str, Any] | None = None, /, **keywords: Any) -> Kernels:
        """T and A of the PIE at these parameter values, in the user's coordinates."""
        tables, native = self._contents.kernels, self._extension.module
        if tables is None:
            raise InputError("this package holds an LPI and no PDE, so it has no T and A")
        operators = tables.T, tables.A
        last = max(terms.rows[:, 2].max(initial=0) for terms in operators)
        functions = np.empty(last + 1)
        point = self.values({**(values or {}), **keywords})
        native.assemble(tables.group, np.array([float(p) for p in point]), None, functions)
        return Kernels(*(Kernel(t, functions, tables.factors, native.kernel) for t in operators))

    def evaluator(self, operator: Operator) -> Kernel:
        """The kernels of any operator that holds no parameter."""
        from piec.algebra.scalars import Ratio
        from piec.kernels.tabulate import factor_table, nearest, tabulate

        found = tabulate(operator)
        numbers = [nearest(c) for c in found.functions if not isinstance(c, Ratio)]
        if len(numbers) < len(found.functions):
            raise OperatorError("the operator depends on parameters; give them values first")
        routine = self._extension.module.kernel
        return Kernel(found.operators[0], np.array(numbers), factor_table(found.factors), routine)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.name, tuple(self.files.items()))


@lru_cache(maxsize=8)
def _restore(name: str, listed: tuple[tuple[str, bytes], ...]) -> Package:
    """A pickled package, in this machine's cache. A worker opens each only once."""
    files = dict(listed)
    folder = shelf("packages") / digest(*(part for pair in listed for part in pair))
    folders.publish(folder, files)
    return Package(folder, files, name)


def load(
    folder: str | os.PathLike[str], *, progress: Callable[[str], None] | None = None
) -> Package:
    """Open a generated package, whatever its folder is called.

    If it has no binary for this Python, one is built into the cache.
    """
    path = Path(os.path.abspath(folder))
    if not folders.is_generated(path):
        problem = "is not a package that piec generated" if path.exists() else "does not exist"
        raise InputError(f"{os.fspath(folder)} {problem}; give the folder that compile wrote")
    # A compile may be renaming files into the folder just now.
    for pause in (0.0, 0.05, 0.2):
        time.sleep(pause)
        try:
            return Package(path, folders.read_files(path), progress=progress)
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            damage = error
    raise ToolchainError(f"the package {path} is damaged ({damage}); compile its spec again")


def install(namespace: dict[str, Any]) -> None:
    """Make the importing module its `Package`. Every generated `__init__.py` calls this."""
    package = load(Path(namespace["__file__"]).parent)
    for key in ("__name__", "__doc__", "__file__", "__path__", "__package__", "__spec__"):
        setattr(package, key, namespace.get(key))
    # For whoever holds the plain module, having run it without the import statement.
    namespace["__getattr__"] = package.__getattribute__
    modules: dict[str, Any] = sys.modules
    if namespace["__name__"] in modules:
        modules[namespace["__name__"]] = package
