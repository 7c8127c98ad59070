"""`piec simulate`."""

from __future__ import annotations

from argparse import Namespace

from piec import display
from piec.cli import target, words
from piec.cli.console import Progress, Report

#: Rows of the table that is printed as text.
_SHOWN = 10


def run(options: Namespace, progress: Progress) -> Report:
    values, until = words.points(options.set), words.positive(options.until, "--until")
    initial = words.pairs(options.initial, "--initial NAME=EXPR", str.partition)
    inputs = words.pairs(options.input, "--input NAME=EXPR", str.partition)
    steps, resolution = words.whole(options.steps, "--steps", 1), options.resolution
    if resolution is not None:
        resolution = words.whole(resolution, "--resolution", 1)
    package = target.open_package(options, progress)
    progress("simulating")
    trajectory = package.simulate(
        initial, until, values, inputs=inputs or None, resolution=resolution, steps=steps
    )
    times, norms = list(map(float, trajectory.times)), list(map(float, trajectory.norms))
    shown = sorted({k * (len(times) - 1) // _SHOWN for k in range(_SHOWN + 1)})
    lines = display.table(
        ["time", "L2 norm"], ([f"{c[k]:.6g}" for c in (times, norms)] for k in shown)
    )
    if options.csv is not None:
        trajectory.to_csv(options.csv)
        lines.append(f"Wrote {options.csv}.")
    if options.plot is not None:
        progress("drawing")
        # The envelope bounds free motion only.
        result = None if inputs else package.solve(values)
        trajectory.plot(options.plot, result or None)
        lines.append(f"Wrote {options.plot}.")
    notes = package.problem.notes
    data = {"times": times, "norms": norms, "warnings": list(trajectory.warnings), "notes": notes}
    return Report(data, [*lines, *target.notes(notes)])
