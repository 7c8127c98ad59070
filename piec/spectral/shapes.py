"""Modes in the user's own states: their shapes, and the eigenvalues of complex equations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from piec.pie.system import System
from piec.spectral import fields
from piec.spectral.fields import Evolution
from piec.spectral.legendre import Point, slices
from piec.spectral.modes import Complexes
from piec.spectral.plant import Plant, Values, unforced

#: The unknowns that a picture is worth.
_AFFORDABLE = 200


def mirrored(plant: Plant, point: Point, resolution: int, upper: Complexes) -> Complexes:
    """These eigenvalues and their conjugates, but only those of the user's complex states.

    A complex equation is held as a real one, which has the eigenvalues of its conjugate too. In
    such a mode the real part plus i times the imaginary part is zero.
    """
    system, both = plant.system, np.concatenate([upper, upper[upper.imag > 0].conj()])
    parts = [fields.place(system, point, state.name) for state in system.states]
    if not any(part.imaginary for part in parts):
        return both
    model = plant.model(point, resolution)
    push, kept = np.random.default_rng(0).normal(size=len(model.A)), []
    for value in both:
        u = model.U @ np.linalg.solve(model.A - (1 + 1e-9) * value * np.eye(len(model.A)), push)
        sums: dict[object, Complexes] = {}
        for part, rows in zip(parts, slices(model.shapes), strict=True):
            key = part.name, *part.extent
            sums[key] = sums.get(key, 0) + u[rows] * (1j if part.imaginary else 1)
        kept.append(np.linalg.norm(np.concatenate([*sums.values()])) > 0.01 * np.linalg.norm(u))
    return np.compress(kept, both)


def mode_shape(system: System, values: Values, eigenvalue: complex, least: int) -> list[Evolution]:
    """The declared states of the mode, at its largest and a quarter of a period later.

    The resolution is at `least` the one given. The largest value is 1 at the first time.
    """
    plant = Plant(unforced(system))
    point = plant.point(values)
    model = plant.model(point, max(least, plant.resolutions(_AFFORDABLE)[-1]))
    # The least singular vector suits also where rounding has moved the eigenvalue itself.
    u = model.U @ np.linalg.svd(model.A - eigenvalue * np.eye(len(model.A)))[2][-1].conj()
    places = list(zip(slices(model.shapes), model.shapes, strict=True))
    shown = np.concatenate(
        [u[at] for (at, _), s in zip(places, system.states, strict=True) if not s.added]
    )
    u = u * np.exp(-0.5j * np.angle(shown @ shown))
    series = [np.stack([u[at].real, -u[at].imag]).reshape(2, *shape) for at, shape in places]
    states = fields.states(system, point, series)
    declared = [states[name] for name in fields.declared(system, point)]
    grids = ([np.linspace(*ends, 41) for ends in state.intervals] for state in declared)
    samples = np.concatenate(
        [s.values(*g)[0].ravel() for s, g in zip(declared, grids, strict=True)]
    )
    peak = samples[abs(samples).argmax()]
    size = abs(peak) * (-1.0 if peak.real < 0 else 1.0) or 1.0
    return [replace(s, parts=[(at, c / size) for at, c in s.parts]) for s in declared]
