"""`piec simulate`."""

from __future__ import annotations

from argparse import Namespace
from itertools import islice

from piec import clock, display
from piec.cli import target, words
from piec.cli.console import Progress, Report

#: Rows and outputs of the table that is printed as text.
_SHOWN, _OUTPUTS = 10, 6
#: The seconds that the envelope of a plot may take.
_ENVELOPE = 20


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
    outputs = {name: values.tolist() for name, values in trajectory.outputs.items()}
    columns = [times, norms, *islice(outputs.values(), _OUTPUTS)]
    rows = ([f"{column[k]:.6g}" for column in columns] for k in shown)
    lines = display.table(["time", "L2 norm", *islice(outputs, _OUTPUTS)], rows)
    if options.csv is not None:
        trajectory.to_csv(options.csv)
        lines.append(f"Wrote {options.csv}.")
    if options.plot is not None:
        progress("drawing")
        # An envelope bounds free motion only, and a local one not from every start.
        free = not (inputs or package.description.rule.local)
        result = package.solve(values, time=clock.Seconds(_ENVELOPE)) if free else None
        trajectory.plot(options.plot, result if result and result.proved else None)
        lines.append(f"Wrote {options.plot}.")
    notes = package.problem.notes
    data = {"times": times, "norms": norms, "outputs": outputs, "warnings": trajectory.warnings}
    return Report(data | {"notes": notes}, [*lines, *target.notes(notes)])
