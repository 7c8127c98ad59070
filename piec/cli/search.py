"""`piec search`."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from piec.cli import target, words
from piec.cli.console import Progress, Report
from piec.cli.numbers import number
from piec.cli.verdict import Verdict
from piec.display import sentence
from piec.errors import InputError

if TYPE_CHECKING:
    from piec.queries.searching.search import Search


def _both_sides(found: Search, name: str) -> str:
    from piec.queries.wording import side

    assert found.bracket and found.disproof
    (other,) = (end for end in found.bracket if end != found.value)
    near = f"{side(found.prove())} at {name} = {found.value!r}"
    return f"Proved on both sides: {near}, {side(found.disproof)} at {other!r}."


def run(options: Namespace, progress: Progress) -> Report:
    name, values = options.name, words.points(options.set)
    a, b = float(number(options.a, "A")), float(number(options.b, "B"))
    tolerance = words.positive(options.tol, "--tol")
    if name in values:
        raise InputError(f"{name} is both searched and set; drop its --set")
    package = target.open_package(options, progress)
    seconds, analysis = target.seconds(options, progress), package.description
    found = package.search(
        name, a, b, tolerance, values=values, solver=options.solver, time=seconds, progress=progress
    )
    progress.say(*map(sentence, found.message.split("; ")))
    verdict = Verdict(found.result, analysis, options, progress)
    verdict.interrupted = found.interrupted
    verdict.support()
    if verdict.thorough and verdict.data["proved"]:
        with verdict.step("proving the opposite past the boundary"):
            if found.bracket:
                verdict.data["bracket"] = found.bracket
                progress.say(_both_sides(found, name))
    verdict.finish()
    verdict.data |= {"name": name, "value": found.value, "bound": verdict.data["value"]}
    verdict.data |= {key: getattr(found, key) for key in ("solves", "message", "boundaries")}
    return verdict.report()
