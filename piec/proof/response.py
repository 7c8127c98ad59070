"""A harmonic test response, as a certificate of a gain may store it, and its JSON."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from flint import fmpq

from piec.pie.polynomials import Polynomials, dump_polynomials, read_polynomials
from piec.pie.system import System
from piec.reading import exactly, fraction, record


class Harmonic(NamedTuple):
    """Polynomials with i omega M u = A(u, w) + M r; see `piec.proof.gain_below`."""

    frequency: fmpq
    #: The real and the imaginary part of the states u and the disturbances w, and those of r.
    fields: tuple[Polynomials, ...]
    residual: tuple[Polynomials, ...]
    #: With no disturbance, the slack is at least `drain` |u|^2.
    drain: fmpq
    #: The gain is at least this.
    bound: fmpq


def dump_harmonic(response: Harmonic) -> dict[str, Any]:
    return {
        key: str(value) if isinstance(value, fmpq) else list(map(dump_polynomials, value))
        for key, value in response._asdict().items()
    }


def read_harmonic(data: object, system: System) -> Harmonic:
    frequency, fields, residual, drain, bound = record(data, *Harmonic._fields)
    every = replace(system, states=system.fields)
    return Harmonic(
        fraction(frequency),
        tuple(read_polynomials(part, every) for part in exactly(fields, 2)),
        tuple(read_polynomials(part, system) for part in exactly(residual, 2)),
        fraction(drain),
        fraction(bound),
    )
