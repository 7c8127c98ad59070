"""The picture of a trajectory: the states, the outputs, then the norm under its envelope."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from piec.plotting.figures import FilePath, Panel, curves, label, surface, tile
from piec.sdp.tables import Floats
from piec.spectral.fields import Evolution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The most panels beside the norm, the points along an axis, and the most times in a map.
_MOST, _POINTS, _TIMES = 8, 161, 1000


def draw(
    times: Floats,
    states: Sequence[Evolution],
    outputs: Sequence[Evolution],
    norm: tuple[str, Floats, Floats | None],
    path: FilePath | None,
) -> Figure | None:
    """`norm` holds its name, its values and its certified envelope."""
    shown = [partial(_curves, times, outputs, "outputs")] * bool(outputs)
    panels = list(_states(times, states))[: _MOST - len(shown)]
    return tile(path, [*panels, *shown, partial(_norm, times, *norm)])


def columns(solution: Evolution) -> list[tuple[str, Floats]]:
    """A solution as named real numbers at each time: a field by its norm."""
    if solution.axes:
        return [(f"norm({solution.name})", solution.norms())]
    values = solution.values()
    if solution.is_complex:
        return [(f"re({solution.name})", values.real), (f"im({solution.name})", values.imag)]
    return [(solution.name, values)]


def plane(state: Evolution, when: str, axes: Axes) -> None:
    """A field at one time. With a third variable, the plane across it where it is largest."""
    names, sizes = state.variables, [_POINTS, _POINTS, *[9] * (len(state.axes) - 2)]
    grid = [np.linspace(*ends, n) for ends, n in zip(state.intervals, sizes, strict=True)]
    name, values = _real(state, state.values(*grid)[0])
    at = np.unravel_index(abs(values).sum(axis=(0, 1)).argmax(), values.shape[2:])
    surface(axes, grid[0], grid[1], values[:, :, *at])
    cut = "".join(f", {v} = {z[k]:.3g}" for v, z, k in zip(names[2:], grid[2:], at, strict=True))
    label(axes, names[0], names[1], f"{name}{when}{cut}")


def _real(state: Evolution, values: NDArray[Any]) -> tuple[str, Floats]:
    return f"re({state.name})" if state.is_complex else state.name, values.real


def _states(times: Floats, states: Sequence[Evolution]) -> Iterator[Panel]:
    if numbers := [state for state in states if not state.axes]:
        yield partial(_curves, times, numbers, "ODE states")
    for state in states:
        if len(state.axes) == 1:
            yield partial(_history, times, state)
        elif state.axes:
            for k in (0, len(times) - 1):
                yield partial(plane, state.at([k]), f" at t = {times[k]:.3g}")


def _curves(times: Floats, solutions: Sequence[Evolution], kind: str, axes: Axes) -> None:
    named = [(name, times, values) for part in solutions for name, values in columns(part)]
    curves(axes, named)
    label(axes, "t", named[0][0] if len(named) == 1 else kind)


def _history(times: Floats, state: Evolution, axes: Axes) -> None:
    at = range(0, len(times), 1 + len(times) // _TIMES)
    x = np.linspace(*state.intervals[0], 3 * _POINTS)
    name, values = _real(state, state.at(at).values(x))
    surface(axes, times[at], x, values)
    label(axes, "t", state.variables[0], name)


def _norm(times: Floats, name: str, norms: Floats, envelope: Floats | None, axes: Axes) -> None:
    bounds = [] if envelope is None else [("certified", times, envelope)]
    curves(axes, [("simulated", times, norms), *bounds])
    top = norms.max()
    if norms[0] > 0 and top > 20 * min(norms[0], norms[-1]):
        axes.set_yscale("log")
        if norms.min() < 1e-16 * norms[0]:
            axes.set_ylim(1e-16 * norms[0], 10 * max(top, 0 if envelope is None else envelope[0]))
    else:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    label(axes, "t", f"{name.replace('L2', 'L²')} norm")
