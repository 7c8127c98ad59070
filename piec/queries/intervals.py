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

from piec import clock
from piec.errors import InputError
from piec.limits import require
from piec.lpi.problem import Rung
from piec.lpi.rungs import Rungs
from piec.lpi.stacking import stacked
from piec.pie.bernstein import Net
from piec.pie.corners import Ranges, control_net, stretches
from piec.proof.certificate import Certificate, subject
from piec.proof.layout import Leaf, Split
from piec.queries.climb import Attempt, Climber
from piec.queries.engine import Engine
from piec.queries.proving.proofs import decaying
from piec.queries.result import Result
from piec.queries.rounding import rounded
from piec.queries.values import Point, exactly, number

#: The most control points of one box, and the most boxes tried.
_CORNERS, _BOXES = 64, 64


class _Ladder(Climber):
    """The first `count` rungs of the module's ladder, stacked for a box."""

    def __init__(self, module: Engine, count: int, net: Net) -> None:
        super().__init__(Rungs(islice(module.climber.rungs, count)))
        self._net = net
        self._stacked: dict[tuple[int, Point], Rung] = {}

    def rung_at(self, number: int, point: Point) -> Rung:
        """The number that the analysis seeks is in the tables, so each value has its own."""
        key = number, (sought := point[len(self._net.ranges) :])
        if key not in self._stacked:
            controls = list(self._net.beside(sought).controls())
            self._stacked[key] = stacked(self.rungs[number], controls)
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
        system = subject(module.problem.system, module.problem.analysis)
        if module.description.rule.local and stretches(system, ranges):
            raise InputError("a radius depends on the length of the domain; sweep that instead")
        self._net = control_net(system, ranges)
        self._orders = self._net.degrees
        # This refuses a denominator that may vanish.
        list(islice(self._net.controls(), _CORNERS))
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
        ladder = _Ladder(module, count, self._net._replace(ranges=ranges))
        worst = min(points, key=lambda p: p.outcome.margin).point
        attempt = module.verdict(worst, solver, climber=ladder)
        if attempt.certified:
            return _Box(ranges, ladder, module.best(attempt, solver, ladder))
        varying = [k for k, order in enumerate(self._orders) if order]
        if self._tried >= _BOXES or not varying or clock.left() <= 0:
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
        if clock.left() <= 0:
            return f"the time ran out near {where}; give a shorter interval, or more --time"
        return f"{_BOXES} boxes do not cover the interval near {where}; give a shorter one"

    def _certify(self) -> Certificate:
        def convert(tree: _Box | _Halves) -> Leaf | Split:
            if isinstance(tree, _Box):
                attempt = decaying(self._module, tree.ladder, tree.attempt, self._solver)
                return rounded(self._module, tree.ladder, attempt, tree.ranges)
            return Split(tree.parameter, tree.at, convert(tree.below), convert(tree.above))

        system = self._module.problem.system
        return Certificate.of(system, self.analysis, self._ranges, convert(self._tree))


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
