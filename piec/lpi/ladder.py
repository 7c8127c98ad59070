"""The ladder: ansatzes of growing size in one norm. A few usual ones come first."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from heapq import merge
from itertools import chain, takewhile
from math import inf
from operator import attrgetter
from typing import NamedTuple

from piec.errors import OperatorError
from piec.limits import MAX_LEVEL, require
from piec.lpi.ansatz import Shape, Structure
from piec.lpi.bases import head
from piec.lpi.cliques import Cliques, sparse_cliques
from piec.lpi.effort import first_seconds, unknowns
from piec.lpi.orders import coefficient_degree, mixed_degree, only_delays
from piec.lpi.structure import Probe
from piec.pie.atoms import Ansatz, Atom, Derivative, Norm
from piec.pie.norms import gram_measure

#: Unknowns in the largest usual rung. A cross rung has far more rows for its size, and where there
#: are rungs with tails, they do better than a large graded one.
_BUDGET, _CROSS_BUDGET, _SPARSE_BUDGET, _BESIDE_TAILS = 12_000, 3_000, 30_000, 1_900
#: Unknowns in any rung.
MAX_RUNG = 200_000
#: A level that the user names may hold this many times the budget, beside its smallest rung.
_ASKED = 4
#: A rung this small solves at once, so it needs none below it.
_SMALL = 700
#: Unknowns in the largest LPI of the structure analysis, and the highest level that it needs.
_PROBE_BUDGET, _PROBE_LEVEL = 2_500, 2
#: The highest level of V and of a slack in a usual rung, and the least ratio of two rungs' sizes.
_TOP_LEVEL, _TOP_SLACK, _GROWTH = 5, 6, 2.2
#: From this level on, a full rung in several variables is dear enough to have a cross beside it.
_RICH_CROSS = 2
#: In one variable: the reach of a local rung, and the degree of a fit above which it is cheaper.
_REACH, _LOW_DEGREE = 4, 4
#: The levels and cuts of the rungs with tails. Linear multipliers suffice for delay lines.
_DELAY_TAILS = tuple((1, cut) for cut in (8, 16, 24, 36, 52, 72, 96, 120))
_TAILS = ((1, 8), (4, 12), (4, 17), (4, 23), (5, 32), (5, 44), (6, 60), (6, 84), (7, 112))
#: In several variables, the cuts stay below this.
_TOP_CUT = 12
#: The seconds of the dearest usual rung with tails.
_USUAL_TAILS = 1.0


class Choice(NamedTuple):
    """The ansatz of one rung."""

    level: int
    label: str
    #: With its dependent atoms still in it.
    ansatz: Ansatz
    #: A rough guess, for tabulating it and solving it once.
    seconds: float
    usual: bool = True


_seconds = attrgetter("seconds")


@dataclass
class Ladder:
    probe: Probe
    norm: Norm
    _structures: dict[Shape, Structure | None] = field(default_factory=dict)
    _found: Structure | None = None

    def __post_init__(self) -> None:
        system = (pie := self.probe.atlas.pie).system
        self._axes = len(system.axes)
        self._cliques = sparse_cliques(system, len(pie.fields))
        # A cross holds x y u^2 as (x u)(y u), but it has no square to set against x^2 y u^2.
        self._crosses = self._axes > 1 and mixed_degree(system) <= 2
        fitted = bool(system.nonlinearities) and coefficient_degree(system) > _LOW_DEGREE
        # A V of either sign needs moments, to single out the mode that grows.
        definite = self.probe.analysis.rule.definite
        self._has_local = fitted and definite if self._axes < 2 else not self._crosses
        self._offered = self.probe.offered(self.norm)
        lifted = self.probe.atlas.draft(self._offered, Shape(0))[0].lift
        self._has_tails = bool(self._axes) and not (lifted or system.nonlinearities)

    def steps(self, level: int | None, endless: bool = False) -> Iterator[Choice]:
        """The rungs of one level; or else the usual ones, and if `endless` the others too."""
        steps = self._usual(level)
        if endless and level is None and self._axes:
            steps = chain(steps, self._further())
        seen: dict[Ansatz, str] = {}
        for step in steps:
            if step.ansatz not in seen:
                count = sum(label == step.label for label in seen.values())
                seen[step.ansatz] = step.label
                yield step._replace(label=step.label + f" ({count + 1})" * bool(count))

    def _usual(self, level: int | None) -> Iterator[Choice]:
        """The leanest rung often suffices, so it comes before the others are even chosen."""
        levels = [level or 0] if level is not None or not self._axes else range(_TOP_LEVEL + 1)
        strict, steps = self.probe.analysis.strict, list[Choice]()
        for cliques in dict.fromkeys([self._cliques, None]):
            for kind in self._kinds(levels, cliques):
                found = list(self._selection(kind, level is not None))
                if found and not steps and strict and level is None:
                    yield found[-1]
                steps += found
        if level is None and strict and self._axes == 1:
            steps += takewhile(lambda step: step.seconds < _USUAL_TAILS, self._tails())
        steps.sort(key=_seconds)
        for step in steps:
            if not strict and (step is steps[0] or unknowns(step.ansatz) <= _PROBE_BUDGET):
                yield from self._conservative(step)
            yield step

    def _further(self) -> Iterator[Choice]:
        """Past the usual rungs, in moments and in level, cheapest first."""
        lanes: list[Iterator[Choice]] = []
        for cliques in dict.fromkeys([self._cliques, None]) if self._found else ():
            _, *rich = self._kinds(range(MAX_LEVEL + 1), cliques)
            lanes += [self._lane(self._past_budget(kind)) for kind in rich]
        graded: Iterator[Choice] = merge(*lanes, key=_seconds)
        tails = self._tails()
        if (first := next(tails, None)) and self._axes == 1 and not self._cliques:
            # Tails do better than any graded rung that costs as much.
            graded = takewhile(lambda step: step.seconds < first.seconds, graded)
        for step in merge(graded, chain([first] if first else [], tails), key=_seconds):
            yield step._replace(usual=False)

    def _kinds(
        self, levels: Iterable[int], cliques: Cliques | None
    ) -> list[list[tuple[int, Shape]]]:
        """Shapes in which only the slack grows, full ones, and lean ones with a rich V."""
        cross, levels = self._crosses, list(levels)
        full = [(n, Shape(n, int(n == self._axes == 1), False, cliques)) for n in levels if n]
        reaches = ((n, _REACH if self._axes == 1 else 2 + n // 2) for n in levels)
        local = [(n, Shape(n, 0, False, cliques, reach=reach)) for n, reach in reaches]
        if self._has_local and self._axes > 1:
            wide = [(0, Shape(0, n, False, cliques, reach=3 + n)) for n in range(2) if 0 in levels]
            return [[], local, wide, full]
        extras = [(0, extra) for extra in range(3) if 0 in levels]
        extras += [(n, n + 2) for n in levels if n and cross and n <= max(levels[0], 1)]
        return [
            [(n, Shape(0, extra, cross, cliques)) for n, extra in extras],
            full,
            [(n, Shape(n, 0, True, cliques)) for n in levels if cross and n >= _RICH_CROSS],
            [pair for pair in local if self._has_local and pair[0]],
        ]

    def _tails(self) -> Iterator[Choice]:
        if not (self._has_tails and self._found):
            return iter(())
        system, top = self.probe.atlas.pie.system, max(sum(part.orders) for part in self.norm)
        if self._axes > 1:
            # Along an axis of first order, as in a delay, V needs a linear multiplier.
            rise = int(bool(top) or any(1 in state.orders for state in system.states))
            cuts, cross = range(3, _TOP_CUT, 1 if rise else 2), self._crosses and not rise
            return self._lane((rise, Shape(rise, 0, cross, cut=cut)) for cut in cuts)
        sizes = _DELAY_TAILS if only_delays(system) else _TAILS
        # A level counts the derivatives of the norm, and a shape does not.
        rises = ((max(level - top, min(level, 2)), cut) for level, cut in sizes)
        return self._lane((rise, Shape(rise, cut=cut)) for rise, cut in rises)

    def _lane(self, shapes: Iterable[tuple[int, Shape]]) -> Iterator[Choice]:
        for level, shape in shapes:
            if self._size(self._found or self._offered, shape) > MAX_RUNG:
                return
            if structure := self._structure(shape._replace(cut=0)):
                yield self._step(level, structure, shape)

    def _budget(self, shape: Shape, asked: bool = False) -> int:
        if shape.cliques:
            return _SPARSE_BUDGET
        if shape.cross:
            return _CROSS_BUDGET * (2 if shape.lyapunov else 1)
        # With many fields the first level stays, since even the least tails cost more.
        replaced = (
            self._has_tails
            and self._axes == 1
            and self.probe.analysis.strict
            and shape.lyapunov > 1
        )
        return _BESIDE_TAILS if replaced and not asked else _BUDGET

    def _is_usual(self, level: int, shape: Shape, first: bool) -> bool:
        ansatz, (_, slack) = self.probe.atlas.draft(self._found or self._offered, shape)
        affordable = not self._structures or unknowns(ansatz) <= self._budget(shape)
        return affordable and level <= _TOP_LEVEL and (first or slack <= _TOP_SLACK)

    def _past_budget(self, shapes: list[tuple[int, Shape]]) -> Iterator[tuple[int, Shape]]:
        return (pair for n, pair in enumerate(shapes) if not self._is_usual(*pair, n == 0))

    def _selection(self, shapes: list[tuple[int, Shape]], asked: bool) -> Iterator[Choice]:
        """From shapes of one kind, the largest that is affordable and a few well below it."""
        affordable: list[Choice] = []
        for level, shape in shapes:
            if asked:
                size = self._size(self._found or self._offered, shape)
                if self._found and size > _ASKED * self._budget(shape, asked):
                    break
                what = f"the number of unknowns at level {level}"
                require(size, MAX_RUNG, what, "choose a lower level")
            elif not self._is_usual(level, shape, not affordable):
                break
            if structure := self._structure(shape):
                self._found = structure
                affordable.append(self._step(level, structure, shape))
        if self.probe.atlas.pie.system.masses and not asked:
            # With a lift, a higher level may be too ill-conditioned to do better: none is skipped.
            yield from reversed(affordable[: None if shapes and shapes[0][1].lyapunov else 1])
            return
        above = inf
        for step in reversed(affordable):
            if above > _SMALL and (size := unknowns(step.ansatz)) * _GROWTH <= above:
                above = size
                yield step

    def _structure(self, shape: Shape) -> Structure | None:
        """From the richest small LPI of this kind."""
        # In the measure x^n, V needs the level n to have an interior.
        top = max(_PROBE_LEVEL, sum(gram_measure(self.probe.atlas.pie.system)))
        levels = range(min(shape.lyapunov, 1), min(shape.lyapunov, top) + 1)
        kinds = [shape._replace(lyapunov=n, slack=0) for n in levels]
        small = [k for k in kinds if self._size(self._offered, k) <= _PROBE_BUDGET]
        kind = small[-1] if small else kinds[0]
        if self._found and (not small or (shape.lyapunov and shape.cross)):
            return self._found
        if self._cliques and not small:
            kind = kind._replace(cliques=self._cliques)
        if kind not in self._structures:
            try:
                self._structures[kind] = self.probe.structure(self.norm, kind)
            except OperatorError:
                # A rate is too rough for the derivatives in this norm.
                self._structures[kind] = None
        return self._structures[kind]

    def _size(self, structure: Structure, shape: Shape) -> int:
        return unknowns(self.probe.atlas.draft(structure, shape)[0])

    def _step(self, level: int, structure: Structure, shape: Shape) -> Choice:
        ansatz, levels = self.probe.atlas.draft(structure, shape)
        words = ["V of level {}, slack of level {}".format(*levels)]
        words += ["cross"] * shape.cross + ["sparse"] * bool(shape.cliques)
        words += ["local"] * bool(shape.reach) + [f"{shape.cut} moments"] * bool(shape.cut)
        return Choice(level, ", ".join(words), ansatz, first_seconds(ansatz, shape.cross))

    def _conservative(self, step: Choice) -> Iterator[Choice]:
        """Rungs for a system that keeps some of its energy for ever."""
        norm, ansatz = tuple(part.atom for part in self.norm), self.probe.atlas.pruned(step.ansatz)

        def variant(words: str, reduced: Ansatz) -> Choice:
            return step._replace(label=f"{step.label}, {words}", ansatz=reduced)

        yield variant("no slack", ansatz._replace(slack=()))
        # A mode that keeps its energy rules out the norm's families, and often their traces.
        for words, gone in (
            ("gradients only", (*norm, *filter(self._trace_of_norm, self._offered.slack))),
            ("dissipation only", norm),
        ):
            rough = (
                block._replace(atoms=tuple(a for a in block.atoms if head(a) not in gone))
                for block in ansatz.slack
            )
            reduced = ansatz._replace(slack=tuple(block for block in rough if block.atoms))
            yield variant(words, self.probe.weakened(reduced) or reduced)
        if weak := self.probe.weakened(ansatz):
            yield variant("reduced slack", weak)

    def _trace_of_norm(self, family: Atom) -> bool:
        orders = tuple(step.order for step in family.steps)
        return Derivative(family.field, orders) in self.norm
