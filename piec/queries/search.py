"""The last certified value of one parameter."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from piec.errors import DegenerateError, InputError
from piec.queries.bracket import Bracket
from piec.queries.climb import Attempt
from piec.queries.engine import Engine
from piec.queries.result import Result
from piec.queries.values import Point, number

if TYPE_CHECKING:
    from piec.proof.certificate import Certificate

__all__ = ["Search", "search"]


@dataclass(frozen=True)
class Search:
    #: None if neither end is certified.
    value: float | None
    #: How many values of the parameter were solved for.
    solves: int
    message: str
    #: The result at `value`, or else at the first end.
    result: Result

    @property
    def certified(self) -> bool:
        return self.value is not None

    def prove(self) -> Certificate:
        return self.result.prove()


def _crossing(growth: Callable[[float], float], a: float, b: float, tol: float) -> float | None:
    """Where the estimated growth rate changes sign, if it does."""
    from scipy.optimize import brentq

    near = 1e-12 * min(abs(b - a), 1)
    try:
        return float(brentq(growth, a, b, xtol=near, rtol=max(tol / 20, 1e-14)))
    except (ValueError, RuntimeError):
        return None


def search(
    module: Engine, name: str, a: Any, b: Any, tol: float, given: Mapping[str, Any], solver: str
) -> Search:
    a, b = number(f"the first end for {name}", a), number(f"the second end for {name}", b)
    if not 0 < number("the tolerance", tol) < 1:
        raise InputError(f"the tolerance is {tol}; give a relative one between 0 and 1")
    tried: list[float] = []

    def vector(value: float) -> Point:
        return module.values({**given, name: value})

    def solved(value: float) -> Attempt:
        point = vector(value)
        tried.append(value)
        return module.verdict(point, solver)

    def end(value: float, other: float) -> tuple[float, Attempt]:
        """An end that is just degenerate, such as a delay of 0, moves inward."""
        try:
            return value, solved(value)
        except DegenerateError as error:
            value += (other - value) / 1000
            with suppress(DegenerateError):
                return value, solved(value)
            raise error from None

    def inside(value: float) -> Attempt | None:
        with suppress(DegenerateError):
            return solved(value)
        return None

    def found(value: float, attempt: Attempt, message: str) -> Search:
        result = Result(module, module.best(attempt, solver))
        return Search(value if attempt.certified else None, len(tried), message, result)

    first, second = end(a, b), end(b, a)
    if first[1].certified and second[1].certified:
        return found(*second, "both ends are certified; widen the range to find a boundary")
    if not (first[1].certified or second[1].certified):
        return found(*first, "neither end is certified, so there is no boundary to look for")
    (good, best), (bad, _) = (first, second) if first[1].certified else (second, first)
    estimate = _crossing(lambda value: module.growth(vector(value)), good, bad, tol)
    # No relative tolerance can be met at zero, so there it is taken of the range, or of 1.
    span = min(abs(b - a), 1)
    at_zero = estimate is not None and abs(estimate) < 1e-9 * span
    bracket = Bracket(inside, partial(module.margin, solver=solver), good, bad, best)
    bracket.close(tol, span if at_zero else 1e-9 * span, 0.0 if at_zero else estimate)
    message = f"certified at {name} = {bracket.good!r}, and not at {bracket.bad!r}"
    return found(bracket.good, bracket.best, message)
