"""The picture of a sweep: a strip or a curve for one parameter, a map for two."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from piec.errors import InputError
from piec.plotting import figures
from piec.plotting.figures import COLOURS, GREY, FilePath, plain, render
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNSTABLE = "#F0A575"


def sweep(
    names: Sequence[str],
    axes: Sequence[ArrayLike],
    certified: ArrayLike,
    values: ArrayLike | None,
    path: FilePath | None = None,
    label: str = "",
    *,
    unstable: ArrayLike | None = None,
) -> Figure | None:
    """A curve or map of the certified `values`, called `label`; with none, of the verdicts.

    The arrays have one index for each of `names`, which runs over its points in `axes`. A value
    that is missing is NaN. A parameter with a single point is named in the title. `unstable`
    marks the points that are probably so; the others that are not certified are undecided.
    """
    grids = [np.asarray(axis, dtype=float).ravel() for axis in axes]
    shape = [len(grid) for grid in grids]
    moving = [k for k, grid in enumerate(grids) if len(set(grid)) > 1] or [0]
    if len(moving) > 2 or not grids or 0 in shape:
        raise InputError("a plot shows a sweep of one or two parameters; fix the others")
    points, firsts = zip(*(np.unique(grid, return_index=True) for grid in grids), strict=True)

    def ordered(array: ArrayLike | None, missing: float) -> NDArray[Any]:
        whole = (
            np.full(shape, missing) if array is None else np.asarray(array, float).reshape(shape)
        )
        return np.reshape(whole[np.ix_(*firsts)], [len(points[k]) for k in moving])

    good = ordered(certified, 0) != 0
    bad = ~good & (ordered(unstable, 0) != 0)
    numbers = np.where(good, ordered(values, np.nan), np.nan)
    valued, flat = bool(np.isfinite(numbers).any()), len(moving) == 1
    fixed = [f"{name} = {points[k][0]:g}" for k, name in enumerate(names) if k not in moving]
    keys = {} if valued else {"certified": COLOURS[0]}
    keys |= {"probably unstable": _UNSTABLE} if bad.any() else {}
    if not (good | bad).all():
        keys["not certified" if unstable is None else "undecided"] = GREY

    def draw(figure: Figure) -> None:
        panel, edges = figure.add_subplot(), [_edges(points[k]) for k in moving]
        for k, scale in zip(moving, (panel.set_xscale, panel.set_yscale), strict=False):
            scale("log" if _geometric(points[k]) else "linear")
        if flat and valued:
            _curve(panel, points[moving[0]], edges[0], numbers)
            _shade(panel, edges, ~good & ~bad, GREY)
        else:
            _map(panel, edges, numbers if valued else np.where(good, 1.0, np.nan), valued, label)
        _shade(panel, edges, bad, _UNSTABLE)
        upright = names[moving[1]] if not flat else label if valued else ""
        figures.label(panel, names[moving[0]], upright, ", ".join(fixed))
        _key(panel, keys)

    return render(path, 3.8, 1.05 + 0.2 * bool(fixed) if flat and not valued else 2.9, draw)


def _geometric(points: Floats) -> bool:
    """Whether the points are spread evenly on a logarithmic scale, and span more than a decade."""
    if len(points) < 3 or not 0 < 10 * points[0] < points[-1]:
        return False
    steps = np.diff(np.log(points))
    return bool(steps.max() < 1.5 * steps.min())


def _edges(points: Floats) -> Floats:
    """Cells that meet halfway between the points, and reach no further than the sweep."""
    if len(points) == 1:
        return np.linspace(-0.05, 0.05, 2) * float(abs(points[0]) or 1.0) + float(points[0])
    low, high = points[:-1], points[1:]
    middles = np.sqrt(low * high) if _geometric(points) else (low + high) / 2
    return np.concatenate([points[:1], middles, points[-1:]])


def _curve(panel: Axes, x: Floats, edges: Floats, values: Floats) -> None:
    panel.plot(x, values, color=COLOURS[0], marker=".", markersize=5 if len(x) <= 60 else 0)
    if _wide(values):
        panel.set_yscale("log")
    panel.set_xlim(*edges[[0, -1]])


def _shade(panel: Axes, edges: Sequence[Floats], where: NDArray[np.bool_], colour: str) -> None:
    """Colour some cells. With one parameter they are as high as the panel."""
    from matplotlib.colors import ListedColormap

    x, y, *_ = *edges, np.array([0.0, 1.0])
    cells, limits = np.where(where, 1.0, np.nan).reshape(len(x) - 1, -1).T, panel.get_ylim()
    style: dict[str, Any] = {"cmap": ListedColormap([colour]), "zorder": 0, "rasterized": True}
    style |= {"transform": panel.get_xaxis_transform()} if len(edges) == 1 else {}
    panel.pcolormesh(x, y, cells, **style)
    panel.set_ylim(limits)


def _map(panel: Axes, edges: Sequence[Floats], values: Floats, valued: bool, name: str) -> None:
    from matplotlib.colors import ListedColormap

    colours = "viridis" if valued else ListedColormap([COLOURS[0]])
    x, y, *_ = *edges, np.array([0.0, 1.0])
    scale = "log" if _wide(values) else "linear"
    cells = values.reshape(len(x) - 1, -1).T
    mesh = panel.pcolormesh(x, y, cells, cmap=colours, norm=scale, rasterized=True)
    panel.set_facecolor(GREY)
    panel.spines[:].set_visible(True)
    if valued:
        panel.figure.colorbar(mesh, ax=panel, label=plain(name), pad=0.03)
    if len(edges) == 1:
        panel.set_yticks([])


def _wide(values: Floats) -> bool:
    """Whether the values need a logarithmic scale, as a gain does near instability."""
    known = values[np.isfinite(values)]
    return bool(known.size and known.min() > 0 and known.max() > 20 * np.median(known))


def _key(panel: Axes, colours: dict[str, str]) -> None:
    from matplotlib.patches import Patch

    if colours:
        patches = [Patch(facecolor=colour, label=name) for name, colour in colours.items()]
        panel.figure.legend(handles=patches, loc="outside upper right", ncols=3)
