"""A wired plant as matrices, at rising resolutions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from piec.errors import InputError, SpecError
from piec.frontend.normalise import normalise
from piec.sdp.tables import Floats
from piec.spectral.artefacts import tamed
from piec.spectral.fields import place
from piec.spectral.modes import Complexes
from piec.spectral.response import Port, Response, StateSpace
from piec.synthesis.blocks import FourBlock, Linear
from piec.synthesis.profiles import Profiles
from piec.synthesis.script import model_of
from piec.synthesis.wiring import Wiring

_RESOLUTIONS = (3, 5, 7, 10, 14, 19, 26, 36)
#: The fewest and the most unknowns that a model should have.
_FEWEST, _MOST = 20, 150


@dataclass(frozen=True, eq=False, repr=False)
class PlantModel:
    """A finite model of a plant: x' = A x + B inputs, outputs = C x + D inputs.

    The inputs are the disturbances, then the controls. The outputs are followed by the
    measurements. A distributed signal has one entry for each function of an orthonormal basis.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    inputs: list[str]
    outputs: list[str]

    def __repr__(self) -> str:
        counts = f"{len(self.inputs)} inputs and {len(self.outputs)} outputs"
        return f"<Model of a plant with {len(self.A)} states, {counts}>"

    def to_control(self) -> Any:
        """A python-control `StateSpace`, with the names of the signals."""
        return Linear(self.A, self.B, self.C, self.D).to_control(self.inputs, self.outputs)


class Discretised:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.system = normalise(model_of(wiring.source(), "plant.py"), plant=True)
        self._response = Response(self.system)
        self._models: dict[tuple[int, bool], StateSpace] = {}

    @cached_property
    def resolutions(self) -> list[int]:
        """At least two. A 1D field starts at 10 polynomials, if the plant is not too large."""
        counts = {n: self._response.unknowns(n) for n in _RESOLUTIONS}
        states = {
            n: len(self._model(n, False).A)
            for n in _RESOLUTIONS
            if counts[n] <= 3 * _MOST or n <= 5
        }
        fitting = [n for n, count in states.items() if count <= _MOST or n <= 5]
        first = next((k for k, n in enumerate(fitting) if n >= 10 or states[n] >= 2 * _FEWEST), 0)
        return fitting[min(first, len(fitting) - 2) :]

    def _model(self, resolution: int, tau: bool) -> StateSpace:
        if (resolution, tau) not in self._models:
            values = [float(value) for value in self.system.defaults]
            self._models[resolution, tau] = self._response.model(values, resolution, tau)
        return self._models[resolution, tau]

    def model(self, resolution: int) -> StateSpace:
        return self._model(resolution, self._method[0])

    def tamed(self, until: float) -> StateSpace:
        """A model that invents no growth within this time."""
        return tamed(partial(self._model, self.resolutions[1]), until)

    def _unresolved(self, tau: bool) -> float:
        coarse, fine = (np.linalg.eigvals(self._model(n, tau).A) for n in self.resolutions[:2])
        moving = abs(fine[:, None] - coarse).min(axis=1) > 1e-2 * abs(fine) + 1e-7
        return float(fine[moving].real.max(initial=-inf))

    @cached_property
    def _method(self) -> tuple[bool, float]:
        """Galerkin's, unless the tau method puts its unresolved modes further out of the way."""
        edge = self._unresolved(False)
        with suppress(np.linalg.LinAlgError):
            other = self._unresolved(True)
            if edge > -20 * self._slowest(False) and other < edge - 0.1 * abs(edge) - 1e-6:
                return True, other
        return False, edge

    @property
    def edge(self) -> float:
        """The largest real part of a mode that is not resolved, such as a wave's high ones."""
        return self._method[1]

    def _slowest(self, tau: bool) -> float:
        poles = np.linalg.eigvals(self._model(self.resolutions[0], tau).A)
        moduli = abs(poles[abs(poles) > 1e-9 * abs(poles).max()])
        return max(float(moduli.min()) if moduli.size else 1.0, float(poles.real.max()))

    @cached_property
    def rate(self) -> float:
        """A rate that is typical of the slow modes."""
        return self._slowest(self._method[0])

    @cached_property
    def poles(self) -> Complexes:
        return np.linalg.eigvals(self.model(self.resolutions[1]).A).astype(complex)

    @cached_property
    def resolved(self) -> Complexes:
        """The poles that a coarser model has too."""
        coarse = np.linalg.eigvals(self.model(self.resolutions[0]).A)
        moves = abs(self.poles[:, None] - coarse).min(axis=1)
        return np.asarray(self.poles[moves <= 1e-3 * (abs(self.poles) + self.rate)])

    def _ports(self, ports: Sequence[Port], names: Sequence[str]) -> list[Port]:
        """Those that make up the user's signals `names`, which may be in pieces."""
        places = [place(self.system, self.system.defaults, port.name) for port in ports]
        if complex_ := [at.name for at in places if at.imaginary and at.name in names]:
            raise SpecError(
                f"{complex_[0]} is complex, and piec designs real feedback; "
                "write the real and imaginary parts as fields of their own",
                self.wiring.spec.location,
            )
        return [port for n in names for port, at in zip(ports, places, strict=True) if at.name == n]

    def blocks(self, resolution: int) -> FourBlock:
        model = self.model(resolution)

        def split(ports: Sequence[Port], names: Sequence[str]) -> tuple[list[int], list[int]]:
            chosen = self._ports(ports, names)
            groups = [p for p in ports if p not in chosen], chosen
            first, second = (
                [k for p in g for k in range(p.place.start, p.place.stop)] for g in groups
            )
            return first, second

        w, v = split(model.inputs, [control.name for control in self.wiring.named("control")])
        z, m = split(model.outputs, list(self.wiring.sensors))
        feedthroughs = (model.D[rows][:, columns] for rows in (z, m) for columns in (w, v))
        return FourBlock(
            model.A, model.B[:, w], model.B[:, v], model.C[z], model.C[m], *feedthroughs
        )

    def coordinates(self, ports: Sequence[Port], signals: Sequence[Profiles]) -> Floats:
        """A column for each profile. As ports are orthonormal, a row takes an integral."""

        def piece(port: Port, signal: Profiles) -> Floats:
            extent = place(self.system, self.system.defaults, port.name).extent
            return port.fit @ signal.legendre(self.wiring.spec, port.shape, extent)

        stacks = ([piece(port, s) for port in self._ports(ports, [s.name])] for s in signals)
        return np.asarray(block_diag(*map(np.vstack, stacks)))

    def plant_model(self, resolution: int | None = None) -> PlantModel:
        try:
            model = self.model(resolution or self.resolutions[1])
        except np.linalg.LinAlgError as error:
            raise InputError(f"the plant has no finite model: {error}") from None

        def labels(ports: Sequence[Port]) -> list[str]:
            counts = ((port.name, port.place.stop - port.place.start) for port in ports)
            return [f"{name}[{k}]" if n > 1 else name for name, n in counts for k in range(n)]

        return PlantModel(
            model.A, model.B, model.C, model.D, labels(model.inputs), labels(model.outputs)
        )
