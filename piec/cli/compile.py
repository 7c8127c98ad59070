"""`piec compile`."""

from __future__ import annotations

import time
from argparse import Namespace

from piec import driver
from piec.cli import target
from piec.cli.console import Progress, Report


def run(options: Namespace, progress: Progress) -> Report:
    analysis, level = options.analysis or "stability", target.level(options)
    progress(f"reading {options.spec}")
    package = driver.compile(options.spec, analysis, level, options.output, progress=progress)
    problem, seconds = package.problem, time.monotonic() - progress.started
    data = {"path": str(package.path), "seconds": seconds, "analysis": analysis}
    lines = [f"Wrote {package.path} in {seconds:.1f} s.", *target.notes(problem.notes)]
    if not problem.rungs:
        lines.append("No norm suits this system, so the package can certify nothing.")
    return Report(data | {"rungs": len(problem.rungs), "notes": problem.notes}, lines)
