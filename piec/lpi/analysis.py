"""What an analysis is: its inequality, the number that it seeks, and its words.

Each has one file in `piec/lpi/analyses/`, and its rule for the checker in `piec/proof/rules.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from math import inf, nextafter, sqrt
from pathlib import Path
from pkgutil import iter_modules
from typing import TYPE_CHECKING, NamedTuple

from piec.errors import InputError
from piec.pie.atoms import Norm
from piec.pie.system import System
from piec.proof.rules import RULES, Rule

if TYPE_CHECKING:
    from piec.lpi.dissipation import Dissipation

__all__ = ["USER_LPI", "Analysis", "Sought", "find_analysis", "names"]


class Sought(NamedTuple):
    """A number that multiplies an unknown, so that it is a parameter of the SDP.

    `start` and `limit` take the estimated growth rate of the system, or None if there is none.
    """

    name: str
    #: The constant of the certificate that it becomes.
    constant: str
    #: Whether a solve makes it as large as it can, and gives it as its value.
    maximised: bool = False
    #: The value at which the verdict is taken; None for 0, which needs no estimate.
    start: Callable[[float | None], float] | None = None
    #: A value that it cannot pass, if one is known.
    limit: Callable[[float], float | None] = lambda growth: None
    #: Whether it is the value of a solve though it is not maximised.
    is_value: bool = False


def root_above(square: float) -> float:
    return nextafter(sqrt(max(square, 0.0)), inf)


@dataclass(frozen=True)
class Analysis:
    name: str
    #: States the LPI. None for a user's own, which comes already stated.
    state: Callable[[Dissipation], None] | None
    #: The claim in words, with {} for the value.
    claim: str
    #: What the value is called, and whether it is an upper bound.
    quantity: str = "value"
    upper: bool = True
    sought: Sought | None = None
    #: The value, given the least objective; and the constant of the certificate that it becomes.
    value: Callable[[float], float] = root_above
    value_constant: str = ""
    #: The method of `piec.spectral.response.Response` that estimates the true value.
    reference: str = ""
    #: Whether the slack must dominate the norm.
    strict: bool = True
    #: The verdicts of the eigenvalue estimate after which no richer rung is tried.
    hopeless: tuple[str, ...] = ("unstable", "ill-posed", "neutral")
    #: The analyses that refute it, that ask for less, and that ask the same near zero only.
    opposite: str = "instability"
    weaker: str = ""
    local: str = ""
    #: The analysis that bounds the same value from the other side.
    bracket: str = ""
    #: The system that it works on.
    subject: Callable[[System], System] = lambda system: system
    #: Raises unless the analysis applies.
    require: Callable[[System], object] = lambda system: None
    #: Whether a norm will do.
    admits: Callable[[System, Norm], bool] = lambda system, norm: True

    @property
    def rule(self) -> Rule:
        return RULES[self.name]


USER_LPI = Analysis("lpi", None, "the LPI holds", value=float, opposite="")


@cache
def names() -> list[str]:
    return [module.name for module in iter_modules([str(Path(__file__).with_name("analyses"))])]


def find_analysis(name: str) -> Analysis:
    """The built-in analysis of this name, in any letter case."""
    if not isinstance(name, str) or name.lower() not in names():
        raise InputError(f"unknown analysis {name!r}; choose from {', '.join(names())}")
    analysis: Analysis = import_module(f"piec.lpi.analyses.{name.lower()}").ANALYSIS
    return analysis
