"""The last certified value of one parameter, on the way from the end that is certified."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

from piec import clock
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


def _sightings(line: SearchLine, stretches: list[Stretch]) -> tuple[list[float], list[str]]:
    """The boundaries between the stretches, and a phrase for each stretch."""
    edges = []
    for before, after in pairwise(stretches):
        edge = line.crossing(before.last, after.first, 1e-4) if clock.left() > 0 else None
        edges.append((before.last + after.first) / 2 if edge is None else edge)
    ends = pairwise([stretches[0].first, *edges, stretches[-1].last]) if stretches else ()
    definite = line.engine.problem.form is None or line.engine.description.rule.definite
    phrases = [
        f"{'stable' if stretch.hopeful == definite else 'unstable'} from {a:.4g} to {b:.4g}"
        for stretch, (a, b) in zip(stretches, ends, strict=True)
    ]
    return edges, phrases


class _Searcher:
    """It holds the best answer so far, since the time may run out or Ctrl-C come at any step."""

    def __init__(
        self, line: SearchLine, solver: str, progress: Callable[[str], None] | None
    ) -> None:
        self.line, self.solver, self._progress = line, solver, progress or (lambda step: None)
        self.ends: list[End] = []
        self.approach: Approach | None = None
        self.stretches: list[Stretch] = []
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
            self.stretches = scan(line.outlook, start[0], far[0])
        if len(self._certified()) == 1:
            self._close_in(start, far[0], tol)

    def _certified(self) -> list[End]:
        return [end for end in self.ends if end[1].certified]

    def _close_in(self, start: End, far: float, tol: float) -> None:
        line, span = self.line, min(abs(far - start[0]), 1)
        if len(self.stretches) > 1 and self.stretches[0].hopeful:
            near, beyond = self.stretches[:2]
            self.estimate = line.crossing(near.last, beyond.first, tol)
            far = beyond.last if len(self.stretches) > 2 else far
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
        self._progress(
            f"certified at {self.line.name} = {bracket.good:.8g}, searching up to {bracket.bad:.8g}"
        )

    def outcome(self, stop: str) -> tuple[End, str]:
        """The answer, and what happened. `stop` says why it was cut short, if it was."""
        name, certified = self.line.name, self._certified()
        if self.approach is None and (len(self.ends) < 2 or len(certified) == 1):
            end = (certified or self.ends)[0]
            return (
                end,
                f"{stop}; {'certified' if certified else 'not certified'} at {name} = {end[0]!r}",
            )
        if self.approach is None and certified:
            advice = "; widen the range to find a boundary" * (len(self.stretches) < 2)
            return self.ends[1], f"both ends are certified{advice}"
        if self.approach is None:
            hopeful = [s for s in self.stretches[1:-1] if s.hopeful]
            inside = [f"; search from {name} = {(s.first + s.last) / 2:.4g}" for s in hopeful[:1]]
            return self.ends[0], f"neither end is certified{''.join(inside)}"
        bracket = self.approach.bracket
        end, message = (bracket.good, bracket.best), f"certified at {name} = {bracket.good!r}"
        if stop:
            message = f"{stop}; {message}, the best so far"
        else:
            message += f", and not at {bracket.bad!r}"
        if self.estimate is not None and abs(self.estimate - bracket.good) > 1e-3 * max(
            abs(self.estimate), self.line.least
        ):
            part = "" if self.line.engine.linear else " of the linear part"
            message += f"; the eigenvalues{part} put the boundary near {self.estimate:.5g}"
        if self.approach.unfinished and not stop:
            message += "; a longer --time would let piec try richer functionals"
        return end, message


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
    line = SearchLine(engine, name, given, tol)
    searcher, stop, interrupted = _Searcher(line, solver, progress), "", False
    try:
        searcher.run(_usable(line, a, b), _usable(line, b, a), tol)
    except clock.TimeUp:
        stop = "the time is up"
    except KeyboardInterrupt:
        if not searcher.ends:
            raise
        stop, interrupted = "interrupted", True
        warnings.warn("the search was interrupted; it holds the best value so far", stacklevel=3)
    (value, attempt), message = searcher.outcome(stop)
    approach, stretches = searcher.approach, searcher.stretches
    expected = 1 if approach is None or not stretches or not stretches[0].hopeful else 2
    edges, phrases = _sightings(line, stretches)
    if len(stretches) > expected:
        message += f"; by the eigenvalues the system is probably {', '.join(phrases)}"
    result = Result(engine, attempt if stop else engine.best(attempt, solver))
    solves = len(searcher.ends) + (len(approach.tried) if approach else 0)
    beyond = None
    if approach is not None and not interrupted:
        estimate = searcher.estimate
        beyond = approach.bracket.bad if estimate is None else estimate, approach.far
    found = value if attempt.certified else None
    return Search(found, solves, message, result, tuple(edges), interrupted, line, beyond)
