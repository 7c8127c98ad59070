"""The last certified value of one parameter."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from piec.errors import DegenerateError, InputError
from piec.runtime.bracket import Bracket
from piec.runtime.climb import Attempt
from piec.runtime.values import number

if TYPE_CHECKING:
    from piec.proof.certificate import Certificate
    from piec.runtime.module import Module
    from piec.runtime.result import Result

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


def _crossing(
    growth: Callable[[float], float], good: float, bad: float, tol: float
) -> float | None:
    """Where the estimated growth rate changes sign, if it does."""
    from scipy.optimize import brentq

    try:
        root = brentq(growth, good, bad, xtol=1e-12 * abs(bad - good), rtol=max(tol / 20, 1e-14))
    except (ValueError, RuntimeError):
        return None
    return float(root)


def search(
    module: Module, name: str, a: Any, b: Any, tol: float, given: Mapping[str, Any], solver: str
) -> Search:
    module.parameters.place(name)
    ends = number(f"the first end for {name}", a), number(f"the second end for {name}", b)
    if not 0 < number("the tolerance", tol) < 1:
        raise InputError(f"the tolerance is {tol}; give a relative one between 0 and 1")
    tried, refusals = [], []

    def attempt(value: float) -> Attempt | None:
        try:
            vector = module.values({**given, name: value})
        except DegenerateError as error:
            refusals.append(error)
            return None
        tried.append(value)
        return module.verdict(vector, solver)

    def found(value: float, attempt: Attempt, message: str) -> Search:
        result = module.finish({**given, name: value}, attempt, solver)
        return Search(value if attempt.certified else None, len(tried), message, result)

    solved = [(end, outcome) for end in ends if (outcome := attempt(end)) is not None]
    if not solved:
        raise refusals[0]
    certified = [(end, outcome) for end, outcome in solved if outcome.certified]
    if not certified:
        return found(*solved[0], "neither end is certified, so there is no boundary to look for")
    if len(certified) == 2:
        return found(*certified[1], "both ends are certified; widen the range to find a boundary")
    ((good, best),) = certified
    bad, span = ends[ends[0] == good], abs(ends[1] - ends[0])
    # A degenerate end has no estimate.
    inside = bad if not refusals else bad + (good - bad) * 1e-6
    growth = cache(lambda value: module.growth(module.values({**given, name: value})))
    estimate = _crossing(growth, good, inside, tol)
    # No relative tolerance can be met at zero.
    at_zero = estimate is not None and abs(estimate) < 1e-9 * span
    bracket = Bracket(
        attempt, lambda outcome: module.centred(outcome, solver).outcome.margin, good, bad, best
    )
    bracket.close(tol, span if at_zero else 1e-9 * span, 0.0 if at_zero else estimate)
    message = f"certified at {name} = {bracket.good!r}, and not at {bracket.bad!r}"
    return found(bracket.good, bracket.best, message)
