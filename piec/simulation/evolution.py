"""The Galerkin solution in time, at rising resolutions until two agree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, prod, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq

from piec.errors import InputError
from piec.pie.convert import Pie
from piec.sdp.tables import Floats
from piec.simulation.stepping import Forcing, march
from piec.spectral.galerkin import Galerkin
from piec.spectral.legendre import Matrix, Point, Shape, number, resized, slices
from piec.spectral.modes import tamed

#: The relative error at which refinement stops.
_ACCURATE = 1e-8


class Run(NamedTuple):
    resolution: int
    #: For each state, its Legendre coefficients [time, *shape].
    series: list[Floats]
    error: float = inf


@dataclass(frozen=True, eq=False)
class Task:
    pie: Pie
    point: Point
    times: Floats
    #: The Legendre coefficients of each state at time zero.
    data: list[Floats]
    forcing: Forcing
    #: Whether the data meet the boundary conditions. If not, no resolution fits time zero.
    compatible: bool

    def best(self, resolutions: Sequence[int]) -> Run:
        best = last = self._solved(resolutions[0])
        least = inf
        for n in resolutions[1:]:
            run = self._solved(n)
            last = run._replace(error=self._error(last.series, run.series))
            least = min(least, last.error)
            # Rounding makes some finer solutions worse, as does an ill-posed problem.
            best = last if last.error <= 3 * least else best
            if least <= _ACCURATE:
                break
        if not np.isfinite(self._sizes(best.series)).all():
            raise InputError(
                f"the solution overflows before t = {self.times[-1]:g}; the system is unstable "
                "or ill-posed, so choose a shorter time"
            )
        return best

    def _solved(self, resolution: int) -> Run:
        """The state is u = U z + L a, where L lifts the inputs into the boundary conditions."""
        grid = Galerkin(self.pie, resolution)
        frame, T, A = grid.frame(self.point), grid.T(self.point), grid.A(self.point)
        pieces = self._pieces(grid)
        U, M = T @ frame.trial, frame.test @ A @ frame.trial
        L, B = T @ frame.lift @ pieces, frame.test @ A @ frame.lift @ pieces
        M, B = np.hsplit(tamed(np.hstack([M, B]), frame.smooth, self.times[-1]), [len(M)])
        a, sizes = self.forcing.values, [prod(shape) for shape in grid.target]
        weights = np.repeat(np.sqrt(self._volumes()), sizes)
        wanted = weights * (_joined(self.data, grid.target) - L @ a[0])
        z = lstsq(weights[:, None] * U, wanted, 0.0, lapack_driver="gelsy", check_finite=False)[0]
        u = march(M, B, z, self.times[1], self.forcing.series) @ U.T + a @ L.T
        places = zip(slices(grid.target), grid.target, strict=True)
        series = [u[:, place].reshape(len(u), *shape) for place, shape in places]
        return Run(resolution, series)

    def _pieces(self, grid: Galerkin) -> Floats:
        """The disturbances' entries of f, with a column for each profile."""
        if not self.forcing.profiles:
            return np.zeros((len(grid.forced), 0))
        rows = self.pie.stack(self.pie.fields[len(self.data) :])
        shapes, fields = grid.image(rows), range(len(self.data), len(self.pie.fields))
        wanted = [
            _joined([profile * (i == owner) for i in fields], shapes)
            for owner, profile in self.forcing.profiles
        ]
        matrix = Matrix(rows, shapes, grid.source)(self.point)[:, grid.forced]
        pieces: Floats = lstsq(matrix, np.transpose(wanted), lapack_driver="gelsy")[0]
        return pieces

    def _volumes(self) -> list[float]:
        system = self.pie.system
        return [number(system.box.volume(state.axes), self.point) for state in system.states]

    def _sizes(self, series: Sequence[Floats]) -> Floats:
        """The L2 norm at each time."""
        squares = np.array([(u.reshape(len(u), -1) ** 2).sum(axis=1) for u in series])
        sizes: Floats = np.sqrt(self._volumes() @ squares)
        return sizes

    def _gaps(self, left: Sequence[Floats], right: Sequence[Floats]) -> Floats:
        pairs = [
            (a, b, tuple(map(max, a.shape, b.shape))) for a, b in zip(left, right, strict=True)
        ]
        return self._sizes([resized(a, shape) - resized(b, shape) for a, b, shape in pairs])

    def _error(self, coarse: Sequence[Floats], fine: Sequence[Floats]) -> float:
        """Their largest distance, and the misfit of the data, over the largest norm."""
        gaps = self._gaps(coarse, fine)
        data = [u[None] for u in self.data]
        gaps[0] = self._gaps(data, [u[:1] for u in fine])[0] if self.compatible else 0.0
        size = np.minimum(self._sizes(coarse).max(), self._sizes(fine).max())
        error = gaps.max() / max(size, self._sizes(data)[0], sqrt(np.finfo(float).tiny))
        return float(error) if np.isfinite(error) else inf


def _joined(arrays: Sequence[Floats], shapes: Sequence[Shape]) -> Floats:
    return np.concatenate([resized(a, s).ravel() for a, s in zip(arrays, shapes, strict=True)])
