"""`piec solve`."""

from __future__ import annotations

from argparse import Namespace

from piec.cli import target, words
from piec.cli.arguments import PLOTS
from piec.cli.console import Progress, Report
from piec.cli.verdict import Verdict
from piec.errors import InputError, ProofError


def run(options: Namespace, progress: Progress) -> Report:
    values = words.points_or_intervals(options.set)
    package = target.open_package(options, progress)
    progress("solving")
    result = package.solve(values, solver=options.solver, time=target.seconds(options, progress))
    result._keeps_proof = True
    verdict = Verdict(result, package.description, options, progress)
    verdict.support()
    verdict.other_side()
    verdict.finish()
    lines = []
    for flag, kind in PLOTS.items():
        if (path := getattr(options, flag)) is None or verdict.interrupted:
            continue
        progress(f"drawing the {kind}")
        try:
            result.plot(path, kind)
            lines.append(f"Wrote {path}.")
        except (InputError, ProofError) as error:
            if isinstance(error.__cause__, OSError):
                raise
            lines.append(f"{path} was not written: {error}.")
    return verdict.report(*lines)
