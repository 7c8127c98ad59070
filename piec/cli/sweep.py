"""`piec sweep`."""

from __future__ import annotations

import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from piec.cli import target, verdict, words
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


def _table(found: Sweep) -> Iterator[str]:
    widths = [max(12, len(name)) for name in found.names]
    yield "".join(f"{n:{w}}  " for n, w in zip(found.names, widths, strict=True)) + "verdict"
    for point, certified, value, error in found.rows():
        cells = (f"{verdict.number(x):{w}}  " for x, w in zip(point, widths, strict=True))
        answer = "certified" if certified else f"failed: {error}" if error else "not certified"
        if value is not None:
            answer += f"  {verdict.bound(value, found.analysis)}"
        yield "".join(cells) + answer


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
    lines = [] if options.json or options.csv is not None else list(_table(found))
    lines.append(found.summary)
    if options.csv is not None:
        found.to_csv(options.csv)
        lines.append(f"Wrote {options.csv}.")
    if options.plot is not None and not found.interrupted:
        progress("drawing")
        found.plot(options.plot)
        lines.append(f"Wrote {options.plot}.")
    points = [
        {
            "parameters": found.fixed | dict(zip(found.names, point, strict=True)),
            "certified": certified,
            "value": value,
            "error": error,
        }
        for point, certified, value, error in (found.rows() if options.json else ())
    ]
    notes = package.problem.notes
    data = {"points": points, "analysis": found.analysis, "interrupted": found.interrupted}
    status = INTERRUPTED if found.interrupted else 0
    return Report(data | {"notes": notes}, [*lines, *target.notes(notes)], status)
