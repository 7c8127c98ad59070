"""The rungs that a module holds: a few ansatzes of growing size, in the weakest norm that works."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from piec.errors import OperatorError
from piec.lpi.ansatz import Shape, Structure, columns
from piec.lpi.bases import head
from piec.lpi.cliques import sparse_cliques
from piec.lpi.orders import bounded_families, possible_families
from piec.lpi.structure import Probe
from piec.pie.atoms import Ansatz, Block, Norm

#: Unknowns in the largest rung built unasked, by number of axes; twice that if it is sparse.
_BUDGET = (3_000, 9_000, 12_000, 12_000)
#: Unknowns in the largest LPI of the structure analysis, and the highest level that it needs.
_PROBE_BUDGET, _PROBE_LEVEL = 5_000, 2
#: The highest level built unasked, and how much larger than the last one a rung must be.
_TOP_LEVEL, _GROWTH = 6, 2.0


class Step(NamedTuple):
    level: int
    label: str
    ansatz: Ansatz


@dataclass
class Ladder:
    probe: Probe
    norm: Norm
    _structures: dict[Shape, Structure | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        pie, nonzero = self.probe.atlas.pie, self.probe.atlas.nonzero
        self._axes = len(pie.system.axes)
        self._cliques = sparse_cliques(pie.system, len(pie.fields))
        offered = possible_families(pie.system, self.norm, len(pie.fields))
        self._offered = Structure(self.norm, nonzero(bounded_families(self.norm)), nonzero(offered))

    def _shapes(self, level: int) -> Iterator[Shape]:
        """A lean shape, in which only the slack grows, and a full one."""
        for cliques in dict.fromkeys([self._cliques, None]):
            if level == 0 and self._cliques:
                yield Shape(0, 0, self._axes > 1, cliques)
            if level == 0 or self._axes > 1:
                yield Shape(0, level + 2, self._axes > 1, cliques)
            if level > 0:
                yield Shape(level, int(level == self._axes == 1), False, cliques)

    def _structure(self, shape: Shape) -> Structure | None:
        """From the richest small LPI of this kind."""
        kinds = [shape._replace(lyapunov=n, slack=0) for n in range(shape.lyapunov + 1)]
        kinds = kinds[: _PROBE_LEVEL + 1]
        small = [k for k in kinds if self._size(self._offered, k) <= _PROBE_BUDGET] or kinds[:1]
        kind = small[-1]
        if self._cliques and not kind.cliques and self._size(self._offered, kind) > _PROBE_BUDGET:
            kind = kind._replace(cliques=self._cliques)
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
        return Step(level, ", ".join(words), self.probe.atlas.pruned(ansatz))

    def steps(self, level: int | None) -> list[Step]:
        """The rungs of one level, or else a selection of all that are affordable."""
        levels = range(_TOP_LEVEL + 1 if self._axes else 1) if level is None else [level]
        steps: list[Step] = []
        last: dict[tuple[bool, bool], float] = {}
        for n, shape in [(k, shape) for k in levels for shape in self._shapes(k)]:
            kind = shape.cross, bool(shape.cliques)
            budget = _BUDGET[self._axes] * (4 if shape.cliques else 1)
            known = next((s for s in self._structures.values() if s), self._offered)
            size = self._size(known, shape)
            if level is None and (
                (steps and size > budget)
                or size < _GROWTH * last.get(kind, 0)
                or (shape.cross and n > 1)
                or (n > _PROBE_LEVEL and not steps)
            ):
                continue
            if steps and level is not None and size > 4 * budget:
                continue
            if structure := self._structure(shape):
                steps.append(self._step(n, structure, shape))
                last[kind] = self._size(structure, shape)
        if not self.probe.analysis.strict:
            steps = [*self._conservative(steps), *steps]
        unique = {step.ansatz: step for step in reversed(steps)}
        return sorted(unique.values(), key=lambda step: columns(step.ansatz))

    def _conservative(self, steps: list[Step]) -> Iterator[Step]:
        """Rungs for a system that keeps some of its energy for ever."""
        norm = {part.atom for part in self.norm}
        for level, label, ansatz in steps:
            if ansatz is not steps[0].ansatz and columns(ansatz) > _PROBE_BUDGET / 3:
                continue
            yield Step(level, f"{label}, no slack", ansatz._replace(slack=()))
            rough = (
                Block(tuple(a for a in block.atoms if head(a) not in norm), block.weight)
                for block in ansatz.slack
            )
            slack = tuple(block for block in rough if block.atoms)
            yield Step(level, f"{label}, dissipation only", ansatz._replace(slack=slack))
            if weak := self.probe.weakened(ansatz):
                yield Step(level, f"{label}, reduced slack", weak)
