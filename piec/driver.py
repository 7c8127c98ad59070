"""The compiler from end to end.

    spec -> Model -> standard form -> PIE -> LPI -> SDP tables -> Cython -> package

Each stage is imported as it is reached, so that a package in the cache costs little to open.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from piec.codegen import store
from piec.codegen.shortcut import Shortcut
from piec.codegen.store import Progress
from piec.errors import InputError
from piec.lpi.analysis import find_analysis
from piec.packaging.cache import digest
from piec.packaging.request import Request
from piec.packaging.timings import stage
from piec.runtime.package import Package, load

if TYPE_CHECKING:
    from piec.frontend.model import Model
    from piec.lpi.problem import Problem
    from piec.pie.convert import Pie
    from piec.pie.system import System

__all__ = ["build_problem", "compile", "open_target"]


def compile(
    spec: str | os.PathLike[str] | Model,
    analysis: str = "stability",
    level: int | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    name: str | None = None,
    progress: Progress = None,
) -> Package:
    """Compile a spec file or a `Model`, or take it from the cache.

    `level` replaces the ladder of Gram bases by one level. With `output`, the package is written
    to `output/name`; `name` is the spec's stem, or "model". `progress` is told each long step.
    """
    if name is None:
        name = Path(spec).stem if isinstance(spec, str | os.PathLike) else "model"
    folder = store.destination(output, name)
    shortcut = Shortcut(spec, analysis, level)
    if (package := shortcut.follow(name, progress)) is None:
        with stage("reading the spec"):
            request = Request(_standard_form(spec), find_analysis(analysis).name, level)
        package = _package(request, name, progress)
        shortcut.record(package)
    return package if folder is None else store.deliver(_complete(package, progress), folder)


def _standard_form(spec: str | os.PathLike[str] | Model) -> System:
    from piec.frontend import loader
    from piec.frontend.model import Model
    from piec.frontend.normalise import normalise

    if not isinstance(spec, str | os.PathLike | Model):
        raise InputError(f"give a Model or the path of a spec, not a {type(spec).__name__}")
    return normalise(spec if isinstance(spec, Model) else loader.load(spec))


def _package(request: Request, name: str, progress: Progress) -> Package:
    key = store.key(request.dump())
    if (cached := store.fetch(key, name, progress)) is not None:
        return cached
    with stage("converting to a PIE"):
        from piec.lpi.plan import plan, prepare

        analysis = find_analysis(request.analysis)
        pie = prepare(request.system, analysis)
    with stage("stating the first SDP"):
        problem, drafts = plan(pie, analysis, request.level, progress)
    package = store.build(key, _emit(problem, pie, request.dump()), name, progress)
    package.drafts = drafts
    return package


def _complete(package: Package, progress: Progress) -> Package:
    """With all the usual rungs in its own files, so that it needs no cache."""
    with stage("stating the richer SDPs"):
        from piec.lpi.plan import completed, prepare

        problem = completed(package.problem, package.climber.rungs)
    with stage("converting to a PIE"):
        pie = prepare(problem.system, problem.description)
    return Package(package.path, _emit(problem, pie, package.request), package.name, progress)


def _emit(problem: Problem, pie: Pie | None, request: dict[str, Any] | None) -> dict[str, bytes]:
    with stage("generating code"):
        from piec.codegen.emit import emit

        return emit(problem, pie, request)


def open_target(
    path: str | os.PathLike[str],
    analysis: str | None = None,
    level: int | None = None,
    progress: Progress = None,
) -> Package:
    """A spec file, compiled, or a package's folder, opened.

    A package asked for another analysis or level is compiled again, into the cache.
    """
    if not os.path.isdir(path):
        return compile(path, analysis or "stability", level, progress=progress)
    package = load(path, progress=progress)
    if package.request is None:
        if analysis is not None or level is not None:
            raise InputError(f"{package.name} holds an LPI, so it takes no analysis or level")
        return package
    analysis = None if analysis is None else find_analysis(analysis).name
    stored = package.request["analysis"], package.request["level"]
    if analysis in (None, stored[0]) and level in (None, stored[1]):
        return package
    request = Request(Request.read(package.request).system, analysis or stored[0], level)
    return _package(request, package.name, progress)


def build_problem(
    problem: Problem, name: str, output: str | os.PathLike[str] | None = None
) -> Package:
    """The package of a problem that is already lowered, such as a user's own LPI."""
    folder, files = store.destination(output, name), _emit(problem, None, None)
    return store.deliver(store.build(store.key(digest(*files.values())), files, name, None), folder)
