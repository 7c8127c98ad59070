"""One certificate for a whole box of parameter values.

The SDP asks for one V and a slack at each Bernstein control point of the box, as in
`piec.pie.corners`. Where there is no such V, the box is halved.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import islice, product
from math import prod
from typing import Any, NamedTuple

from flint import fmpq

from piec.errors import InputError
from piec.limits import require
from piec.lpi.problem import Rung
from piec.lpi.rungs import Rungs
from piec.lpi.stacking import stacked
from piec.pie.corners import Ranges, controls, degrees
from piec.proof.certificate import subject
from piec.proof.layout import Leaf, Split
from piec.queries.climb import Attempt, Climber
from piec.queries.engine import Engine
from piec.queries.result import Result
from piec.queries.rounding import rounded
from piec.queries.values import Point, exactly, number

#: The most control points of one box, and the most boxes tried.
_CORNERS, _BOXES = 64, 64


class _Ladder(Climber):
    """The first `count` rungs of the module's ladder, stacked for a box."""

    def __init__(self, module: Engine, count: int, ranges: Ranges, orders: list[int]) -> None:
        super().__init__(Rungs(islice(module.climber.rungs, count)))
        self._ranges, self._orders = list(ranges), orders
        self._stacked: dict[tuple[int, Point], Rung] = {}

    def rung_at(self, number: int, point: Point) -> Rung:
        """The number that the analysis seeks is in the tables, so each value has its own."""
        key = number, (sought := point[len(self._ranges) :])
        if key not in self._stacked:
            ranges = [*self._ranges, *((value, value) for value in sought)]
            rules = controls(ranges, [*self._orders, *[0] * len(sought)])
            self._stacked[key] = stacked(self.rungs[number], list(rules))
        return self._stacked[key]


class _Box(NamedTuple):
    ranges: Ranges
    ladder: Climber
    attempt: Attempt


class _Halves(NamedTuple):
    parameter: int
    at: fmpq
    below: _Box | _Halves
    above: _Box | _Halves


def _boxes(tree: _Box | _Halves) -> Iterator[_Box]:
    if isinstance(tree, _Box):
        yield tree
    else:
        yield from (*_boxes(tree.below), *_boxes(tree.above))


class _Uncovered(Exception):
    def __init__(self, attempt: Attempt, at_point: bool) -> None:
        self.attempt, self.at_point = attempt, at_point


class _Cover:
    def __init__(self, module: Engine, ranges: Ranges, solver: str) -> None:
        self.module, self.ranges, self._solver = module, ranges, solver
        self._orders = degrees(subject(module.problem.system, module.problem.analysis), ranges)
        count = prod(order + 1 for order in self._orders)
        require(count, _CORNERS, "the number of control points", "give fewer intervals")
        self._tried = 0

    def tree(self, ranges: Ranges, depth: int = 0) -> _Box | _Halves:
        """Raises `_Uncovered` at a vertex that is not certified, or after too many boxes."""
        module, solver, points = self.module, self._solver, []
        for vertex in product(
            *(
                {low, high} if n else {low}
                for (low, high), n in zip(ranges, self._orders, strict=True)
            )
        ):
            places = module.parameters.places
            given = {name: Fraction(str(vertex[k])) for name, k in places.items()}
            points.append(module.verdict(module.values(given), solver))
            if not points[-1].certified:
                raise _Uncovered(points[-1], at_point=True)
        self._tried += 1
        # Halving is cheaper than a rung far above those that the vertices need.
        count = max(point.rung for point in points) + 1 + (depth > 1)
        ladder = _Ladder(module, count, ranges, self._orders)
        worst = min(points, key=lambda p: p.outcome.margin).point
        attempt = module.verdict(worst, solver, climber=ladder)
        if attempt.certified:
            return _Box(ranges, ladder, module.best(attempt, solver, ladder))
        varying = [k for k, order in enumerate(self._orders) if order]
        if self._tried >= _BOXES or not varying:
            raise _Uncovered(attempt, at_point=False)
        k = varying[depth % len(varying)]
        (low, high), middle = ranges[k], sum(ranges[k], fmpq(0)) / 2
        below, above = (
            self.tree([*ranges[:k], half, *ranges[k + 1 :]], depth + 1)
            for half in ((low, middle), (middle, high))
        )
        return _Halves(k, middle, below, above)


class IntervalResult(Result):
    """Its numbers are those of the worst box."""

    def __init__(self, cover: _Cover) -> None:
        self._ranges, self._at_point, module = cover.ranges, False, cover.module
        try:
            self._tree = cover.tree(cover.ranges)
        except _Uncovered as failure:
            attempt, self._at_point = failure.attempt, failure.at_point
        else:
            sign = -1 if module.description.upper else 1
            attempts = (box.attempt for box in _boxes(self._tree))
            attempt = min(attempts, key=lambda a: (sign * (module.value(a) or 0), a.outcome.margin))
        super().__init__(module, attempt)

    @property
    def parameters(self) -> dict[str, Any]:
        ends = {name: self._ranges[k] for name, k in self._module.parameters.places.items()}
        return {n: float(a) if a == b else (float(a), float(b)) for n, (a, b) in ends.items()}

    def _advice(self) -> str:
        where = ", ".join(f"{name} = {value:g}" for name, value in super().parameters.items())
        if self._at_point:
            return f"at {where}, {super()._advice()}"
        return f"{_BOXES} boxes do not cover the interval near {where}; give a shorter one"

    def _proof(self) -> tuple[Ranges, Leaf | Split]:
        def convert(tree: _Box | _Halves) -> Leaf | Split:
            if isinstance(tree, _Box):
                return rounded(self._module, tree.ladder, tree.attempt, tree.ranges)
            return Split(tree.parameter, tree.at, convert(tree.below), convert(tree.above))

        return self._ranges, convert(self._tree)


def cover(module: Engine, given: Mapping[str, Any], solver: str) -> Result:
    if module.problem.form is None:
        raise InputError("intervals are for the built-in analyses; sweep the parameter instead")
    if not module.description.rule.definite:
        raise InputError(
            f"{module.description.name} takes no interval; sweep the parameter instead"
        )
    pairs = {name: v if isinstance(v, tuple | list) else (v, v) for name, v in given.items()}
    for name, pair in pairs.items():
        for end in pair:
            number(name, end)
        if len(pair) != 2 or exactly(pair[0]) > exactly(pair[1]):
            raise InputError(f"the interval of {name} must be (low, high), with low <= high")
    ends = [{name: pair[side] for name, pair in pairs.items()} for side in (0, 1)]
    count = len(module.problem.system.parameters)
    ranges = list(zip(*map(module.parameters.exact, ends), strict=True))[:count]
    search = _Cover(module, ranges, solver)
    module.values(ends[0])
    return IntervalResult(search)
