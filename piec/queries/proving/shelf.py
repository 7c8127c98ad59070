"""Proofs kept between commands. Finding one is the dear part; a kept one is checked again."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from piec import clock
from piec.errors import InputError, ProofError
from piec.packaging.cache import keep, shelf, touch
from piec.packaging.shelves import key
from piec.proof.certificate import Certificate
from piec.queries.climb import Attempt
from piec.queries.engine import Engine

#: A proof that was found with fewer seconds to spare may have a poor envelope.
_UNHURRIED = 10


def _answers(certificate: Certificate, engine: Engine, attempt: Attempt) -> bool:
    pairs = zip(attempt.point, certificate.document.ranges, strict=False)
    return (
        certificate.analysis == engine.description.name
        and certificate.is_about(engine.system)
        and all(low <= value <= high for value, (low, high) in pairs)
    )


def kept(engine: Engine, attempt: Attempt, find: Callable[[], Certificate]) -> Certificate:
    """The proof of this attempt from the cache, or else from `find`."""
    problem, rung = engine.problem, engine.climber.rungs[attempt.rung]
    question = [problem.form, problem.analysis, rung.label, rung.norm, engine.value(attempt)]
    touch(path := shelf("proofs") / key([*question, *map(str, attempt.point)]))
    with suppress(InputError, ProofError):
        if _answers(certificate := Certificate.load(path), engine, attempt):
            certificate.check()
            return certificate
    certificate = find()
    if clock.left() > _UNHURRIED:
        keep(path, certificate.save)
    return certificate
