"""Legendre series as the fields that the user wrote, in the user's coordinates.

The standard form may hold such a field in pieces, or as a real and an imaginary part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import cholesky

from piec.algebra.domain import Component
from piec.errors import InputError
from piec.limits import MAX_SAMPLES, require
from piec.pie.system import System
from piec.sdp.tables import Floats
from piec.spectral.legendre import Point, Shape, along, basis, number, quadrature

#: For each axis, the coordinates of its low and its high end.
Extent = Sequence[tuple[float, float]]


class Place(NamedTuple):
    """Where a field or an output of the standard form lies in the user's one, called `name`."""

    name: str
    extent: Extent
    imaginary: bool = False


def ends(system: System, point: Point) -> Extent:
    return [(number(axis.low, point), number(axis.high, point)) for axis in system.axes]


def place(system: System, point: Point, part: str) -> Place:
    for chart in system.charts:
        if chart.part == part:
            extent = [(number(low, point), number(high, point)) for low, high in chart.ends]
            return Place(chart.name, extent, chart.imaginary)
    return Place(part, ends(system, point))


def rooted(
    columns: Floats, shape: Shape, axes: Component, extent: Extent, measure: Shape
) -> Floats:
    """R c for each column c of coefficients, where |R c|^2 = int u^2 x^n dx over the extent."""
    array = columns.reshape(*shape, columns.shape[-1])
    for k in axes:
        low, high = extent[k]
        array = array * np.sqrt(abs(high - low))
        if measure and measure[k]:
            nodes, analysis = quadrature(shape[k] + measure[k], shape[k])
            weight = abs(low + (high - low) * nodes) ** measure[k]
            gram = analysis * weight @ basis(nodes, shape[k])
            array = along(array, k, cholesky(gram))
    return array.reshape(columns.shape)


def norms(series: Floats, axes: Component, extent: Extent, measure: Shape) -> Floats:
    """Of coefficients [time, *shape]. Squares of a solution that has decayed would underflow."""
    columns = rooted(series.reshape(len(series), -1).T, series.shape[1:], axes, extent, measure)
    sizes: Floats = np.hypot.reduce(columns, axis=0, initial=0.0)
    return sizes


@dataclass(frozen=True, eq=False)
class Evolution:
    """One of the user's states or outputs, at some times."""

    name: str
    system: System
    axes: Component
    #: The coefficients [time, *shape] of each part.
    parts: Sequence[tuple[Place, Floats]]

    @property
    def variables(self) -> list[str]:
        return [self.system.axes[k].name for k in self.axes]

    @property
    def intervals(self) -> Extent:
        corners = ([x for at, _ in self.parts for x in at.extent[k]] for k in self.axes)
        return [(min(xs), max(xs)) for xs in corners]

    @property
    def is_complex(self) -> bool:
        return any(at.imaginary for at, _ in self.parts)

    def at(self, steps: Sequence[int]) -> Evolution:
        return replace(self, parts=[(at, series[list(steps)]) for at, series in self.parts])

    def norms(self) -> Floats:
        sizes = [norms(c, self.axes, at.extent, self.system.measure) for at, c in self.parts]
        total: Floats = np.hypot.reduce(sizes, axis=0)
        return total

    def values(self, *grid: ArrayLike) -> NDArray[Any]:
        """[time, x, y, ...]. Where pieces meet, it is the mean of their values."""
        points, times = self._points(grid), len(self.parts[0][1])
        shape = [x.size for x in points]
        require(times * prod(shape), MAX_SAMPLES, "points times steps", "choose a coarser grid")
        total = np.zeros((times, *shape), complex if self.is_complex else float)
        cover = np.zeros(shape)
        for at, values in self.parts:
            inside = np.ones(())
            for k, x in zip(self.axes, points, strict=True):
                unit = (x.ravel() - at.extent[k][0]) / (at.extent[k][1] - at.extent[k][0])
                inside = np.multiply.outer(inside, abs(unit - 0.5) <= 0.5 + 1e-9)
                values = along(values, k + 1, basis(unit.clip(0, 1), values.shape[k + 1]))
            total += values.reshape(total.shape) * inside * (1j if at.imaginary else 1)
            cover += inside * (not at.imaginary)
        return (total / np.maximum(cover, 1)).reshape(times, *(n for x in points for n in x.shape))

    def _points(self, grid: Sequence[ArrayLike]) -> list[Floats]:
        try:
            points = [np.asarray(x, dtype=float) for x in grid]
        except (TypeError, ValueError):
            raise InputError("the points of a grid must be numbers") from None
        if len(points) != len(self.axes) or any(x.ndim > 1 for x in points):
            names = ", ".join(self.variables)
            raise InputError(f"{self.name} takes a list of points for each of ({names})")
        for name, (low, high), x in zip(self.variables, self.intervals, points, strict=True):
            if not (abs((x - low) / (high - low) - 0.5) <= 0.5 + 1e-9).all():
                raise InputError(f"{name} must lie between {low:g} and {high:g}")
        return points


def states(system: System, point: Point, series: Sequence[Floats]) -> dict[str, Evolution]:
    """From the coefficients [time, *shape] of each state of the standard form."""
    return _gathered(system, point, [(s.name, s.axes) for s in system.states], series)


def outputs(system: System, point: Point, series: Sequence[Floats]) -> dict[str, Evolution]:
    return _gathered(system, point, [(name, z.axes) for name, z in system.outputs], series)


def declared(system: System, point: Point) -> list[str]:
    """The names of the states that piec did not add."""
    names = (place(system, point, state.name).name for state in system.states if not state.added)
    return list(dict.fromkeys(names))


def _gathered(
    system: System, point: Point, parts: Sequence[tuple[str, Component]], series: Sequence[Floats]
) -> dict[str, Evolution]:
    found: dict[str, Evolution] = {}
    for (part, axes), coefficients in zip(parts, series, strict=True):
        at = place(system, point, part)
        earlier = found[at.name].parts if at.name in found else []
        found[at.name] = Evolution(at.name, system, axes, [*earlier, (at, coefficients)])
    return found
