"""Simulate a system from what the user gives. A trajectory illustrates, and proves nothing."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np

from piec.algebra.scalars import rational
from piec.errors import DegenerateError, InputError, SimulationWarning
from piec.limits import MAX_GRID, MAX_RESOLUTION, MAX_SAMPLES, MAX_UNKNOWNS, require
from piec.pie.convert import Pie, without_inputs
from piec.pie.guards import guards
from piec.pie.system import System
from piec.pie.unseen import undamped
from piec.sdp.tables import Floats
from piec.simulation.evolution import Run, Task
from piec.simulation.initial import Start
from piec.simulation.signals import read_signals
from piec.simulation.stepping import forcing
from piec.simulation.trajectory import Trajectory
from piec.spectral.galerkin import unknowns
from piec.spectral.legendre import Point
from piec.spectral.plant import Plant
from piec.spectral.terms import is_linear, varies_in_time

__all__ = ["simulate"]

_RESOLUTIONS = (4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)
#: The most unknowns that piec chooses by itself, after the first two resolutions: for matrix
#: exponentials, and for numerical steps.
_AFFORDABLE, _STEPPED = 1200, 400
#: The relative error above which there is a warning.
_POOR = 1e-3


def simulate(
    system: System,
    values: Sequence[float] | Floats,
    initial: Mapping[str, Any] | None,
    until: float,
    *,
    inputs: Mapping[str, Any] | None = None,
    resolution: int | None = None,
    steps: int = 200,
) -> Trajectory:
    """The solution at `steps` + 1 equally spaced times from 0 to `until`.

    `values` start with the system's parameters. `initial` maps states to numbers, formulas or
    functions of their variables; `inputs` does so for disturbances, whose first variable is t.
    What is left out is zero.
    """
    if not isinstance(until, Real) or not 0 < float(until) < inf:
        raise InputError(f"until is {until!r}; give a positive time")
    times = np.linspace(0, float(until), _whole(steps, "steps", 1, MAX_GRID) + 1)
    system = undamped(system)
    plant = Plant(system if inputs else without_inputs(system))
    pie = plant.pie
    point, resolutions = _point(pie, values), _resolutions(pie, resolution, len(times))
    count = 2 * resolutions[-1] + 16
    states = read_signals(system, point, {} if initial is None else initial, timed=False)
    signals = read_signals(system, point, inputs or {}, timed=True)
    start = Start(system, point, states | signals, count)
    broken = list(dict.fromkeys(start.broken()))
    data = [start.coefficients(i) for i in range(len(system.states))]
    compatible = not broken and not start.jumps
    task = Task(plant, point, times, data, forcing(system, signals, times, count), compatible)
    with np.errstate(all="ignore"):
        run = task.best(resolutions)
    ignored = [system.states[i].name for i in sorted(states.keys() - system.evolving)]
    notes = tuple(_notes(run, broken, ignored, task.forcing.error))
    for note in notes:
        warnings.warn(note, SimulationWarning, stacklevel=2)
    forced = bool(task.forcing.profiles)
    return Trajectory(
        times, run.resolution, run.error, notes, system, point, run.series, run.outputs, forced
    )


def _whole(value: object, name: str, least: int, most: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}; give a whole number from {least}")
    require(int(value), most, name, "choose less")
    return int(value)


def _point(pie: Pie, values: Sequence[float] | Floats) -> Point:
    count = len(pie.system.parameters)
    if len(values) < count or not all(map(isfinite, values[:count])):
        raise InputError(f"each of the {count} parameters needs a finite value")
    point = [rational(float(value)) for value in values[:count]]
    for guard in guards(pie):
        if not guard.holds(point):
            need = "be positive" if guard.positive else "not be zero"
            raise DegenerateError(f"{guard.name} must {need}; choose other parameter values")
    return point


def _resolutions(pie: Pie, wanted: int | None, times: int) -> list[int]:
    """At least two, since an error is the distance to a coarser solution."""
    if wanted is None:
        stepped = not is_linear(pie.system) or varies_in_time(pie.system)
        most = min(_STEPPED if stepped else _AFFORDABLE, MAX_SAMPLES // times)
        choices = _RESOLUTIONS[::2] if stepped and len(pie.system.axes) == 1 else _RESOLUTIONS
        found = [n for k, n in enumerate(choices) if k < 2 or unknowns(pie, n) <= most]
    else:
        wanted = _whole(wanted, "resolution", 3, MAX_RESOLUTION)
        found = [wanted - max(2, wanted // 4), wanted]
    size = unknowns(pie, found[-1])
    require(size, MAX_UNKNOWNS, "the number of unknowns", "choose a lower resolution")
    require(size * times, MAX_SAMPLES, "unknowns times steps", "choose fewer steps")
    return found


def _notes(run: Run, broken: Sequence[str], ignored: Sequence[str], missed: float) -> Iterator[str]:
    if ignored:
        yield f"the constraints fix {', '.join(ignored)}, so its initial value is not used"
    if broken:
        yield (
            f"the initial condition breaks the boundary conditions on {'; '.join(broken)}, "
            "so the nearest state that meets them is used"
        )
    if run.error > _POOR:
        yield (
            f"the resolution {run.resolution} is too low: the relative error is about "
            f"{run.error:.1g}; raise it, smooth the data, or check that the problem is well-posed"
        )
    if missed > _POOR:
        yield "the inputs vary too fast to follow; take more steps or smooth them"
