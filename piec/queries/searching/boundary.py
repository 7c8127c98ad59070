"""The line along which a search runs, and the boundary that it found there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import copysign
from typing import TYPE_CHECKING, Any, cast

from piec import clock, display
from piec.errors import DegenerateError
from piec.queries.bracket import short
from piec.queries.engine import Engine
from piec.queries.result import Result
from piec.queries.searching import scan
from piec.queries.values import Point

if TYPE_CHECKING:
    from fractions import Fraction

    from piec.proof.certificate import Certificate

__all__ = ["Search", "SearchLine"]

#: Relative distances past the estimate at which the opposite is tried, and the share of the time
#: that each try and all of them may take.
_DISTANCES, _EACH, _ALL = (3e-6, 5e-5, 1e-3, 1e-2, 1e-1), 1 / 16, 1 / 4
#: Past this gap no bracket is tight, so it gets this share, or a third of the search's.
_LOOSE, _BRIEF = 0.05, 1 / 100


@dataclass
class SearchLine:
    """The parameter `name` varies, and the others are as `given`."""

    engine: Engine
    name: str
    given: Mapping[str, Any]
    tolerance: float
    #: The size below which the tolerance is absolute.
    least: float = 0.0

    def point(self, value: float) -> Point:
        return self.engine.values({**self.given, self.name: value})

    def posed(self, value: float) -> Point:
        return self.engine.starting(self.point(value))

    def outlook(self, value: float) -> float:
        """The size of the estimated growth rate, negated where the claim may hold."""
        point = self.point(value)
        size = abs(self.engine.growth(point, accurate=False)) or 1e-300
        hopeless = self.engine.estimate(point).verdict in self.engine.description.hopeless
        return size if hopeless else -size

    def crossing(self, a: float, b: float, tolerance: float) -> float | None:
        """Where the outlook changes between two values at which it differs."""
        analysis = self.engine.description

        def signed(value: float) -> float:
            if value in (a, b) or "neutral" not in analysis.hopeless:
                return self.outlook(value)
            # Next to the boundary every estimate is neutral, and only its digits tell the side.
            growth = self.engine.growth(self.point(value))
            return growth if analysis.rule.definite else -growth

        return scan.crossing(signed, a, b, tolerance)

    def is_near(self, value: float, estimate: float, gap: float) -> bool:
        return abs(estimate - value) <= gap * max(abs(estimate), self.least)

    def beyond(self, certified: float, estimate: float, far: float) -> Iterator[float]:
        """Values ever further past the estimate. The other end sets how near is worth a try."""
        size = max(abs(estimate), self.least)
        nearest = max(self.tolerance * size, abs(estimate - certified) / 10)
        for width in dict.fromkeys(max(distance * size, nearest) for distance in _DISTANCES):
            if width < abs(far - estimate):
                yield short(estimate + copysign(width, far - estimate), width / 10)
        yield far


@dataclass(frozen=True)
class Search:
    #: None if neither end is certified.
    value: float | None
    #: How many values of the parameter were solved for.
    solves: int
    message: str
    #: The result at `value`, or else at the first end.
    result: Result
    #: Every boundary that the eigenvalue estimate saw in the range. There may be more.
    boundaries: tuple[float, ...]
    interrupted: bool
    _line: SearchLine
    #: The likeliest place of the boundary next to `value`, and the end of the stretch past it.
    _beyond: tuple[float, float] | None
    #: Its seconds.
    _took: float

    def __repr__(self) -> str:
        return f"<Search: {self.message}>"

    def _repr_html_(self) -> str:
        rows = {"Result": self.result.headline, "System": self.system, "Notes": self.notes}
        return display.card(display.sentence(self.message), rows)

    @property
    def certified(self) -> bool:
        return self.value is not None

    @property
    def system(self) -> list[str]:
        return self.result.system

    @property
    def notes(self) -> list[str]:
        return self.result.notes

    @property
    def well_posed(self) -> bool | None:
        return self.result.well_posed

    def prove(self) -> Certificate:
        return self.result.prove()

    @cached_property
    def disproof(self) -> Certificate | None:
        """The proof of the opposite at the nearest value past the boundary that has one."""
        from piec.queries.proving.proofs import related

        line, result = self._line, self.result
        opposite = line.engine.description.opposite
        if self._beyond is None or self.value is None or not opposite:
            return None
        estimate, far = self._beyond
        seconds = _ALL * result._seconds
        if not line.is_near(self.value, estimate, _LOOSE):
            seconds = min(seconds, max(_BRIEF * result._seconds, self._took / 3))
        with clock.within(seconds):
            for value in line.beyond(self.value, estimate, far):
                with clock.within(_EACH * result._seconds), suppress(DegenerateError):
                    if found := related(line.engine, opposite, line.point(value), result._solver):
                        return found
        return None

    @property
    def bracket(self) -> tuple[float, float] | None:
        """`value` and the parameter of `disproof`, ascending, if both are proved."""
        if self.value is None or not self.result.proved or self.disproof is None:
            return None
        ends = self.value, float(cast("Fraction", self.disproof.parameters[self._line.name]))
        return min(ends), max(ends)
