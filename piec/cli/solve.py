"""`piec solve`."""

from __future__ import annotations

from argparse import Namespace

from piec.cli import target, verdict, words
from piec.cli.console import Progress, Report


def run(options: Namespace, progress: Progress) -> Report:
    values = words.points_or_intervals(options.set)
    package = target.open_package(options, progress)
    progress("solving")
    result = package.solve(values, solver=options.solver)
    report, notes = verdict.conclude(result, options, progress), package.problem.notes
    lines = [*report.lines, *target.notes(notes)]
    if options.plot is not None and result.certified:
        progress("drawing")
        result.plot(options.plot)
        lines.append(f"Wrote {options.plot}.")
    elif options.plot is not None:
        lines.append(f"There is no Lyapunov kernel, so {options.plot} was not written.")
    return Report(report.data | {"notes": notes}, lines, report.status)
