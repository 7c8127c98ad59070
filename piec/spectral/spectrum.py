"""An estimate of the rightmost eigenvalue. It guides and explains, and never certifies."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from math import inf

import numpy as np

from piec.algebra.operator import Operator
from piec.algebra.scalars import rational
from piec.pie.convert import Pie, convert, without_inputs
from piec.pie.system import System
from piec.sdp.resources import one_thread
from piec.sdp.tables import Floats
from piec.spectral.galerkin import Galerkin, unknowns
from piec.spectral.legendre import Point
from piec.spectral.modes import Modes, Reading, Verdict, compare, diverges, judge, modes

__all__ = ["Estimate", "Estimator"]

#: Neighbours differ by two at least: one more polynomial does nothing for an even mode.
_RESOLUTIONS = (3, 5, 7, 10, 14, 19, 26, 36, 50)
#: The most unknowns: in the three resolutions that every verdict may need, and in the others.
_NEEDED, _AFFORDABLE = 900, 520
#: The relative error at which an accurate estimate stops: within `_CHEAP` unknowns, and past them.
_ACCURATE, _ENOUGH, _CHEAP = 1e-10, 1e-8, 150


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


def _diagonal(pie: Pie) -> Pie:
    """Without one-way couplings. They move no eigenvalue, but make repeated ones sensitive."""
    reach = np.eye(len(pie.rates))
    for i, j in (*pie.T.entries, *pie.A.entries):
        reach[i, pie.pieces[j].field] = 1
    for _ in range(len(reach).bit_length()):
        reach = np.sign(reach @ reach)

    def kept(i: int, row: Operator) -> Operator:
        entries = {at: e for at, e in row.entries.items() if reach[pie.pieces[at[1]].field, i]}
        return replace(row, entries=entries)

    fields, rates = (tuple(map(kept, range(len(reach)), rows)) for rows in (pie.fields, pie.rates))
    return replace(pie, fields=fields, rates=rates)


def _estimate(readings: Sequence[Reading], verdict: Verdict) -> Estimate:
    lead, error = readings[-1].lead, readings[-1].error
    offset = abs(lead.real) if lead and verdict == "neutral" else 0.0
    return Estimate(lead, max(error, offset), verdict)


def _settled(readings: Sequence[Reading], verdict: Verdict, tolerance: float) -> bool:
    now = readings[-1]
    if verdict in ("unknown", "ill-posed"):
        return verdict == "ill-posed"
    if now.lead is not None:
        # The error belongs to the coarser resolution; the finer one gains as the last step did.
        before = readings[-2].error if len(readings) > 1 else inf
        gain = now.error / before if now.error < before < inf else 1.0
        if now.error * gain > tolerance * now.scale:
            return False
    # Unresolved modes further right may be real, so they get some time to settle.
    return now.leads or len(readings) >= (6 if verdict == "unstable" else 4 if now.lead else 3)


class Estimator:
    """Builds each resolution on first use. Threads may share it: a race only repeats work."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._levels: dict[int, Galerkin] = {}

    @cached_property
    def _pie(self) -> Pie:
        return _diagonal(convert(without_inputs(self._system)))

    @cached_property
    def _resolutions(self) -> list[int]:
        return [
            n
            for k, n in enumerate(_RESOLUTIONS)
            if unknowns(self._pie, n) <= (_NEEDED if k < 3 else _AFFORDABLE)
        ]

    def rightmost(self, values: Sequence[float] | Floats, accurate: bool = False) -> Estimate:
        """The estimate at `values`, which start with the system's parameters.

        It refines until the sign is settled or, if `accurate`, until nine digits are. At a
        degenerate point the verdict is "unknown".
        """
        resolutions = self._resolutions
        with suppress(ArithmeticError, ValueError), one_thread, np.errstate(all="ignore"):
            point = [rational(float(v)) for v in values[: len(self._system.parameters)]]
            if len(resolutions) > 1:
                return self._refine(point, accurate)
        return Estimate(None, inf, "unknown")

    def _refine(self, point: Point, accurate: bool) -> Estimate:
        @cache
        def spectrum(n: int, tau: bool) -> Modes:
            if n not in self._levels:
                self._levels[n] = Galerkin(self._pie, n)
            frame = self._levels[n].frame(point, tau)
            return modes(frame.test @ self._levels[n].A(point) @ frame.trial, frame.smooth)

        sizes = np.sort(abs(spectrum(self._resolutions[0], False).values))
        unit = float(sizes[len(sizes) // 2])
        runs: dict[bool, list[Reading]] = {False: [], True: []}
        for coarse, fine in pairwise(self._resolutions):
            cheap = unknowns(self._pie, fine) <= _CHEAP
            tolerance = (_ACCURATE if cheap else _ENOUGH) if accurate else inf
            for tau, readings in list(runs.items()):
                try:
                    readings.append(compare(spectrum(coarse, tau), spectrum(fine, tau), unit))
                except np.linalg.LinAlgError:
                    if not tau:
                        raise
                    del runs[tau]
                    break
                if _settled(readings, verdict := judge(readings, final=False), tolerance):
                    return _estimate(readings, verdict)
                # The tau method is a second opinion on growth that Galerkin's leaves unresolved.
                if readings[-1].leads or readings[-1].top < 0:
                    break
            if all(map(diverges, runs.values())):
                return _estimate(runs[False], "ill-posed")
        estimates = [_estimate(run, judge(run, final=True)) for run in runs.values() if run]
        return min(estimates, key=lambda estimate: (estimate.verdict == "unknown", estimate.error))
