"""`piec export`."""

from __future__ import annotations

import os
from argparse import Namespace

from piec.cli import target, words
from piec.cli.console import Progress, Report


def run(options: Namespace, progress: Progress) -> Report:
    values = words.points(options.set)
    package = target.open_package(options, progress)
    progress("writing the SDP")
    sdp = package.assemble(values)
    sdp.write_sdpa(options.sdpa)
    rows, blocks, notes = len(sdp.form.b), list(map(int, sdp.form.blocks)), package.problem.notes
    lines = [
        f"Wrote {options.sdpa}: {package.problem.rungs[0].label}; {rows} constraints.",
        "The margin is 1 plus its optimal value, and a positive margin is a certificate.",
        *target.notes(notes),
    ]
    path = os.path.abspath(options.sdpa)
    return Report({"path": path, "rows": rows, "blocks": blocks, "notes": notes}, lines)
