"""What the commands with a TARGET share: the checks before the work, and opening it."""

from __future__ import annotations

import os
import time
from argparse import Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING

from piec import clock
from piec.cli import process, words
from piec.cli.arguments import PLOTS
from piec.cli.console import Progress
from piec.errors import InputError

if TYPE_CHECKING:
    from piec.runtime.package import Package


def level(options: Namespace) -> int | None:
    return None if options.level is None else words.whole(options.level, "--level", 0)


def seconds(options: Namespace, progress: Progress) -> clock.Seconds:
    """What is left of --time, which counts from the start of the command."""
    allowed = clock.DEFAULT if options.time is None else words.positive(options.time, "--time")
    return clock.Seconds(max(progress.started + allowed - time.monotonic(), 1e-3))


def notes(sentences: Iterable[str]) -> list[str]:
    return [f"Note: {sentence}" for sentence in sentences]


def open_package(options: Namespace, progress: Progress) -> Package:
    """The package of the target, once all that can be refused without it has been checked."""
    given, chosen = vars(options), level(options)
    if not os.path.exists(options.target):
        raise InputError(f"{options.target} does not exist; give a spec file or a package's folder")
    if given.get("no_proof") and options.certificate is not None:
        raise InputError("--certificate saves the proof, so it cannot go with --no-proof")
    if given.get("time") is not None:
        seconds(options, progress)
    files = [options.target]
    for flag in ("certificate", "csv", "sdpa", *PLOTS):
        if given.get(flag) is not None:
            words.check_output(given[flag], files)
            files.append(given[flag])
    process.import_numpy()
    from piec.driver import open_target
    from piec.sdp.solvers import find_solver

    for path in filter(None, map(given.get, PLOTS)):
        from piec.plotting import figures

        figures.check(path)
    find_solver(given.get("solver", "native"))
    progress(f"reading {options.target}")
    return open_target(options.target, options.analysis, chosen, progress)
