"""`piec report`. Like `verify`, it loads no compiler, solver or generated code."""

from __future__ import annotations

import os
from argparse import Namespace

from piec.cli.console import Progress, Report
from piec.errors import ProofError
from piec.report.write import write_report


def run(options: Namespace, progress: Progress) -> Report:
    progress("checking in exact arithmetic")
    try:
        write_report(options.file, options.output)
    except ProofError as error:
        refusal = {"proved": False, "reason": str(error), "path": None}
        return Report(refusal, [f"Not proved, so no report was written: {error}"], 1)
    return Report(
        {"proved": True, "path": os.path.abspath(options.output)},
        [f"Wrote {options.output}. The certificate holds in exact arithmetic."],
    )
