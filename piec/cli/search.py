"""`piec search`."""

from __future__ import annotations

from argparse import Namespace

from piec.cli import target, verdict, words
from piec.cli.console import Progress, Report
from piec.cli.numbers import number
from piec.display import sentence
from piec.errors import InputError


def run(options: Namespace, progress: Progress) -> Report:
    name, values = options.name, words.points(options.set)
    a, b = number(options.a, "A"), number(options.b, "B")
    tolerance = words.positive(options.tol, "--tol")
    if name in values:
        raise InputError(f"{name} is both searched and set; drop its --set")
    package = target.open_package(options, progress)
    progress(f"searching over {name}")
    found = package.search(
        name, float(a), float(b), tolerance, values=values, solver=options.solver
    )
    report = verdict.conclude(found.result, options, progress)
    notes = package.problem.notes
    data = report.data | {
        "name": name,
        "value": found.value,
        "bound": report.data["value"],
        "solves": found.solves,
        "message": found.message,
        "notes": notes,
    }
    lines = [sentence(found.message), *report.lines, *target.notes(notes)]
    return Report(data, lines, report.status)
