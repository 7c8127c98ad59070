"""Measure piec beside other solvers, and print Markdown tables. See docs/benchmarks.md."""

import argparse
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from harness import Bench, machine
from problems import ROOT
from sections import QUICK, SECTIONS

from piec.files import write_whole

PAGE = ROOT / "docs" / "benchmarks.md"


def rewritten(page: str, parts: dict[str, str]) -> str:
    """The page, with each part between its two marks."""
    for name, text in parts.items():
        found = re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", page, re.S)
        if not found:
            raise SystemExit(f"{PAGE.name} has no marks <!-- {name} --> and <!-- end -->")
        page = f"{page[: found.start(1)]}\n{text}\n\n{page[found.end(1) :]}"
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--write", action="store_true", help=f"put the tables in {PAGE.name}")
    parser.add_argument("--quick", action="store_true", help=f"only {', '.join(QUICK)}")
    parser.add_argument("--baseline", metavar="PYTHON", help="the Python of an older piec")
    parser.add_argument(
        "--limit",
        type=float,
        default=5,
        metavar="SECONDS",
        help="for one solver on one SDP (5); a whole process gets 30 times as long",
    )
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"unknown section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if not 0 < options.limit <= 86_400:
        parser.error("give a limit above 0 and of at most a day")

    if (baseline := options.baseline) is not None:
        if not (baseline := shutil.which(baseline)):
            parser.error(f"{options.baseline} is no program; give the path of a Python")
        baseline = os.path.abspath(baseline)

    def report(name: str, text: str) -> None:
        print(f"## {name}\n\n{text}\n", flush=True)
        if options.write:
            write_whole(PAGE, rewritten(PAGE.read_text(encoding="utf-8"), {name: text}))

    start = perf_counter()
    report("machine", machine())
    with tempfile.TemporaryDirectory(prefix="piec-benchmarks-") as scratch:
        bench = Bench(Path(scratch), options.limit, baseline)
        for name in options.sections or (QUICK if options.quick else SECTIONS):
            # Sections are run apart, so each says how busy the machine was.
            tables = SECTIONS[name](bench)
            report(name, f"{tables}\n\nThe load was {os.getloadavg()[0]:.1f} at the end.")
    print(f"The run took {perf_counter() - start:.0f} s.", file=sys.stderr)


if __name__ == "__main__":
    main()
