"""The certificate of an attempt, and those that answer the same question from the other side."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from itertools import chain, count, islice, repeat, takewhile

from piec import clock
from piec.errors import InputError, ProofError
from piec.proof.certificate import Certificate, subject
from piec.queries.climb import Attempt, Climber
from piec.queries.engine import Engine
from piec.queries.proving.envelope import Tightest
from piec.queries.rounding import certificate
from piec.queries.values import Point

#: The shares of the estimated rate that an envelope aims at: on any rung, and then on the first.
_SHARE, _LESSER = 0.55, (0.25, 0.05)
#: The seconds of a solve that a better envelope is worth.
_WORTH = 2.0
#: How many richer rungs it is worth.
_FURTHER = 3


def _worth_solving(climber: Climber, rung: int) -> bool:
    seconds = climber.seconds(rung)
    return seconds is not None and seconds < min(_WORTH, clock.left() / 4)


def decaying(
    engine: Engine, climber: Climber, attempt: Attempt, solver: str, further: int = _FURTHER
) -> Attempt:
    """Where a rate is optional, a solution that holds more than half of the estimated one."""
    sought = engine.description.sought
    optional = sought and sought.constant in engine.description.rule.optional
    if not optional or engine.problem.sought is None:
        return attempt
    if (growth := engine.rightmost(attempt.point)) is None or growth >= 0:
        return attempt
    richer = takewhile(partial(_worth_solving, climber), count(attempt.rung + 1))
    rungs = chain([attempt.rung], islice(richer, further))
    lesser = _LESSER if _worth_solving(climber, attempt.rung) else ()
    for rung, share in chain(zip(rungs, repeat(_SHARE)), zip(repeat(attempt.rung), lesser)):
        point = engine.seeking(attempt.point, float(f"{-share * growth:.2g}"))
        if (shifted := climber.attempt(rung, point, solver)).roomy:
            return shifted
    return attempt


def with_envelope(engine: Engine, attempt: Attempt, solver: str, at_boundary: bool) -> Certificate:
    """A certificate whose rate and K are of use, if that costs little; else a plain one."""
    rule = engine.description.rule
    if rule.definite and not rule.observed and attempt.roomy and not attempt.certificate:
        with suppress(ProofError, clock.TimeUp):
            shifted = decaying(
                engine, engine.climber, attempt, solver, 0 if at_boundary else _FURTHER
            )
            if _worth_solving(engine.climber, shifted.rung):
                system = subject(engine.problem.system, engine.description.name)
                return certificate(engine, shifted, Tightest(engine.climber, system))
            if shifted is not attempt:
                return certificate(engine, shifted)
    return certificate(engine, attempt)


def related(engine: Engine, name: str, point: Point, solver: str) -> Certificate | None:
    """The proof of another analysis at this point, if it applies and there is one in time."""
    if name and clock.left() > 0:
        with suppress(InputError, ProofError, clock.TimeUp):
            other, there = engine.relative(name, point)
            if (attempt := other.verdict(there, solver)).certified:
                return with_envelope(other, attempt, solver, at_boundary=True)
    return None
