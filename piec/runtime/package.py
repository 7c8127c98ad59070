"""A generated package, opened: a `Module` with its folder and its compiled kernels."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from piec.algebra.scalars import Ratio, evaluate
from piec.errors import InputError, OperatorError, ToolchainError
from piec.kernels.kernels import Kernel, Kernels, KernelTables
from piec.lpi.rungs import PlannedRung, Rungs
from piec.packaging import extension, folders, storage
from piec.packaging.cache import digest, keep, shelf
from piec.packaging.request import Request
from piec.packaging.shelves import RungShelf
from piec.pie.serial import read_scalar
from piec.runtime.module import Module

if TYPE_CHECKING:
    from piec.algebra.operator import Operator
    from piec.kernels.resolve import Resolver, Routine

__all__ = ["Package", "install", "load"]

#: From this many points times unknowns, a sweep saves more by generated code than its build takes.
_PAYS = 2e8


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
        self.drafts: Iterable[PlannedRung] | None = None
        kept = RungShelf(files[storage.MANIFEST]) if self.request else None
        super().__init__(problem, Rungs(problem.rungs, self._drafts, kept))

    def _drafts(self) -> Iterable[PlannedRung]:
        later, self.drafts = self.drafts, None
        if later is not None or self.request is None or not self.problem.rungs:
            return later or ()
        from piec.lpi.plan import drafts, prepare

        request = Request.read(self.request)
        pie = prepare(request.system, self.description)
        return drafts(pie, self.description, request.level, self._progress)

    def _extension(self, build: bool = False) -> extension.Extension | None:
        """The generated code if it is already built. All that it does, NumPy can do too."""
        source = self.sources[storage.SOURCE]
        if build:
            return extension.obtain(source, self.path, self._progress)
        return extension.find(source, self.path)

    def routine(self, resolver: Resolver, points: int) -> Routine | None:
        """The generated re-solve for a sweep of so many points, if it is at hand or will pay."""
        key = digest(*resolver.signature)
        if key.encode() in self.sources[storage.SOURCE]:
            with suppress(ToolchainError):
                if built := self._extension(points * resolver.tables.columns > _PAYS):
                    routine: Routine = built.module.RESOLVES[key]
                    return routine
        return None

    @property
    def request(self) -> dict[str, Any] | None:
        """The system, analysis and level that were compiled; None for a user's own LPI."""
        return self._contents.request

    def files(self, build: bool = True) -> storage.Files:
        """All that its folder holds, with the binary for this Python unless that needs a build."""
        built = self._extension(build)
        return {**self.sources, built.filename: built.binary} if built else self.sources

    @cached_property
    def _kernel_tables(self) -> KernelTables:
        if self.problem.form is None:
            raise InputError("this package holds an LPI and no PDE, so it has no T and A")
        if self._contents.kernels is not None:
            return self._contents.kernels
        from piec.kernels.tabulate import kernel_tables
        from piec.lpi.plan import prepare

        tables, _ = kernel_tables(prepare(self.problem.system, self.description))
        return replace(tables, coded=False)

    def kernels(self, values: Mapping[str, Any] | None = None, /, **keywords: Any) -> Kernels:
        """T and A of the PIE at these parameter values, in the user's coordinates."""
        from piec.kernels.tabulate import nearest

        tables, point = self._kernel_tables, self.values(self.parameters.named(values, keywords))
        functions = np.array([nearest(evaluate(read_scalar(c), point)) for c in tables.functions])
        built = self._extension()
        factors = np.zeros((0, 3, 0, 0)) if built and tables.coded else tables.factors
        routine = built.module.kernel if built else None
        return Kernels(*(Kernel(t, functions, factors, routine) for t in (tables.T, tables.A)))

    def evaluator(self, operator: Operator) -> Kernel:
        """The kernels of any operator that holds no parameter."""
        from piec.kernels.tabulate import factor_table, nearest, tabulate

        found = tabulate(operator)
        numbers = [nearest(c) for c in found.functions if not isinstance(c, Ratio)]
        if len(numbers) < len(found.functions):
            raise OperatorError("the operator depends on parameters; give them values first")
        routine = built.module.kernel if (built := self._extension()) else None
        return Kernel(found.operators[0], np.array(numbers), factor_table(found.factors), routine)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.name, tuple(self.files(build=False).items()))


@lru_cache(maxsize=8)
def _restore(name: str, listed: tuple[tuple[str, bytes], ...]) -> Package:
    """A pickled package, in this machine's cache. A worker opens each only once."""
    files = dict(listed)
    folder = shelf("packages") / digest(*(part for pair in listed for part in pair))
    return Package(keep(folder, lambda path: folders.publish(path, files)) or folder, files, name)


def load(
    folder: str | os.PathLike[str], *, progress: Callable[[str], None] | None = None
) -> Package:
    """Open a generated package, whatever its folder is called."""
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
