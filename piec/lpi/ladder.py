"""The rungs that a module holds: a few ansatzes of growing size, in the weakest norm that works."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from piec.errors import OperatorError
from piec.lpi.ansatz import Shape, Structure, columns
from piec.lpi.bases import head
from piec.lpi.cliques import Cliques, sparse_cliques
from piec.lpi.structure import Probe
from piec.pie.atoms import Ansatz, Atom, Block, Derivative, Norm

#: Unknowns in the largest rung built unasked. A cross rung has far more rows for its size.
_BUDGET, _CROSS_BUDGET, _SPARSE_BUDGET = 12_000, 3_000, 30_000
#: A level that the user names may hold this many times more, beside its smallest rung.
_ASKED = 4
#: A rung this small solves at once, so it needs none below it.
_SMALL = 700
#: Unknowns in the largest LPI of the structure analysis, and the highest level that it needs.
_PROBE_BUDGET, _PROBE_LEVEL = 2_500, 2
#: The highest level of V and of a slack built unasked, and the least ratio of two rungs' sizes.
_TOP_LEVEL, _TOP_SLACK, _GROWTH = 5, 6, 2.2
#: From this level on, a full rung in several variables is dear enough to have a cross beside it.
_RICH_CROSS = 2


class Step(NamedTuple):
    level: int
    label: str
    #: With its dependent atoms still in it.
    ansatz: Ansatz
    #: The share of the budget for its kind that it takes.
    effort: float


def _budget(shape: Shape) -> int:
    if shape.cliques:
        return _SPARSE_BUDGET
    return _CROSS_BUDGET * (2 if shape.lyapunov else 1) if shape.cross else _BUDGET


@dataclass
class Ladder:
    probe: Probe
    norm: Norm
    _structures: dict[Shape, Structure | None] = field(default_factory=dict)
    _found: Structure | None = None

    def __post_init__(self) -> None:
        pie = self.probe.atlas.pie
        self._axes = len(pie.system.axes)
        self._cliques = sparse_cliques(pie.system, len(pie.fields))
        self._offered = self.probe.offered(self.norm)

    def _shapes(self, level: int, cliques: Cliques | None) -> Iterator[Shape]:
        """Lean shapes, in which only the slack grows, a full one, and a cross with a rich V."""
        extras = range(3) if level == 0 else [level + 2] if self._axes > 1 else []
        yield from (Shape(0, extra, self._axes > 1, cliques) for extra in extras)
        if level > 0:
            yield Shape(level, int(level == self._axes == 1), False, cliques)
        if level >= _RICH_CROSS and self._axes > 1:
            yield Shape(level, 0, True, cliques)

    def _structure(self, shape: Shape) -> Structure | None:
        """From the richest small LPI of this kind."""
        levels = range(min(shape.lyapunov, 1), min(shape.lyapunov, _PROBE_LEVEL) + 1)
        kinds = [shape._replace(lyapunov=n, slack=0) for n in levels]
        small = [k for k in kinds if self._size(self._offered, k) <= _PROBE_BUDGET]
        kind = small[-1] if small else kinds[0]
        if self._found and shape.lyapunov and shape.cross:
            return self._found
        if self._cliques and self._size(self._offered, kind) > _PROBE_BUDGET:
            kind = kind._replace(cliques=self._cliques)
        if self._found and not small:
            return self._found
        if kind not in self._structures:
            try:
                self._structures[kind] = self.probe.structure(self.norm, kind)
            except OperatorError:
                # A rate is too rough for the derivatives in this norm.
                self._structures[kind] = None
        return self._structures[kind]

    def _size(self, structure: Structure, shape: Shape) -> int:
        return columns(self.probe.atlas.draft(structure, shape)[0])

    def _step(self, level: int, structure: Structure, shape: Shape) -> Step:
        ansatz, levels = self.probe.atlas.draft(structure, shape)
        words = ["V of level {}, slack of level {}".format(*levels)]
        words += ["cross"] * shape.cross + ["sparse"] * bool(shape.cliques)
        return Step(level, ", ".join(words), ansatz, columns(ansatz) / _budget(shape))

    def _run(self, shapes: list[tuple[int, Shape]], asked: bool) -> Iterator[Step]:
        """From shapes of one kind, the largest that is affordable and a few well below it."""
        affordable: list[tuple[int, Shape, Structure, int]] = []
        for level, shape in shapes:
            ansatz, (_, slack) = self.probe.atlas.draft(self._found or self._offered, shape)
            budget = _budget(shape)
            if asked:
                if self._found and columns(ansatz) > _ASKED * budget:
                    break
            elif (self._structures and columns(ansatz) > budget) or (
                affordable and slack > _TOP_SLACK
            ):
                break
            if structure := self._structure(shape):
                self._found = structure
                affordable.append((level, shape, structure, self._size(structure, shape)))
        above = inf
        for level, shape, structure, size in reversed(affordable):
            if above > _SMALL and size * _GROWTH <= above:
                above = size
                yield self._step(level, structure, shape)

    def steps(self, level: int | None) -> Iterator[Step]:
        """The rungs of one level, or else a selection from all levels, cheapest first."""
        seen: dict[Ansatz, str] = {}
        for step in self._candidates(level):
            if step.ansatz not in seen:
                count = sum(label == step.label for label in seen.values())
                seen[step.ansatz] = step.label
                yield step._replace(label=step.label + f" ({count + 1})" * bool(count))

    def _candidates(self, level: int | None) -> Iterator[Step]:
        """The leanest rung often suffices, so it comes before the others are even chosen."""
        levels = [level or 0] if level is not None or not self._axes else range(_TOP_LEVEL + 1)
        steps: list[Step] = []
        for cliques in dict.fromkeys([self._cliques, None]):
            shapes = [(n, shape) for n in levels for shape in self._shapes(n, cliques)]
            lean = [(n, s) for n, s in shapes if not s.lyapunov and n <= (level or 1)]
            full = [(n, s) for n, s in shapes if s.lyapunov and not s.cross]
            for kind in (lean, full, [(n, s) for n, s in shapes if s.lyapunov and s.cross]):
                found = list(self._run(kind, level is not None))
                if found and not steps and self.probe.analysis.strict:
                    yield found[-1]
                steps += found
        steps.sort(key=lambda step: step.effort)
        for step in steps:
            if not self.probe.analysis.strict and (
                step is steps[0] or columns(step.ansatz) <= _PROBE_BUDGET
            ):
                yield from self._conservative(step)
            yield step

    def _conservative(self, step: Step) -> Iterator[Step]:
        """Rungs for a system that keeps some of its energy for ever."""
        norm, ansatz = tuple(part.atom for part in self.norm), self.probe.atlas.pruned(step.ansatz)

        def variant(words: str, reduced: Ansatz) -> Step:
            return step._replace(label=f"{step.label}, {words}", ansatz=reduced)

        yield variant("no slack", ansatz._replace(slack=()))
        # A mode that keeps its energy rules out the norm's families, and often their traces.
        for words, gone in (
            ("gradients only", (*norm, *filter(self._trace_of_norm, self._offered.slack))),
            ("dissipation only", norm),
        ):
            rough = (
                Block(tuple(a for a in block.atoms if head(a) not in gone), block.weight)
                for block in ansatz.slack
            )
            lean = ansatz._replace(slack=tuple(block for block in rough if block.atoms))
            yield variant(words, self.probe.weakened(lean) or lean)
        if weak := self.probe.weakened(ansatz):
            yield variant("reduced slack", weak)

    def _trace_of_norm(self, family: Atom) -> bool:
        orders = tuple(step.order for step in family.steps)
        return Derivative(family.field, orders) in self.norm
