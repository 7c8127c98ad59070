"""From a PIE to the `Problem` that the code generator lays out."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from flint import fmpq

from piec.algebra.scalars import Scalar
from piec.errors import InputError, LimitError, SpecError
from piec.limits import MAX_LEVEL
from piec.lpi.analyses import ANALYSES
from piec.lpi.ansatz import Atlas
from piec.lpi.ladder import Ladder, Step
from piec.lpi.lower import generic_point, lower
from piec.lpi.orders import candidate_norms
from piec.lpi.problem import Check, Problem, Rung, Slot
from piec.lpi.structure import Probe
from piec.pie.convert import Pie, convert
from piec.pie.guards import guards
from piec.pie.impulses import admits_impulses, impulses
from piec.pie.norms import norm_name
from piec.pie.serial import dump_scalar, dump_system
from piec.pie.system import System

Progress = Callable[[str], None]


def prepare(system: System, analysis: str) -> Pie:
    """The PIE that an analysis works on."""
    if analysis not in ANALYSES:
        raise InputError(f"unknown analysis {analysis!r}; choose from {', '.join(ANALYSES)}")
    if ANALYSES[analysis].observed:
        for what, declared in (("disturbance", system.inputs), ("output", system.outputs)):
            if not declared:
                raise SpecError(f"{analysis} needs a {what}: declare one with model.{what}(...)")
    if analysis == "h2":
        impulses(system)
    return convert(system, ANALYSES[analysis].forced)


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
    pie: Pie, analysis: str, level: int | None, progress: Progress
) -> Iterator[tuple[Probe, Step]]:
    """The rungs, in the weakest norm that has any."""
    atlas = Atlas(pie, ANALYSES[analysis].observed)
    for point in _points(pie):
        probe = Probe(atlas, ANALYSES[analysis], point)
        for norm in candidate_norms(pie.system):
            if analysis == "h2" and not admits_impulses(pie.system, norm):
                continue
            progress(f"studying the structure in the {norm_name(pie.system, norm)} norm")
            if steps := Ladder(probe, norm).steps(level):
                return ((probe, step) for step in steps)
    return iter(())


def plan(pie: Pie, analysis: str, level: int | None, progress: Progress | None = None) -> Problem:
    if level is not None and not 0 <= level <= MAX_LEVEL:
        raise LimitError(f"the level must be from 0 to {MAX_LEVEL}, not {level}")
    report, system, checks = progress or (lambda _: None), pie.system, guards(pie)
    groups: list[tuple[Scalar, ...]] = [tuple(guard.value for guard in checks)]
    rungs = []
    for probe, step in climb(pie, analysis, level, report):
        report(f"tabulating {step.label}")
        lpi = probe.lpi(step.ansatz)
        tables, functions = lower(lpi.program)
        if functions not in groups[1:]:
            groups.append(functions)
        norm, group = norm_name(system, step.ansatz.norm), groups.index(functions, 1)
        rungs.append(Rung(step.level, step.label, norm, group, tables, lpi.recipe()))
    slots = [Slot(p.name, str(p.default), not p.constant) for p in system.parameters]
    slots += [Slot("decay rate", "0", False)] * (analysis == "decay")
    return Problem(
        analysis=analysis,
        slots=tuple(slots),
        functions=tuple(tuple(map(dump_scalar, group)) for group in groups),
        checks=tuple(Check(guard.name, guard.positive) for guard in checks),
        rungs=tuple(sorted(rungs, key=lambda rung: rung.tables.work)),
        form=dump_system(system),
        notes=system.notes,
    )
