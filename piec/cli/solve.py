"""`piec solve`."""

from __future__ import annotations

from argparse import Namespace

from piec.cli import target, words
from piec.cli.console import Progress, Report
from piec.cli.verdict import Verdict


def run(options: Namespace, progress: Progress) -> Report:
    values = words.points_or_intervals(options.set)
    package = target.open_package(options, progress)
    progress("solving")
    result = package.solve(values, solver=options.solver, time=target.seconds(options, progress))
    verdict = Verdict(result, package.description, options, progress)
    verdict.support()
    verdict.other_side()
    verdict.existence()
    if options.plot is None:
        return verdict.report()
    if not result.certified:
        return verdict.report(f"There is no Lyapunov kernel, so {options.plot} was not written.")
    progress("drawing")
    result.plot(options.plot)
    return verdict.report(f"Wrote {options.plot}.")
