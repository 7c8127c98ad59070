"""The discretisations of one system, at rising resolutions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

from piec.algebra.scalars import rational
from piec.pie.convert import Pie, convert
from piec.pie.system import System
from piec.sdp.tables import Floats
from piec.spectral.galerkin import unknowns
from piec.spectral.legendre import Point
from piec.spectral.statespace import Discretisation, StateSpace

Values: TypeAlias = "Sequence[float] | Floats"

#: Neighbours differ by two at least: one more polynomial does nothing for an even mode.
_RESOLUTIONS = (3, 5, 7, 10, 14, 19, 26, 36, 50, 68, 92, 124, 168, 226, 304, 410)


class Plant:
    """Builds each resolution on first use. Threads may share it: a race only repeats work."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._levels: dict[int, Discretisation] = {}

    @cached_property
    def pie(self) -> Pie:
        return convert(self.system)

    def point(self, values: Values) -> Point:
        return [rational(float(value)) for value in values[: len(self.system.parameters)]]

    def unknowns(self, resolution: int) -> int:
        return unknowns(self.pie, resolution)

    def resolutions(self, most: int) -> list[int]:
        """Two, and the others that have at most `most` unknowns."""
        found = [n for k, n in enumerate(_RESOLUTIONS) if k < 2 or self.unknowns(n) <= most]
        return found if any(piece.component for piece in self.pie.pieces) else found[:2]

    def model(self, point: Point, resolution: int, tau: bool = False) -> StateSpace:
        if resolution not in self._levels:
            self._levels[resolution] = Discretisation(self.pie, resolution)
        return self._levels[resolution].model(point, tau)
