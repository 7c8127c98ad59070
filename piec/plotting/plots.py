"""Pictures of sweeps and of Lyapunov operators."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from piec.errors import InputError
from piec.pie.norms import norm_formula
from piec.plotting import figures, sections
from piec.plotting.figures import COLOURS, GREY, FilePath, check, figure, plain
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from piec.queries.result import Result

__all__ = ["check", "lyapunov", "sweep"]


def lyapunov(result: Result, path: FilePath) -> None:
    """The largest parts of the operator P in V = <d, P d>."""
    check(path)
    if not result.certified:
        raise InputError("the result is not certified, so there is no Lyapunov operator to draw")
    system = result._module.problem.system
    terms = (norm_formula(system, (part,)) for part in result.derivatives)
    sections.draw(result.lyapunov, [term[1:].removesuffix("|^2") for term in terms], path)


def sweep(
    names: Sequence[str],
    axes: Sequence[ArrayLike],
    certified: ArrayLike,
    values: ArrayLike | None,
    path: FilePath,
    label: str = "",
) -> None:
    """A curve or map of the certified `values`, called `label`; with none, of the verdicts.

    The arrays have one index for each of `names`, which runs over its points in `axes`. A value
    that is missing is NaN. A parameter with a single point is named in the title.
    """
    grids = [np.asarray(axis, dtype=float).ravel() for axis in axes]
    shape = [len(grid) for grid in grids]
    moving = [k for k, grid in enumerate(grids) if len(set(grid)) > 1] or [0]
    if len(moving) > 2 or not grids or 0 in shape:
        raise InputError("a plot shows a sweep of one or two parameters; fix the others")
    points, firsts = zip(*(np.unique(grid, return_index=True) for grid in grids), strict=True)
    order, shown = np.ix_(*firsts), [len(points[k]) for k in moving]
    good = np.asarray(certified, dtype=bool).reshape(shape)[order].reshape(shown)
    numbers = np.full(shape, np.nan) if values is None else np.asarray(values, dtype=float)
    numbers = np.where(good, numbers.reshape(shape)[order].reshape(shown), np.nan)
    valued, flat = bool(np.isfinite(numbers).any()), len(moving) == 1
    fixed = [f"{name} = {points[k][0]:g}" for k, name in enumerate(names) if k not in moving]
    with figure(path, 3.8, 1.05 + 0.2 * bool(fixed) if flat and not valued else 2.9) as made:
        panel, edges = made.add_subplot(), [_edges(points[k]) for k in moving]
        if flat and valued:
            _curve(panel, points[moving[0]], edges[0], numbers)
        else:
            _map(panel, edges, numbers if valued else np.where(good, 1.0, np.nan), valued, label)
        upright = names[moving[1]] if not flat else label if valued else ""
        figures.label(panel, names[moving[0]], upright, ", ".join(fixed))
        keys = {} if valued else {"certified": COLOURS[0]}
        _key(panel, keys | ({} if valued and good.all() else {"not certified": GREY}))


def _edges(points: Floats) -> Floats:
    """Cells that meet halfway between the points, and reach no further than the sweep."""
    if len(points) == 1:
        return np.linspace(-0.05, 0.05, 2) * float(abs(points[0]) or 1.0) + float(points[0])
    return np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])


def _curve(panel: Axes, x: Floats, edges: Floats, values: Floats) -> None:
    from matplotlib.colors import ListedColormap

    missing = np.where(np.isfinite(values), np.nan, 1.0)[None]
    strip: dict[str, Any] = {
        "cmap": ListedColormap([GREY]),
        "transform": panel.get_xaxis_transform(),
    }
    panel.plot(x, values, color=COLOURS[0], marker=".", markersize=5 if len(x) <= 60 else 0)
    if _wide(values):
        panel.set_yscale("log")
    limits = panel.get_ylim()
    panel.pcolormesh(edges, [0, 1], missing, zorder=0, rasterized=True, **strip)
    panel.set(xlim=edges[[0, -1]], ylim=limits)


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
        panel.figure.legend(handles=patches, loc="outside upper right", ncols=2)
