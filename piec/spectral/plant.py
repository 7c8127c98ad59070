"""The discretisations of one system, at rising resolutions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from piec.algebra.operator import Operator
from piec.algebra.scalars import rational
from piec.pie.convert import Pie, convert, without_inputs
from piec.pie.system import System
from piec.sdp.tables import Floats
from piec.spectral.galerkin import unknowns
from piec.spectral.legendre import Point
from piec.spectral.statespace import Discretisation, StateSpace
from piec.spectral.terms import SampledTerms, opened

Values: TypeAlias = "Sequence[float] | Floats"

#: Neighbours differ by two at least: one more polynomial does nothing for an even mode.
_RESOLUTIONS = (3, 5, 7, 10, 14, 19, 26, 36, 50, 68, 92, 124, 168, 226, 304, 410)


def unforced(system: System) -> System:
    """The part of a system that its free motion depends on."""
    return replace(without_inputs(system), outputs=())


def _without_one_way(pie: Pie) -> Pie:
    """One-way couplings move no eigenvalue, but make repeated ones sensitive."""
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


class Plant:
    """Builds each resolution on first use. Threads may share it: a race only repeats work.

    Where only the eigenvalues matter, the `one_way` couplings may be left out.
    """

    def __init__(self, system: System, one_way: bool = True) -> None:
        self.system, self._one_way = system, one_way
        self._levels: dict[int, Discretisation] = {}

    @cached_property
    def pie(self) -> Pie:
        pie = convert(opened(self.system))
        whole = self._one_way or self.system.masses or self.system.nonlinearities
        return pie if whole else _without_one_way(pie)

    def point(self, values: Values) -> Point:
        return [rational(float(value)) for value in values[: len(self.system.parameters)]]

    def unknowns(self, resolution: int) -> int:
        return unknowns(self.pie, resolution)

    def resolutions(self, most: int) -> list[int]:
        """Two, and the others that have at most `most` unknowns."""
        found = [n for k, n in enumerate(_RESOLUTIONS) if k < 2 or self.unknowns(n) <= most]
        return found if any(piece.component for piece in self.pie.pieces) else found[:2]

    def model(self, point: Point, resolution: int, tau: bool = False) -> StateSpace:
        """Linearised at zero, with any coefficient that varies in time frozen at the time 0."""
        model = self.open_model(point, resolution, tau)
        return (
            SampledTerms(self.system, model).linearised() if self.system.nonlinearities else model
        )

    def open_model(self, point: Point, resolution: int, tau: bool = False) -> StateSpace:
        """With the nonlinear terms as its first inputs, and their arguments as its last outputs."""
        return self._level(resolution).model(point, tau)

    def generator(self, point: Point, resolution: int, tau: bool = False) -> tuple[Floats, int]:
        """The model's `A` and `smooth`."""
        if self.system.nonlinearities:
            model = self.model(point, resolution, tau)
            return model.A, model.smooth
        level = self._level(resolution)
        frame = level.frame(point, tau)
        return frame.test @ level.A(point) @ frame.trial, frame.smooth

    def _level(self, resolution: int) -> Discretisation:
        if resolution not in self._levels:
            self._levels[resolution] = Discretisation(self.pie, resolution)
        return self._levels[resolution]
