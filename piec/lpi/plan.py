"""From a PIE to a `Problem`, and the drafts of its rungs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from flint import fmpq

from piec.algebra.operator import Operator
from piec.algebra.scalars import evaluate
from piec.errors import LimitError, SpecError
from piec.limits import MAX_LEVEL
from piec.lpi.analysis import Analysis
from piec.lpi.ansatz import Atlas
from piec.lpi.builder import Program
from piec.lpi.ladder import Choice, Ladder
from piec.lpi.lower import generic_point, lower
from piec.lpi.orders import candidate_norms, only_delays
from piec.lpi.problem import Check, Placement, Problem, Rung, Slot
from piec.lpi.rungs import PlannedRung, Rungs
from piec.lpi.structure import Probe
from piec.pie.convert import Pie, convert
from piec.pie.guards import guards
from piec.pie.norms import norm_name
from piec.pie.numbers import slack_numbers
from piec.pie.serial import dump_scalar, dump_system
from piec.pie.system import System

Progress = Callable[[str], None] | None


def prepare(system: System, analysis: Analysis) -> Pie:
    """The PIE that an analysis works on."""
    if analysis.rule.observed:
        for what, declared in (("disturbance", system.inputs), ("output", system.outputs)):
            if not declared:
                raise SpecError(
                    f"{analysis.name} needs a {what}: declare one with model.{what}(...)"
                )
    analysis.require(system)
    return convert(analysis.subject(system), analysis.rule.forced)


def _points(pie: Pie) -> Iterator[tuple[fmpq, ...]]:
    """Where to study the structure: the defaults, unless they are special or ill-posed."""
    system = pie.system
    defaults, nudges = system.defaults, generic_point(len(system.parameters))
    public = [k for k, p in enumerate(system.parameters) if not p.constant]
    nonzero = tuple(d or nudge / 4 for d, nudge in zip(defaults, nudges, strict=True))
    nudged = tuple(d * (1 + nudges[k] / 8) if k in public else d for k, d in enumerate(nonzero))
    flipped = (tuple(-d if k == n else d for k, d in enumerate(nudged)) for n in public[:4])
    for point in dict.fromkeys([nonzero, defaults, nudged, tuple(map(abs, nudged)), *flipped]):
        if all(guard.holds(point) for guard in guards(pie)):
            yield point


def climb(
    pie: Pie,
    analysis: Analysis,
    level: int | None,
    progress: Progress = None,
    endless: bool = False,
) -> Iterator[tuple[Probe, Choice]]:
    """The steps of the ladder, in the weakest norm that has any."""
    if level is not None and not 0 <= level <= MAX_LEVEL:
        raise LimitError(f"the level must be from 0 to {MAX_LEVEL}, not {level}")
    atlas = Atlas(pie, analysis.rule.observed)
    for point in _points(pie):
        probe = Probe(atlas, analysis, point)
        for norm in candidate_norms(pie.system):
            if not analysis.admits(pie.system, norm):
                continue
            if progress:
                progress(f"seeking a Lyapunov functional in the {norm_name(pie.system, norm)} norm")
            steps = Ladder(probe, norm).steps(level, endless)
            if first := next(steps, None):
                yield probe, first
                yield from ((probe, step) for step in steps)
                return


def tabulate_rung(
    program: Program,
    level: int,
    label: str,
    norm: str,
    recipe: dict[str, Any] | None,
    numbers: Operator | None = None,
) -> Rung:
    """The one way from an LPI to an SDP."""
    tables, functions = lower(program, numbers=numbers)
    unknowns = tuple(
        Placement(v.name, int(columns[0, 0]), v.rows, v.columns, v.size < v.rows * v.columns)
        for v, columns in program.columns().items()
    )
    return Rung(level, label, norm, tuple(map(dump_scalar, functions)), tables, unknowns, recipe)


def _stiff(rung: Rung) -> Rung:
    """With no column fixed, so that each solve makes all the rows orthonormal.

    The rates of high moments dwarf the slack, and the solver breaks down on such rows as they are.
    """
    tables = rung.tables
    return replace(rung, tables=replace(tables, fixed=tables.fixed & False, fixed_rank=0))


def drafts(
    pie: Pie, analysis: Analysis, level: int | None, progress: Progress = None
) -> Iterator[PlannedRung]:
    def tabulate(probe: Probe, step: Choice, richer: bool) -> Rung:
        if progress:
            progress("trying a richer Lyapunov functional" if richer else "stating the inequality")
        lpi = probe.lpi(probe.atlas.pruned(step.ansatz))
        norm = norm_name(pie.system, step.ansatz.norm)
        if numbers := slack_numbers(lpi.ansatz, pie):
            numbers = numbers.map_scalars(lambda c: evaluate(c, probe.point))
        recipe = lpi.recipe() | ({} if step.usual else {"usual": False})
        rung = tabulate_rung(lpi.program, step.level, step.label, norm, recipe, numbers)
        return _stiff(rung) if numbers and not only_delays(pie.system) else rung

    for number, (probe, step) in enumerate(climb(pie, analysis, level, progress, endless=True)):
        yield PlannedRung(
            step.label, partial(tabulate, probe, step, number > 0), step.seconds, step.usual
        )


def outline(pie: Pie, analysis: Analysis) -> Problem:
    """The problem with no rung."""
    system = pie.system
    slots = [Slot(p.name, str(p.default), not p.constant) for p in system.parameters]
    slots += [Slot(analysis.sought.name, "0", False)] if analysis.sought else []
    checks = tuple(Check(g.name, g.positive, dump_scalar(g.value)) for g in guards(pie))
    return Problem(analysis.name, tuple(slots), checks, (), dump_system(system), system.notes)


def plan(
    pie: Pie, analysis: Analysis, level: int | None, progress: Progress = None
) -> tuple[Problem, Iterator[PlannedRung]]:
    """The problem with its first rung, and the drafts of the others."""
    later = drafts(pie, analysis, level, progress)
    first = tuple(draft.tabulate() for draft in islice(later, 1))
    return replace(outline(pie, analysis), rungs=first), later


def completed(problem: Problem, rungs: Rungs) -> Problem:
    """With every rung that a package holds when it is written to a folder."""
    return replace(problem, rungs=tuple(rungs.usual()))
