"""`piec sweep`."""

from __future__ import annotations

import sys
import time
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from piec import display
from piec.cli import target, words
from piec.cli.console import INTERRUPTED, Progress, Report, tell
from piec.errors import InputError

if TYPE_CHECKING:
    from piec.queries.grid import Sweep

#: Seconds between reports of progress where standard error is no terminal.
_PERIOD = 2.0


def _counter() -> Callable[[int, int], None]:
    due = time.monotonic() + _PERIOD

    def count(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _PERIOD
            tell(f"piec: {done} of {total} points ...")

    return count


def _verdicts(found: Sweep) -> list[str]:
    verdicts: list[str] = found.verdicts[found.done].tolist()
    return verdicts


def _table(found: Sweep, upper: bool) -> list[str]:
    rows = list(found.rows())
    valued = any(value is not None for _, _, value, _ in rows)
    columns = [dict(zip(axis.tolist(), display.apart(axis), strict=True)) for axis in found.axes]
    lines = []
    for (point, _, value, error), verdict in zip(rows, _verdicts(found), strict=True):
        answer = (
            f"failed: {error}" if error else "not certified: " * (verdict != "certified") + verdict
        )
        bound = "" if value is None else display.rounded(value, upper)
        lines.append([*map(dict.__getitem__, columns, point), *[bound] * valued, answer])
    return display.table([*found.names, *["value"] * valued, "verdict"], lines)


def run(options: Namespace, progress: Progress) -> Report:
    values, grid = words.points(options.set), words.grid(options.grid)
    jobs = words.whole(options.jobs, "--jobs", 1)
    if options.plot is not None and sum(len(axis) > 1 for axis in grid.values()) > 2:
        raise InputError("--plot draws one or two parameters; fix the others with --set")
    package = target.open_package(options, progress)
    progress.stop()
    bar = sys.stderr is not None and sys.stderr.isatty()
    found = package.sweep(
        grid, values=values, jobs=jobs, solver=options.solver, progress=bar or _counter()
    )
    files, failures = [], []
    plot = None if found.interrupted else options.plot
    for path, write in (options.csv, found.to_csv), (plot, found.plot):
        try:
            if path is not None:
                progress(f"writing {path}")
                write(path)
                files.append(f"Wrote {path}.")
        except InputError as error:
            failures.append(str(error))
            tell(f"piec: error: {error}; the points are on standard output")
    tabled = not options.json and (options.csv is None or failures)
    lines = [*(_table(found, package.description.upper) if tabled else ()), found.summary, *files]
    rows = zip(found.rows(), _verdicts(found), strict=True) if options.json else ()
    points = [
        {
            "parameters": found.fixed | dict(zip(found.names, point, strict=True)),
            "certified": certified,
            "value": value,
            "error": error,
            "verdict": verdict,
        }
        for (point, certified, value, error), verdict in rows
    ]
    notes = package.problem.notes
    data = {"points": points, "analysis": found.analysis, "interrupted": found.interrupted}
    if failures:
        data |= {"error": failures[0], "type": "InputError", "location": None}
        data |= {"certified": False, "proved": False}
    status = INTERRUPTED if found.interrupted else 2 if failures else 0
    return Report(data | {"notes": notes}, [*lines, *target.notes(notes)], status)
