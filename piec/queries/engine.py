"""The steps that solves, searches, sweeps and intervals share. None of them is public."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from math import inf, isnan
from typing import TYPE_CHECKING, Any

from piec.algebra.scalars import rational
from piec.errors import DegenerateError, InputError
from piec.lpi.analysis import find_analysis
from piec.lpi.problem import Problem
from piec.lpi.rungs import Rungs
from piec.packaging.request import Request
from piec.packaging.shelves import RungShelf
from piec.pie.system import System
from piec.pie.unseen import undamped
from piec.queries.climb import Attempt, Climber
from piec.queries.forecast import Forecast, enough, is_linear
from piec.queries.largest import largest
from piec.queries.values import Parameters, Point
from piec.queries.witness import Witnessed

if TYPE_CHECKING:
    from piec.proof.certificate import Certificate
    from piec.spectral.spectrum import Estimate, Estimator

#: The phase of a delay, in radians, that the usual rungs resolve.
_LONG = 20


class Engine:
    """Threads may share it."""

    def __init__(self, problem: Problem, rungs: Rungs | None = None) -> None:
        self.problem, self.description = problem, problem.description
        self.parameters = Parameters(problem)
        rungs = Rungs(problem.rungs) if rungs is None else rungs
        definite = problem.form is None or self.description.rule.definite
        self.climber = Climber(rungs) if definite else Witnessed(rungs, problem)
        self.climber.certify = None if problem.form is None else self._certify
        self.climber.enough = enough(problem)
        self._last: tuple[list[float], bool, Estimate] | None = None
        self._relatives: dict[str, Engine] = {}

    def values(self, given: Mapping[str, Any]) -> Point:
        return self.parameters.point(given)

    def seeking(self, point: Point, value: float) -> Point:
        """The point with this value of the number that the analysis seeks."""
        return tuple(
            rational(value) if k == self.problem.sought else p for k, p in enumerate(point)
        )

    def starting(self, point: Point) -> Point:
        """The point with the number that the analysis seeks set to where a verdict is taken."""
        sought = self.description.sought
        if sought and sought.start:
            return self.seeking(point, sought.start(self.rightmost(point)))
        return point

    def verdict(
        self, point: Point, solver: str, warm: bool = True, climber: Climber | None = None
    ) -> Attempt:
        point = self.starting(point)
        forecast = Forecast(self.problem, point, partial(self.estimate, point))
        return (climber or self.climber).climb(point, solver, warm, forecast)

    def best(self, start: Attempt, solver: str, climber: Climber | None = None) -> Attempt:
        """From a verdict to the largest value of the number sought, if the analysis wants that."""
        sought, first = self.description.sought, self.value(start)
        if not (sought and sought.maximised) or first is None:
            return start
        growth = self.rightmost(start.point)
        limit = None if growth is None else sought.limit(growth)
        limit = limit if limit is not None and limit > first else None
        point = partial(self.seeking, start.point)
        return largest(
            climber or self.climber,
            point,
            solver,
            (first, start),
            limit,
            self.linear,
            self.plateau(start.point),
        )

    def value(self, attempt: Attempt) -> float | None:
        sought, slot, least = self.description.sought, self.problem.sought, attempt.outcome.value
        if (
            attempt.certified
            and sought
            and (sought.maximised or sought.is_value)
            and slot is not None
        ):
            return float(attempt.point[slot])
        return None if least is None else self.description.value(least)

    def estimate(self, point: Point, accurate: bool = False) -> Estimate:
        """The last one is kept, since each step of an answer asks for it."""
        values = [float(value) for value in point[: len(self.problem.system.parameters)]]
        last = self._last
        if last is None or last[0] != values or last[1] < accurate:
            last = self._last = values, accurate, self._estimator.rightmost(values, accurate)
        return last[2]

    def growth(self, point: Point, accurate: bool = True) -> float:
        """The estimated growth rate, or 1 with its sign. Raises `ValueError` if there is none."""
        if self.problem.form is None or isnan(growth := self.estimate(point, accurate).growth):
            raise ValueError("the estimate did not settle")
        return growth

    def rightmost(self, point: Point, accurate: bool = True) -> float | None:
        """The estimated growth rate, if its sign is clear."""
        estimate = self.estimate(point, accurate)
        if estimate.verdict not in ("stable", "unstable") or estimate.eigenvalue is None:
            return None
        return estimate.eigenvalue.real

    def plateau(self, point: Point) -> bool:
        """Whether richer rungs may gain after several have not.

        Delays can set a barrier that no rung passes, unless they are too long for the lean ones.
        """
        from piec.spectral.echoes import Echoes

        if not self.linear:
            return False
        system = self.problem.system
        if not any(1 in state.orders for state in system.states):
            return True
        with suppress(DegenerateError):
            return _LONG < Echoes(system, point[: len(system.parameters)]).radians() < inf
        return False

    @cached_property
    def linear(self) -> bool:
        return is_linear(self.problem)

    @cached_property
    def system(self) -> System:
        """As the user gave it, with its defaults and notes, and no damping that piec added."""
        if self.problem.form is None:
            raise InputError("this package holds an LPI and no PDE")
        system = undamped(self.problem.system)
        pairs = zip(system.parameters, self.parameters.exact({}), strict=False)
        parameters = tuple(replace(p, default=default) for p, default in pairs)
        return replace(system, parameters=parameters, notes=self.problem.notes)

    def planned(self, name: str, level: int | None = None) -> tuple[Problem, Rungs]:
        """Another analysis of the same system. It needs no SymPy and no compiler."""
        from piec.lpi.plan import drafts, outline, prepare

        request = Request(self.system, name, level)
        analysis = find_analysis(name)
        pie = prepare(request.system, analysis)
        shelf = RungShelf(json.dumps(request.dump()).encode())
        rungs = Rungs((), partial(drafts, pie, analysis, level), shelf)
        return replace(outline(pie, analysis), rungs=tuple(islice(rungs, 1))), rungs

    def relative(self, name: str, point: Point) -> tuple[Engine, Point]:
        """The engine of another analysis, and this point as its own."""
        if name not in self._relatives:
            self._relatives[name] = other = Engine(*self.planned(name))
            if not self.problem.system.damping:
                other._estimator = self._estimator
        other, count = self._relatives[name], len(self.system.parameters)
        return other, (*point[:count], *other.parameters.exact({})[count:])

    def _certify(self, attempt: Attempt) -> Certificate:
        from piec.queries.rounding import certificate

        return certificate(self, attempt)

    @cached_property
    def _estimator(self) -> Estimator:
        from piec.spectral.spectrum import Estimator

        return Estimator(self.problem.system)
