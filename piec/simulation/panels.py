"""The picture of a trajectory: the states, then the norm under its certified envelope."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from piec.errors import InputError
from piec.pie.serial import dump_system
from piec.plotting.figures import FilePath, Panel, curves, label, surface, tile
from piec.spectral.energy import ends

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from piec.queries.result import Result
    from piec.simulation.trajectory import Trajectory

#: The most panels of states, the points along an axis, and the most times in a map.
_MOST, _POINTS, _TIMES = 8, 161, 1000
#: The names that the front end gives to the states that it adds.
_ADDED = re.compile(r"(.+)_(t|past|end)\d*", re.DOTALL)


def draw(run: Trajectory, path: FilePath, result: Result | None) -> None:
    tile(path, [*list(_states(run))[:_MOST], partial(_norm, run, result)])


def _states(run: Trajectory) -> Iterator[Panel]:
    known = {field.name for field in run._system.fields}
    own = [
        (i, state)
        for i, state in enumerate(run._system.states)
        if not ((match := _ADDED.fullmatch(state.name)) and match[1] in known)
    ]
    if numbers := [state.name for _, state in own if not state.axes]:
        yield partial(_numbers, run, numbers)
    for i, state in own:
        if len(state.axes) == 1:
            yield partial(_history, run, i)
        elif state.axes:
            yield from (partial(_snapshot, run, i, k) for k in (0, len(run.times) - 1))


def _numbers(run: Trajectory, names: list[str], axes: Axes) -> None:
    curves(axes, [(name, run.times, run.evaluate(name)) for name in names])
    label(axes, "t", names[0] if len(names) == 1 else "ODE states")


def _history(run: Trajectory, i: int, axes: Axes) -> None:
    state, at = run._system.states[i], range(0, len(run.times), 1 + len(run.times) // _TIMES)
    x = np.linspace(*ends(run._system, run._point)[state.axes[0]], 3 * _POINTS)
    surface(axes, run.times[at], x, run._values(i, [x], at))
    label(axes, "t", run._system.axes[state.axes[0]].name, state.name)


def _snapshot(run: Trajectory, i: int, k: int, axes: Axes) -> None:
    """With a third variable, the plane across it where the state is largest."""
    state, box = run._system.states[i], ends(run._system, run._point)
    names = [run._system.axes[a].name for a in state.axes]
    grid = [np.linspace(*box[a], _POINTS if n < 2 else 9) for n, a in enumerate(state.axes)]
    planes = run._values(i, grid, [k])[0].reshape(_POINTS, _POINTS, -1)
    plane = int(abs(planes).sum(axis=(0, 1)).argmax())
    surface(axes, grid[0], grid[1], planes[..., plane])
    cut = "".join(f", {name} = {z[plane]:.3g}" for name, z in zip(names[2:], grid[2:], strict=True))
    label(axes, names[0], names[1], f"{state.name} at t = {run.times[k]:.3g}{cut}")


def _require_same(run: Trajectory, result: Result) -> None:
    """An envelope from another system, or from other values, would bound nothing here."""
    system, values = result._module.problem.system, result.parameters
    pairs = zip(run._system.parameters, run._point, strict=True)
    for name, value in ((p.name, float(v)) for p, v in pairs if p.name in values):
        low, high = np.broadcast_to(values[name], 2)
        if not low <= value <= high:
            raise InputError(f"the result is for {name} = {values[name]}, the run for {value}")
    if dump_system(system) != dump_system(run._system):
        raise InputError("the result is about another system than the one simulated")


def _norm(run: Trajectory, result: Result | None, axes: Axes) -> None:
    """The envelope holds without inputs, so a forced run has none."""
    name, norms, envelope = "L2", run.norms, None
    if result and not run._forced and result.K is not None and result.rate is not None:
        _require_same(run, result)
        name, norms = result.norm or name, run.norm(*result.derivatives)
        envelope = result.K * np.exp(-result.rate * run.times) * norms[0]
    bounds = [] if envelope is None else [("certified", run.times, envelope)]
    curves(axes, [("simulated", run.times, norms), *bounds])
    top = norms.max()
    if norms[0] > 0 and max(top / norms[0], top / max(norms[-1], 1e-300)) > 20:
        axes.set_yscale("log")
        if norms.min() < 1e-16 * norms[0]:
            axes.set_ylim(1e-16 * norms[0], 10 * max(top, 0 if envelope is None else envelope[0]))
    else:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    label(axes, "t", f"{name.replace('L2', 'L²')} norm")
