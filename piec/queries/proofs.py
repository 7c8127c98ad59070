"""The certificate of an attempt, and those that answer the same question from the other side."""

from __future__ import annotations

from contextlib import suppress
from itertools import count

from piec import clock
from piec.errors import InputError, ProofError
from piec.proof.certificate import Certificate
from piec.queries.approach import expected_seconds
from piec.queries.climb import Attempt
from piec.queries.engine import Engine
from piec.queries.rounding import rounded
from piec.queries.values import Point

#: The share of the estimated rate that an envelope aims at.
_SHARE = 0.55
#: A K that needs no mending, how many rungs may try for it, and the seconds of each.
_SMALL, _TRIES, _CHEAP = 10, 3, 0.5


def certificate(engine: Engine, attempt: Attempt) -> Certificate:
    """Checked already. Raises `ProofError` if rounding fails."""
    system = engine.problem.system
    ranges = [(value, value) for value in attempt.point[: len(system.parameters)]]
    leaf = rounded(engine, engine.climber, attempt, ranges)
    return Certificate.of(system, engine.description.name, ranges, leaf)


def with_envelope(engine: Engine, attempt: Attempt, solver: str) -> Certificate:
    """Where the rate is optional, one that proves half of the estimated rate, with a small K.

    The rung that just certifies has no room to spare, so the next few are tried if they are cheap.
    """
    sought, climber = engine.description.sought, engine.climber
    optional = sought and sought.constant in engine.description.rule.optional
    if not optional or engine.problem.sought is None:
        return certificate(engine, attempt)
    found: list[Certificate] = []
    if (growth := engine.rightmost(attempt.point, accurate=False)) and growth < 0:
        point = engine.seeking(attempt.point, float(f"{-_SHARE * growth:.2g}"))
        with suppress(clock.TimeUp):
            for rung in count(attempt.rung):
                seconds = expected_seconds(climber, rung)
                if seconds is None or (rung > attempt.rung and seconds > _CHEAP):
                    break
                if (shifted := climber.attempt(rung, point, solver)).roomy:
                    with suppress(ProofError):
                        found.append(certificate(engine, shifted))
                if found and (found[-1].claim.K <= _SMALL or len(found) == _TRIES):
                    break
    return min(found, key=lambda c: c.claim.K) if found else certificate(engine, attempt)


def related(engine: Engine, name: str, point: Point, solver: str) -> Certificate | None:
    """The proof of another analysis at this point, if it applies and there is one in time."""
    if name and clock.left() > 0:
        with suppress(InputError, ProofError, clock.TimeUp):
            other, there = engine.relative(name, point)
            if (attempt := other.verdict(there, solver)).certified:
                return certificate(other, attempt)
    return None
