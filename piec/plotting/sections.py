"""A symmetric operator's kernels, cut down to numbers, curves and maps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement, product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from piec.kernels.kernels import Kernel
from piec.plotting.figures import COLOURS, FilePath, Panel, curves, label, plain, surface, tile
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The most panels, and the points along an axis.
_MOST, _POINTS = 6, 201
#: Where a variable is held, as a share of its interval. Odd kernels vanish at the middle.
_HELD = 0.25
#: A part this much smaller than the largest is left out.
_SMALL = 1e-9


class Section(NamedTuple):
    name: str
    #: The variables that are held, in words.
    held: str
    variables: list[str]
    grids: list[Floats]
    values: Floats

    @property
    def size(self) -> float:
        return float(abs(self.values).max())


def draw(kernel: Kernel, names: Sequence[str], path: FilePath | None) -> Figure | None:
    """The constants, the curves over each variable, then the maps; the largest of each first."""
    sections = sorted(_sections(kernel, names), key=lambda section: -section.size)
    sections = [section for section in sections if section.size >= _SMALL * sections[0].size]
    panels: list[Panel] = []
    numbers, note = [section for section in sections if not section.variables], ""
    if len(numbers) <= 3 and len(numbers) < len(sections):
        note = "      ".join(f"{section.name} = {section.values:.4g}" for section in numbers)
    else:
        panels.append(partial(_bars, numbers[:12]))
    for name in kernel.variables:
        if lines := [s for s in sections if [v.rstrip("'") for v in s.variables] == [name]]:
            panels.append(partial(_lines, name, lines))
    panels += [partial(_map, section) for section in sections if len(section.variables) == 2]
    return tile(path, panels[:_MOST], note)


def _sections(kernel: Kernel, names: Sequence[str]) -> Iterator[Section]:
    """Each entry on or above the diagonal multiplies or integrates along each shared axis."""
    axes, count = kernel._terms.target, len(kernel.variables)
    present = {(int(i), int(j)) for i, j in kernel._terms.rows[:, :2]}
    for i, j in combinations_with_replacement(range(len(axes)), 2):
        shared = [k in axes[i] and k in axes[j] for k in range(count)]
        choices = [("multiplier", "green") if both else ("green",) for both in shared]
        for parts in product(*choices) if (i, j) in present else ():
            sources = [count + k for k in axes[j] if parts[k] == "green"]
            entry = f"[{names[i]}, {names[j]}]" * (len(axes) > 1)
            yield _section(kernel[i, j], f"P{entry}", parts, [*axes[i], *sources])


def _section(kernel: Kernel, name: str, parts: Sequence[str], free: list[int]) -> Section:
    """Vary up to two of the `free` arguments: some x with its x', if the kernel has such a pair."""
    names = [*kernel.variables, *(f"{variable}'" for variable in kernel.variables)]
    box, count = kernel.intervals * 2, len(kernel.variables)

    def values(moving: Sequence[int], points: int) -> Floats:
        at: list[float | Floats] = [low + _HELD * (high - low) for low, high in box]
        grids = np.ix_(*(np.linspace(*box[k], points) for k in moving))
        for k, grid in zip(moving, grids, strict=True):
            at[k] = grid
        return kernel(*at, part=parts)

    probe = values(free, 6)
    varying = [k for n, k in enumerate(free) if np.ptp(probe, n).max() > _SMALL * abs(probe).max()]
    pairs = [[k, k + count] for k in varying if k + count in varying]
    moving = (pairs[-1] if pairs else varying[:2]) or free[:1]
    held = [k for k in varying if k not in moving]
    return Section(
        name + f"({', '.join(names[k] for k in free)})" * bool(free),
        ", ".join(f"{names[k]} = {box[k][0] + _HELD * (box[k][1] - box[k][0]):.3g}" for k in held),
        [names[k] for k in moving],
        [np.linspace(*box[k], _POINTS) for k in moving],
        values(moving, _POINTS),
    )


def _bars(sections: Sequence[Section], axes: Axes) -> None:
    heights = [float(section.values) for section in sections]
    axes.barh([plain(section.name) for section in sections], heights, height=0.5, color=COLOURS[0])
    axes.set(ylim=(len(sections), -1), xmargin=0.05)
    label(axes, "value")


def _lines(variable: str, sections: Sequence[Section], axes: Axes) -> None:
    curves(axes, [(section.name, section.grids[0], section.values) for section in sections])
    axes.update_datalim([(sections[0].grids[0][0], 0.0)])
    axes.autoscale_view()
    label(axes, variable, title=sections[0].name * (len(sections) == 1))


def _map(section: Section, axes: Axes) -> None:
    surface(axes, section.grids[0], section.grids[1], section.values)
    title = section.name + f"\nat {section.held}" * bool(section.held)
    label(axes, section.variables[0], section.variables[1], title)
