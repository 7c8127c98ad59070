"""The Galerkin solution in time, at rising resolutions until two agree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq

from piec.errors import InputError
from piec.sdp.tables import Floats
from piec.simulation.nonlinear import Flow
from piec.simulation.stepping import Forcing, march
from piec.spectral.artefacts import tamed
from piec.spectral.fields import norms, place, rooted
from piec.spectral.legendre import Point, resized, slices
from piec.spectral.plant import Plant
from piec.spectral.statespace import StateSpace
from piec.spectral.terms import SampledTerms, is_linear, varies_in_time

#: The relative error at which refinement stops: of exact steps, and of numerical ones.
_ACCURATE, _ENOUGH = 1e-8, 1e-6
#: The evaluations of nonlinear terms, in one run, after which no finer one follows.
_PATIENCE = 10_000
_FITS = 6


class Run(NamedTuple):
    resolution: int
    #: For each state and each output, its Legendre coefficients [time, *shape].
    series: list[Floats]
    outputs: list[Floats]
    evaluations: int
    error: float = inf


@dataclass(frozen=True, eq=False)
class Task:
    plant: Plant
    point: Point
    times: Floats
    #: The Legendre coefficients of each state at time zero.
    data: list[Floats]
    forcing: Forcing
    #: Whether the data meet the boundary conditions. If not, no resolution fits time zero.
    compatible: bool

    def best(self, resolutions: Sequence[int]) -> Run:
        if not any(state.axes for state in self.plant.system.states):
            resolutions = resolutions[:1]
        best = last = self._solved(resolutions[0], float(len(resolutions) > 2))
        best = best if len(resolutions) > 1 else best._replace(error=0.0)
        least = inf
        for n in resolutions[1:]:
            run = self._solved(n, last.error if len(resolutions) > 2 else 0.0)
            last = run._replace(error=self._error(last.series, run.series))
            least = min(least, last.error)
            # Rounding makes some finer solutions worse, as does an ill-posed problem.
            best = last if last.error <= 3 * least else best
            if least <= (_ENOUGH if run.evaluations else _ACCURATE) or run.evaluations > _PATIENCE:
                break
        if not np.isfinite(self._sizes(best.series)).all():
            raise InputError(
                f"the solution overflows before t = {self.times[-1]:g}; the system is unstable "
                "or ill-posed, so choose a shorter time"
            )
        return best

    def _solved(self, resolution: int, expected: float) -> Run:
        """Numerical steps need not be much more accurate than the error that is `expected`."""
        system = self.plant.system
        exact = is_linear(system) and not varies_in_time(system)
        build = self.plant.model if exact else self.plant.open_model
        damped = not exact and any(state.added == "past" for state in system.states)
        model = tamed(partial(build, self.point, resolution), self.times[-1], damped)
        z, w, evaluations = self._marched(model) if exact else self._integrated(model, expected)
        u, y = z @ model.U.T + w @ model.L.T, z @ model.C.T + w @ model.D.T
        places = zip(slices(model.shapes), model.shapes, strict=True)
        series = [u[:, rows].reshape(len(u), *shape) for rows, shape in places]
        ports = model.outputs[: len(system.outputs)]
        outputs = [(y[:, p.place] @ p.basis.T).reshape(len(y), *p.shape) for p in ports]
        return Run(resolution, series, outputs, evaluations)

    def _marched(self, model: StateSpace) -> tuple[Floats, Floats, int]:
        """z and w at the times, for a linear system that does not vary in time."""
        profiles = self._profiles(model)
        w = self.forcing.values @ profiles.T
        start = self._fitted(model, w[0])
        return march(model.A, model.B @ profiles, start, self.times[1], self.forcing.series), w, 0

    def _integrated(self, model: StateSpace, expected: float) -> tuple[Floats, Floats, int]:
        """z and (n, w) at the times, and how often the terms n were evaluated."""
        terms = SampledTerms(self.plant.system, model)
        profiles, until = self._profiles(model)[terms.size :], self.times[-1]
        flow = Flow(model, terms, lambda t: profiles @ self.forcing.at(t / until))
        start = np.zeros(len(model.A))
        # A term in a boundary condition is part of the state that is fitted.
        for _ in range(_FITS if model.L[:, : terms.size].any() else 1):
            start = self._fitted(model, flow.inputs(0.0, start))
        driven = bool(self.forcing.profiles) or varies_in_time(self.plant.system)
        z = flow.solve(start, self.times, driven, min(max(1e-3 * expected, 1e-7), 1e-5))
        return z, np.array(list(map(flow.inputs, self.times, z))), flow.evaluations

    def _profiles(self, model: StateSpace) -> Floats:
        """The entries of w, with a column for each profile of the inputs."""
        columns = np.zeros((model.B.shape[1], len(self.forcing.profiles)))
        for r, (i, profile) in enumerate(self.forcing.profiles):
            port = model.inputs[i - len(self.plant.system.fields)]
            columns[port.place, r] = port.fit @ resized(profile, port.shape).ravel()
        return columns

    def _fitted(self, model: StateSpace, w: Floats) -> Floats:
        """The z whose states are nearest in L2 to the data."""
        system, blocks, places = self.plant.system, [], slices(model.shapes)
        for i in system.evolving:
            state, shape, rows = system.states[i], model.shapes[i], places[i]
            wanted = resized(self.data[i], shape).ravel() - model.L[rows] @ w
            extent = place(system, self.point, state.name).extent
            block = np.column_stack([model.U[rows], wanted])
            blocks.append(rooted(block, shape, state.axes, extent, system.measure))
        U, u = np.hsplit(np.vstack(blocks), [-1])
        z: Floats = lstsq(U, u[:, 0], 0.0, lapack_driver="gelsy", check_finite=False)[0]
        return z

    def _sizes(self, series: Sequence[Floats]) -> Floats:
        """The L2 norm of the evolving states at each time."""
        system, sizes = self.plant.system, []
        for i in system.evolving:
            extent = place(system, self.point, system.states[i].name).extent
            sizes.append(norms(series[i], system.states[i].axes, extent, system.measure))
        total: Floats = np.hypot.reduce(sizes, axis=0)
        return total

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
