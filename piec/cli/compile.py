"""`piec compile`."""

from __future__ import annotations

import time
from argparse import Namespace
from typing import Any

from piec import display, driver
from piec.cli import target
from piec.cli.console import Progress, Report
from piec.packaging.timings import recording


def run(options: Namespace, progress: Progress) -> Report:
    analysis, level = options.analysis or "stability", target.level(options)
    progress(f"reading {options.spec}")
    with recording() as stages:
        package = driver.compile(options.spec, analysis, level, options.output, progress=progress)
    problem, seconds = package.problem, time.monotonic() - progress.started
    data: dict[str, Any] = {"path": str(package.path), "seconds": seconds, "analysis": analysis}
    lines = [f"Wrote {package.path} in {seconds:.1f} s.", *target.notes(problem.notes)]
    if not problem.rungs:
        lines.append("No norm suits this system, so the package can certify nothing.")
    if options.timings:
        data["timings"] = stages | {"everything else": seconds - sum(stages.values())}
        rows = ([stage, f"{spent:7.2f}"] for stage, spent in data["timings"].items())
        lines += display.table(["stage", "seconds"], rows)
    return Report(data | {"rungs": len(problem.rungs), "notes": problem.notes}, lines)
