"""An estimate of the rightmost eigenvalue. It guides and explains, and never certifies."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from math import inf, isnan, nan

import numpy as np

from piec.pie.system import System
from piec.sdp.resources import one_thread
from piec.spectral.convection import without_convection
from piec.spectral.echoes import Echoes
from piec.spectral.evidence import Verdict, diverges, has_suspects, is_complete, judge, rightmost
from piec.spectral.legendre import Point
from piec.spectral.modes import SAFETY, Complexes, Modes, Reading, modes
from piec.spectral.plant import Plant, Values, unforced
from piec.spectral.shapes import mirrored
from piec.spectral.terms import is_linear, varies_in_time

__all__ = ["Estimate", "Estimator"]

#: The most unknowns: in the three resolutions that every verdict may need, and in the others.
_NEEDED, _AFFORDABLE = 1600, 520
#: The relative error at which an accurate estimate stops: within `_CHEAP` unknowns, and past them.
_ACCURATE, _ENOUGH, _CHEAP = 1e-10, 1e-8, 150
#: Polynomials that resolve one radian of a wave.
_PER_RADIAN = 0.75
#: The highest resolution of the tau method.
_SECOND = 50
#: The most eigenvalues that are listed, beside their conjugates.
_LISTED = 24


@dataclass(frozen=True)
class Estimate:
    #: None where no eigenvalue is known to be rightmost, as in a system that dies out in finite
    #: time. With the verdict "unknown" it is too near the axis for its error.
    eigenvalue: complex | None
    error: float
    verdict: Verdict
    #: The polynomials along an axis that it took.
    resolution: int = 0
    #: Whether it is about the linearisation at zero of a nonlinear system.
    linearised: bool = False
    #: Whether coefficients vary in time. The verdict is then "unknown".
    varying: bool = False

    @property
    def growth(self) -> float:
        """The rightmost real part, or else 1 with its sign; NaN if even that is unknown."""
        if self.eigenvalue is not None and self.verdict != "ill-posed":
            return self.eigenvalue.real
        return {"stable": -1.0, "ill-posed": 1.0}.get(self.verdict, nan)

    def sentence(self) -> str:
        """The estimate in plain words."""
        if self.varying:
            return "the coefficients vary in time, so eigenvalues do not decide stability"
        return "linearised at zero, " * self.linearised + self._words()

    def _words(self) -> str:
        if self.verdict == "ill-posed":
            return "probably ill-posed: finer modes grow ever faster; check the signs and the ends"
        if self.verdict == "unknown":
            return "the eigenvalue estimate did not settle"
        if self.eigenvalue is None:
            return "probably stable: every mode decays, but no rightmost one is resolved"
        real = 0.0 if self.verdict == "neutral" else self.eigenvalue.real
        imag = self.eigenvalue.imag
        near = f"{real:.3g}{imag:+.3g}j" if abs(imag) > self.error else f"{real:.3g}"
        return {
            "stable": f"probably stable: the rightmost eigenvalue is near {near}",
            "unstable": f"probably unstable: an eigenvalue near {near}",
            "neutral": f"probably neither decaying nor growing: an eigenvalue near {near}",
        }[self.verdict]


def _estimate(readings: Sequence[Reading], verdict: Verdict) -> Estimate:
    lead, resolution = rightmost(readings), readings[-1].resolution
    if lead is None:
        return Estimate(None, inf, verdict, resolution)
    line = lead.value.real + lead.error
    is_close = abs(lead.value.real) <= SAFETY * lead.error or lead.growth
    if verdict == "unknown" and not (is_close and is_complete(readings, line, final=True)):
        return Estimate(None, inf, verdict, resolution)
    offset = abs(lead.value.real) if verdict == "neutral" else 0.0
    return Estimate(lead.value, max(lead.error, offset), verdict, resolution)


def _is_accurate(readings: Sequence[Reading], tolerance: float) -> bool:
    now, lead = readings[-1], rightmost(readings)
    if lead is None:
        return len(readings) >= 7 or tolerance > _ACCURATE
    # The error belongs to the coarser resolution; the finer one gains as the last step did.
    before = readings[-2].lead if len(readings) > 1 and lead == now.lead else None
    if before and lead.value.real - before.value.real > 3 * (before.error + lead.error):
        before = None
    gain = min(lead.error / before.error, 1.0) if before and before.error else 1.0
    if lead.error * gain > max(tolerance * lead.scale, 30 * now.rounding):
        # Past the resolution that it needs, rounding spoils the eigenvalue of a non-normal system.
        return bool(before and before.error < lead.error < 1e-6 * lead.scale)
    waited = len(readings) >= 6 and now.growth > 0
    return waited or is_complete(readings, lead.value.real + lead.error)


def _settled(readings: Sequence[Reading], verdict: Verdict, tolerance: float) -> bool:
    if verdict in ("unknown", "ill-posed"):
        return verdict == "ill-posed"
    # Unresolved modes further right may show that the problem is ill-posed.
    if verdict == "unstable" and not readings[-1].leads and len(readings) < 6:
        return False
    return tolerance == inf or _is_accurate(readings, tolerance)


def _spectra(plant: Plant, point: Point) -> Callable[[int, bool], Modes]:
    """The modes at a resolution, by the tau method or not."""
    return cache(lambda n, tau: modes(*plant.generator(point, n, tau)))


class Estimator:
    """Builds each resolution on first use. Threads may share it: a race only repeats work."""

    def __init__(self, system: System) -> None:
        self._plant = Plant(unforced(system), one_way=False)

    @cached_property
    def _sizes(self) -> dict[int, int]:
        """The unknowns at each resolution."""
        sizes = {n: self._plant.unknowns(n) for n in self._plant.resolutions(_NEEDED)}
        limits = [2 * _NEEDED, 2 * _NEEDED, _NEEDED, *[_AFFORDABLE] * len(sizes)]
        return {n: sizes[n] for n, most in zip(sizes, limits, strict=False) if sizes[n] <= most}

    def rightmost(self, values: Values, accurate: bool = False) -> Estimate:
        """The estimate at `values`, which start with the system's parameters.

        It refines until the sign is settled or, if `accurate`, until nine digits are. At a
        degenerate point the verdict is "unknown".
        """
        system, sizes = self._plant.system, self._sizes
        if varies_in_time(system):
            return Estimate(None, inf, "unknown", varying=True)
        with suppress(ArithmeticError, ValueError), one_thread, np.errstate(all="ignore"):
            if len(sizes) > 1:
                point = self._plant.point(values)
                plant = self._similar(point)
                found = self._refine(plant, point, accurate)
                if accurate and found.eigenvalue and found.eigenvalue.imag:
                    pair = mirrored(plant, point, found.resolution, np.array([found.eigenvalue]))
                    found = replace(found, eigenvalue=complex(next(iter(pair), found.eigenvalue)))
                return replace(found, linearised=not is_linear(system))
        return Estimate(None, inf, "unknown")

    def eigenvalues(self, values: Values) -> Complexes:
        """The rightmost trusted ones, rightmost first; their conjugates follow."""
        if varies_in_time(self._plant.system):
            return np.zeros(0, complex)
        reach = self.rightmost(values, accurate=True).resolution
        enough = [n for n, size in self._sizes.items() if n <= reach or size <= 2 * _CHEAP]
        with suppress(ArithmeticError, ValueError), one_thread, np.errstate(all="ignore"):
            point = self._plant.point(values)
            plant = self._similar(point)
            spectrum = _spectra(plant, point)
            coarse, fine = enough[-2:]
            now = Reading(
                fine, spectrum(coarse, False), spectrum(fine, False), self._unit(spectrum)
            )
            # Rounding would shuffle the modes of a wave, whose real parts are equal.
            order = np.argsort(1e-4 * abs(now.fine.values) - now.real + SAFETY * now.errors)
            return mirrored(
                plant, point, fine, now.fine.values[order[now.trusted[order]]][:_LISTED]
            )
        return np.zeros(0, complex)

    def _unit(self, spectrum: Callable[[int, bool], Modes]) -> float:
        """The size of a typical slow eigenvalue."""
        slowest = spectrum(min(self._sizes), False).values
        return abs(complex(slowest[len(slowest) // 2]))

    def _similar(self, point: Point) -> Plant:
        """One with the same eigenvalues at this point, and without strong convection."""
        system = without_convection(self._plant.system, point)
        return self._plant if system is None else Plant(system, one_way=False)

    def _readings(
        self, plant: Plant, point: Point, delay: float, runs: dict[bool, list[Reading]]
    ) -> Iterator[list[Reading]]:
        """Extend the `runs` of Galerkin's method and of the tau method, and yield each in turn.

        The latter is a second opinion on growth that the former has probably invented.
        """
        spectrum = _spectra(plant, point)
        unit = self._unit(spectrum)
        for coarse, fine in pairwise(self._sizes):
            band = 2 * fine / delay if delay else inf
            first = runs.setdefault(False, [])
            first.append(Reading(fine, spectrum(coarse, False), spectrum(fine, False), unit, band))
            yield first
            if fine <= _SECOND and first[-1].top >= 0 and not first[-1].leads:
                with suppress(np.linalg.LinAlgError):
                    second = Reading(fine, spectrum(coarse, True), spectrum(fine, True), unit, band)
                    runs.setdefault(True, []).append(second)
                    yield runs[True]
            if all(map(diverges, runs.values())):
                return

    def _refine(self, plant: Plant, point: Point, accurate: bool) -> Estimate:
        echoes, best = Echoes(self._plant.system, point), Estimate(None, inf, "unknown")
        needed = _PER_RADIAN * echoes.radians()
        runs: dict[bool, list[Reading]] = {}

        def judged(readings: list[Reading], final: bool) -> Verdict:
            """Only growth is believed while a delay is unresolved or either method has suspects."""
            verdict = judge(readings, final)
            doubted = readings is not runs[False] and has_suspects(runs[False], 0.0)
            if verdict in ("stable", "neutral") and (doubted or readings[-1].resolution < needed):
                return "unknown"
            return verdict

        def is_rightmost(found: Estimate) -> bool:
            """Whether the resolution reaches every frequency at which a mode may lie further."""
            rate = found.growth + 0.05 * abs(found.growth) if found.eigenvalue else 0.0
            if needed == inf:
                return rate > 0
            return max(needed * (rate <= 0), _PER_RADIAN * echoes.radians(rate)) <= found.resolution

        for readings in self._readings(plant, point, echoes.longest, runs):
            verdict, n = judged(readings, final=False), readings[-1].resolution
            tolerance = _ACCURATE if self._sizes[n] <= _CHEAP else _ENOUGH
            if _settled(readings, verdict, tolerance if accurate else inf):
                found = _estimate(readings, verdict)
                if not accurate or verdict == "ill-posed" or is_rightmost(found):
                    return found
            best = Estimate(None, inf, verdict, n) if verdict == "stable" else best
        if all(map(diverges, runs.values())):
            return Estimate(None, inf, "ill-posed", n)
        last = [_estimate(run, judged(run, final=True)) for run in runs.values()]
        last = [found for found in last if not isnan(found.growth)]
        if any(
            found.verdict == "stable" and has_suspects(runs[False], found.growth) for found in last
        ):
            return Estimate(None, inf, "stable", n)
        last = [found for found in last if found.verdict == "unstable" or is_rightmost(found)]
        return min(last, key=lambda found: (found.verdict == "unknown", found.error), default=best)
