"""The last certified value of one parameter, on the way from the end that is certified."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

from piec import clock, display
from piec.errors import DegenerateError, InputError
from piec.queries.approach import Approach
from piec.queries.bracket import Bracket
from piec.queries.climb import Attempt
from piec.queries.engine import Engine
from piec.queries.result import Result
from piec.queries.searching.boundary import Search, SearchLine
from piec.queries.searching.scan import Stretch, scan
from piec.queries.values import number

__all__ = ["Search", "search"]

End = tuple[float, Attempt]
#: The relative tolerance of a boundary that is only reported.
_SIGHTED = 1e-4
_INTERRUPTED = "interrupted"


def _usable(line: SearchLine, value: float, other: float) -> float:
    """An end that is just degenerate, such as a delay of 0, moves inward."""
    try:
        line.point(value)
    except DegenerateError as error:
        value += (other - value) / 1000
        try:
            line.point(value)
        except DegenerateError:
            raise error from None
    return value


class _Searcher:
    """It holds the best answer so far, since the time may run out or Ctrl-C come at any step."""

    def __init__(
        self, line: SearchLine, solver: str, progress: Callable[[str], None] | None
    ) -> None:
        self.line, self.solver, self._progress = line, solver, progress or (lambda step: None)
        self.ends: list[End] = []
        self.approach: Approach | None = None
        self.stretches: list[Stretch] = []
        #: The estimated boundaries between them, and that which the search makes for.
        self.edges: list[float] = []
        self.estimate: float | None = None

    def run(self, a: float, b: float, tol: float) -> None:
        line, engine = self.line, self.line.engine
        for value in a, b:
            self._progress(f"trying {line.name} = {value:.7g}")
            # An end that is out of reach must leave time for the search.
            with clock.within(clock.left() / (4 if self._certified() else 2)):
                self.ends.append((value, engine.verdict(line.point(value), self.solver)))
        start, far = self.ends[::-1] if self._certified() == self.ends[1:] else self.ends
        if engine.problem.form is not None:
            self._progress(f"scanning the eigenvalues along {line.name}")
            self._scan(start[0], far[0], tol)
        if len(self._certified()) == 1:
            self._close_in(start, far[0], tol)

    def _scan(self, a: float, b: float, tol: float) -> None:
        stretches, edges = scan(self.line.outlook, a, b), list[float]()
        for before, after in pairwise(stretches):
            # An edge that is not refined may be anywhere, so it is not reported.
            clock.check()
            sought = not edges and before.hopeful and len(self._certified()) == 1
            edge = self.line.crossing(before.last, after.first, tol if sought else _SIGHTED)
            self.estimate = edge if sought else self.estimate
            edges.append((before.last + after.first) / 2 if edge is None else edge)
        self.stretches, self.edges = stretches, edges

    def _certified(self) -> list[End]:
        return [end for end in self.ends if end[1].certified]

    def _close_in(self, start: End, far: float, tol: float) -> None:
        line, span = self.line, min(abs(far - start[0]), 1)
        if len(self.stretches) > 2 and self.stretches[0].hopeful:
            far = self.stretches[1].last
        # No relative tolerance can be met at zero, so there it is taken of the range, or of 1.
        at_zero = self.estimate is not None and abs(self.estimate) < 1e-9 * span
        self.estimate, line.least = (0.0, span) if at_zero else (self.estimate, 1e-9 * span)
        climber = line.engine.climber
        self.approach = Approach(climber, line.posed, self.solver, start, far, self._report)
        plateau = False
        with suppress(DegenerateError):
            plateau = self.estimate is not None and line.engine.plateau(line.point(self.estimate))
        self.approach.run(tol, line.least, self.estimate, line.engine.linear, plateau)

    def _report(self, bracket: Bracket) -> None:
        ends = display.apart(sorted((bracket.good, bracket.bad)))
        self._progress(f"searching {self.line.name} between {ends[0]} and {ends[1]}")

    def best(self) -> End:
        if self.approach is not None:
            return self.approach.bracket.good, self.approach.bracket.best
        return (self._certified()[-1:] or self.ends)[0]

    def phrases(self, stop: str) -> Iterator[str]:
        """What happened. `stop` says why the search was cut short, if it was."""
        line, approach, (value, attempt) = self.line, self.approach, self.best()
        system = "system" if line.engine.linear else "linear part"
        if stop:
            yield stop
            verdict = "the best so far is certified" if attempt.certified else "not certified"
            yield f"{verdict} at {line.name} = {value!r}"
        elif approach is not None:
            yield f"certified at {line.name} = {value!r}, and not at {approach.bracket.bad!r}"
        else:
            yield "both ends are certified" if attempt.certified else "neither end is certified"
        expected = (
            2 if approach is not None and self.stretches[:1] and self.stretches[0].hopeful else 1
        )
        if len(self.stretches) > expected:
            yield f"by its eigenvalues the {system} is probably {', '.join(self._sightings())}"
        elif self.estimate is not None and not line.is_near(value, self.estimate, _SIGHTED * 10):
            yield f"by its eigenvalues the {system} has a boundary near {self.estimate:.5g}"
        if not stop:
            yield from self._advice(attempt.certified)

    def _sightings(self) -> Iterator[str]:
        ends = pairwise([self.stretches[0].first, *self.edges, self.stretches[-1].last])
        definite = self.line.engine.description.rule.definite
        for stretch, (a, b) in zip(self.stretches, ends, strict=True):
            side = "stable" if stretch.hopeful == definite else "unstable"
            yield f"{side} from {a:.4g} to {b:.4g}"

    def _advice(self, certified: bool) -> Iterator[str]:
        if self.approach is not None:
            if self.approach.unfinished:
                yield "a longer --time would let piec try richer functionals"
        elif certified:
            if len(self.stretches) < 2:
                yield "widen the range to find a boundary"
        elif inner := [stretch for stretch in self.stretches[1:-1] if stretch.hopeful]:
            yield f"search from {self.line.name} = {(inner[0].first + inner[0].last) / 2:.4g}"


def search(
    engine: Engine,
    name: str,
    ends: tuple[Any, Any],
    tol: float,
    given: Mapping[str, Any],
    solver: str,
    progress: Callable[[str], None] | None,
) -> Search:
    a = number(f"the first end for {name}", ends[0])
    b = number(f"the second end for {name}", ends[1])
    if not 0 < number("the tolerance", tol) < 1:
        raise InputError(f"the tolerance is {tol}; give a relative one between 0 and 1")
    line, started = SearchLine(engine, name, given, tol), time.monotonic()
    searcher, stop = _Searcher(line, solver, progress), ""
    try:
        searcher.run(_usable(line, a, b), _usable(line, b, a), tol)
        attempt = engine.best(searcher.best()[1], solver)
    except (clock.TimeUp, KeyboardInterrupt) as cause:
        if not searcher.ends:
            raise
        attempt, stop = searcher.best()[1], "the time is up"
        if isinstance(cause, KeyboardInterrupt):
            stop = _INTERRUPTED
            warnings.warn("the search was interrupted; it holds the best so far", stacklevel=3)
    approach, result, beyond = searcher.approach, Result(engine, attempt), None
    result._at_boundary = approach is not None
    if approach is not None and stop != _INTERRUPTED:
        estimate = approach.bracket.bad if searcher.estimate is None else searcher.estimate
        beyond = estimate, approach.far
    return Search(
        value=searcher.best()[0] if attempt.certified else None,
        solves=len(searcher.ends) + (len(approach.tried) if approach else 0),
        message="; ".join(searcher.phrases(stop)),
        result=result,
        boundaries=tuple(searcher.edges),
        interrupted=stop == _INTERRUPTED,
        _line=line,
        _beyond=beyond,
        _took=time.monotonic() - started,
    )
