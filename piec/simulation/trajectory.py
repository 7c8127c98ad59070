"""A simulated solution."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from piec.errors import InputError
from piec.files import csv_text, write_whole
from piec.limits import MAX_SAMPLES, require
from piec.pie.atoms import Derivative
from piec.pie.norms import norm_weight
from piec.pie.system import System
from piec.sdp.tables import Floats
from piec.simulation.signals import entries
from piec.spectral.energy import ends
from piec.spectral.legendre import Point, along, basis, derivative, number

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from piec.queries.result import Result

__all__ = ["Trajectory"]


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """The states at `times`. Velocities and delay lines are states too."""

    times: Floats
    #: Polynomials along each axis, beside those that the boundary conditions fix.
    resolution: int
    #: An estimate of the largest error in L2, relative to the largest norm.
    error: float
    warnings: tuple[str, ...]
    _system: System
    _point: Point
    #: For each state, its Legendre coefficients on the unit box, as [time, *shape].
    _series: Sequence[Floats]
    _forced: bool

    def __repr__(self) -> str:
        return f"<Trajectory of {', '.join(self.states)} until t = {self.times[-1]:g}>"

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(state.name for state in self._system.states)

    @cached_property
    def norms(self) -> Floats:
        """The L2 norm of all states together, at each time."""
        return self.norm(*self.states)

    def norm(self, *parts: str | Derivative) -> Floats:
        """The L2 norm of some states or, as `norm(*result.derivatives)`, a certificate's norm."""
        total = np.zeros(len(self.times))
        for part in parts or self.states:
            found = [part] if isinstance(part, Derivative) else self._plain(part)
            for term in found:
                series = derivative(self._series[term.field], (0, *term.orders))
                weight = number(norm_weight(self._system, term), self._point)
                # Squares of a solution that has decayed far would underflow.
                sizes = np.hypot.reduce(series.reshape(len(total), -1), axis=1, initial=0.0)
                total = np.hypot(total, np.sqrt(weight) * sizes)
        return total

    def evaluate(self, state: str, *grid: ArrayLike) -> Floats:
        """The values [time, x, y, ...] on a grid: an array of points for each of its variables.

        A single number in place of an array drops that index. A vector adds a first index.
        """
        values = [self._values(part.field, grid) for part in self._plain(state)]
        return values[0] if state in self.states else np.stack(values)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """A row for each time: t, the norm, then each ODE state's value and each field's norm."""
        header, columns = ["t", "norm"], [self.times, self.norms]
        for state in self._system.states:
            header.append(f"norm({state.name})" if state.axes else state.name)
            columns.append((self.norm if state.axes else self.evaluate)(state.name))
        text = io.StringIO()
        header = list(map(csv_text, header))
        csv.writer(text, lineterminator="\n").writerows([header, *np.transpose(columns).tolist()])
        write_whole(path, text.getvalue())

    def plot(self, path: str | os.PathLike[str], result: Result | None = None) -> None:
        """Draw the solution and its norm, under the envelope of `result` if that certifies one."""
        from piec.simulation.panels import draw

        draw(self, path, result)

    def _plain(self, name: str) -> list[Derivative]:
        orders = (0,) * len(self._system.axes)
        return [Derivative(i, orders) for i in entries(self._system.states, name, "state")]

    def _values(self, i: int, grid: Sequence[ArrayLike], at: Sequence[int] | None = None) -> Floats:
        state, box = self._system.states[i], ends(self._system, self._point)
        names = [self._system.axes[k].name for k in state.axes]
        try:
            points = [np.asarray(x, dtype=float) for x in grid]
        except (TypeError, ValueError):
            raise InputError("the points of a grid must be numbers") from None
        if len(points) != len(names) or any(x.ndim > 1 for x in points):
            raise InputError(
                f"{state.name} takes a list of points for each of ({', '.join(names)})"
            )
        values = self._series[i] if at is None else self._series[i][list(at)]
        size = len(values) * int(np.prod([float(x.size) for x in points]))
        require(size, MAX_SAMPLES, "points times steps", "choose a coarser grid")
        for k, name, x in zip(state.axes, names, points, strict=True):
            low, high = box[k]
            unit = (x.ravel() - low) / (high - low)
            if not (abs(unit - 0.5) <= 0.5 + 1e-9).all():
                raise InputError(f"{name} must lie between {low:g} and {high:g}")
            values = along(values, k + 1, basis(unit, values.shape[k + 1]))
        return values.reshape(len(values), *(n for x in points for n in x.shape))
