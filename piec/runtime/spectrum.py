"""An estimate of the rightmost eigenvalue. It guides and explains, and never certifies.

Every discretisation has eigenvalues that the PDE lacks. Only those on which two resolutions agree
are trusted, and their distance is the error.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piec.algebra.scalars import rational
from piec.pie.convert import Pie, convert, without_inputs
from piec.pie.system import System
from piec.runtime.galerkin import Galerkin, unknowns
from piec.runtime.legendre import Point
from piec.runtime.resources import one_thread
from piec.runtime.tables import Floats

__all__ = ["Estimate", "Estimator"]

Verdict: TypeAlias = Literal["stable", "unstable", "neutral", "ill-posed", "unknown"]
Spectrum: TypeAlias = NDArray[np.complex128]

#: Neighbours differ by two at least: one more polynomial does nothing for an even mode.
_RESOLUTIONS = (3, 5, 7, 10, 14, 19, 26, 36, 50)
#: The most unknowns: in the three resolutions that every verdict may need, and in the others.
_NEEDED, _AFFORDABLE = 1100, 520
#: Relative distances below which an eigenvalue is trusted, and is accurate.
_TRUSTED, _ACCURATE = 1e-3, 1e-9
#: A real part has a sign once it is this many errors from zero.
_SAFETY = 30
_ROUNDING = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Estimate:
    #: None where no eigenvalue is resolved, as in a system that dies out in finite time.
    eigenvalue: complex | None
    error: float
    verdict: Verdict

    def sentence(self) -> str:
        """The estimate in plain words."""
        if self.verdict == "ill-posed":
            return "probably ill-posed: finer modes grow ever faster; check the signs and the ends"
        if self.verdict == "unknown":
            return "the eigenvalue estimate did not settle"
        if self.eigenvalue is None:
            return "probably stable: every mode decays, and none is slow enough to resolve"
        real = 0.0 if self.verdict == "neutral" else self.eigenvalue.real
        imag = self.eigenvalue.imag
        near = f"{real:.3g}{imag:+.3g}j" if abs(imag) > self.error else f"{real:.3g}"
        return {
            "stable": f"probably stable: the rightmost eigenvalue is near {near}",
            "unstable": f"probably unstable: an eigenvalue near {near}",
            "neutral": f"probably neither decaying nor growing: an eigenvalue near {near}",
        }[self.verdict]


@dataclass(frozen=True)
class _Reading:
    """What one pair of resolutions shows."""

    #: The rightmost trusted eigenvalue, its error, and the size that makes the error relative.
    lead: complex | None
    error: float
    scale: float
    #: The largest real part, less rounding, and the one that a quarter of the spectrum exceeds.
    top: float
    bulk: float

    @property
    def growth(self) -> float:
        """The real part, if it is positive beyond doubt."""
        return self.lead.real if self.lead and self.lead.real > _SAFETY * self.error else 0.0

    @property
    def leads(self) -> bool:
        """Whether nothing lies further right."""
        return self.lead is not None and self.top <= self.lead.real + self.error


def eigenvalues(matrix: Floats) -> Spectrum:
    """Those in the closed upper half plane."""
    if abs(matrix - matrix.T).max() <= 16 * _ROUNDING * abs(matrix).max():
        return np.linalg.eigvalsh(matrix).astype(complex)
    found = np.linalg.eigvals(matrix).astype(complex)
    return found[found.imag >= 0]


def _compare(coarse: Spectrum, fine: Spectrum, unit: float) -> _Reading:
    sizes, real = abs(fine), np.sort(fine.real)
    rounding = _ROUNDING * float(sizes.max())
    top, bulk = float(real[-1]) - rounding, float(real[3 * len(real) // 4]) - rounding
    errors = abs(fine[:, None] - coarse).min(axis=1) + rounding
    scales = np.maximum(sizes, unit)
    # Of modes with equal real parts, the best resolved one leads.
    merits = np.where(errors <= _TRUSTED * scales, fine.real - _SAFETY * errors, -inf)
    n = merits.argmax()
    if merits[n] == -inf:
        return _Reading(None, inf, unit, top, bulk)
    return _Reading(complex(fine[n]), float(errors[n]), float(scales[n]), top, bulk)


def _rising(rates: Sequence[float]) -> bool:
    return len(rates) >= 4 and all(0 < 1.15 * a < b for a, b in pairwise(rates[-4:]))


def _verdict(readings: Sequence[_Reading]) -> Verdict:
    now, before = readings[-1], readings[-2:][0]
    if _rising([r.growth for r in readings]) or _rising([r.bulk for r in readings]):
        return "ill-posed"
    # Two spurious eigenvalues can meet by chance, but not twice, and not to six digits.
    if now.growth and ((before is not now and before.growth) or now.error < 1e-6 * now.growth):
        return "unstable"
    if now.lead is None:
        return "stable" if now.top < 0 else "unknown"
    if now.lead.real < -3 * now.error:
        return "stable" if now.top < 0 else "unknown"
    small = now.error <= 10 * _ACCURATE * now.scale
    return "neutral" if small and not now.growth and now.top <= _SAFETY * now.error else "unknown"


class Estimator:
    """Builds each resolution on first use. Threads may share it: a race only repeats work."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._levels: dict[int, Galerkin] = {}

    @cached_property
    def _pie(self) -> Pie:
        return convert(without_inputs(self._system))

    @cached_property
    def _resolutions(self) -> list[int]:
        return [
            n
            for k, n in enumerate(_RESOLUTIONS)
            if unknowns(self._pie, n) <= (_NEEDED if k < 3 else _AFFORDABLE)
        ]

    def _readings(self, point: Point) -> Iterator[_Reading]:
        coarse, unit = None, 0.0
        for n in self._resolutions:
            if n not in self._levels:
                self._levels[n] = Galerkin(self._pie, n)
            fine = eigenvalues(self._levels[n].generator(point))
            if coarse is None:
                unit = float(np.sort(abs(fine))[len(fine) // 2])
            else:
                yield _compare(coarse, fine, unit)
            coarse = fine

    def rightmost(self, values: Sequence[float] | Floats, accurate: bool = False) -> Estimate:
        """The estimate at `values`, which start with the system's parameters.

        It refines until the sign is settled or, if `accurate`, until nine digits are.
        """
        readings: list[_Reading] = []
        try:
            point = [rational(float(v)) for v in values[: len(self._system.parameters)]]
            with one_thread, np.errstate(over="raise", invalid="raise", divide="raise"):
                for now in self._readings(point):
                    readings.append(now)
                    verdict = _verdict(readings)
                    precise = not accurate or now.error <= _ACCURATE * now.scale
                    # Unresolved modes to the right may be real, so they get some time to settle.
                    patient = len(readings) >= (4 if verdict != "unstable" else 6)
                    if verdict != "unknown" and precise and (now.leads or patient):
                        break
        except (ArithmeticError, ValueError):
            # A degenerate or overflowing point. Saying what is wrong with it is the solver's job.
            readings = []
        if not readings:
            return Estimate(None, inf, "unknown")
        last, verdict = readings[-1], _verdict(readings)
        offset = abs(last.lead.real) if last.lead and verdict == "neutral" else 0.0
        return Estimate(last.lead, max(last.error, offset), verdict)
