"""A simulated solution."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from piec import display
from piec.errors import InputError, shorten
from piec.files import write_csv
from piec.pie.atoms import Derivative
from piec.pie.serial import dump_system
from piec.pie.system import System
from piec.pie.unseen import undamped
from piec.plotting import histories
from piec.plotting.figures import FilePath
from piec.plotting.plots import Drawable
from piec.sdp.tables import Floats
from piec.simulation.signals import entries
from piec.spectral import fields
from piec.spectral.fields import Evolution
from piec.spectral.legendre import Point, derivative
from piec.spectral.plant import unforced

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Trajectory"]


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """The states and outputs at `times`. Velocities and delay lines are states too."""

    times: Floats
    #: Polynomials along each axis, beside those that the boundary conditions fix.
    resolution: int
    #: An estimate of the largest error in L2, relative to the largest norm.
    error: float
    warnings: tuple[str, ...]
    _system: System
    _point: Point
    #: For each state of the standard form, then each output, its coefficients [time, *shape].
    _series: Sequence[Floats]
    _output_series: Sequence[Floats]
    _forced: bool

    def __repr__(self) -> str:
        return f"<Trajectory of {shorten(', '.join(self.states))} until t = {self.times[-1]:g}>"

    def _repr_html_(self) -> str:
        columns = {"t": self.times, "norm": self.norms} | dict(list(self.outputs.items())[:6])
        shown = np.unique(np.linspace(0, len(self.times) - 1, 6).astype(int))
        cells = ([f"{column[k]:.4g}" for column in columns.values()] for k in shown)
        rows: dict[str, str | Sequence[str]] = {
            "values": display.table(list(columns), cells),
            "accuracy": f"about {self.error:.1g}, at resolution {self.resolution}",
            "warnings": self.warnings,
        }
        return display.card(repr(self)[1:-1], rows)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._states)

    @cached_property
    def norms(self) -> Floats:
        """The L2 norm of all states together, at each time."""
        return self.norm()

    @cached_property
    def outputs(self) -> dict[str, Floats]:
        """Each output at each time: its value, or its norm if it is distributed or complex."""
        return {
            name: output.norms() if output.axes or output.is_complex else output.values()
            for name, output in self._outputs.items()
        }

    def norm(self, *parts: str | Derivative) -> Floats:
        """The L2 norm of some states or, as `norm(*result.derivatives)`, a certificate's norm."""
        sizes = [self._norm(part) for part in parts if isinstance(part, Derivative)]
        names = [part for part in parts or self.states if not isinstance(part, Derivative)]
        sizes += [solution.norms() for name in names for solution in self._named(name)]
        total: Floats = np.hypot.reduce(sizes, axis=0)
        return total

    def evaluate(self, state: str, *grid: ArrayLike) -> NDArray[Any]:
        """A state's or an output's values [time, x, y, ...] at some points of each variable.

        A single number in place of an array drops that index. A vector adds a first index.
        """
        found = self._named(state)
        values = [solution.values(*grid) for solution in found]
        return values[0] if found[0].name == state else np.stack(values)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """A row for each time: t, the norm, then each state and output, or its norm."""
        header, columns = zip(
            ("t", self.times), ("norm", self.norms), *self._columns(), strict=True
        )
        write_csv(path, header, np.transpose(columns).tolist())

    def plot(self, path: FilePath | None = None, result: Drawable | None = None) -> Figure | None:
        """Draw the solution and its norm, under the envelope of `result` if that certifies one.

        With no `path`, return the figure.
        """
        name, norms, envelope = "L2", self.norms, None
        # The envelope holds without inputs, so a forced run has none.
        if result and not self._forced and result.K is not None and result.rate is not None:
            self._require_same(result)
            name, norms = result.norm or name, self.norm(*result.derivatives)
            envelope = result.K * np.exp(-result.rate * self.times) * norms[0]
        states = [self._states[name] for name in fields.declared(self._system, self._point)]
        outputs = list(self._outputs.values())
        return histories.draw(self.times, states, outputs, (name, norms, envelope), path)

    @cached_property
    def _states(self) -> dict[str, Evolution]:
        return fields.states(self._system, self._point, self._series)

    @cached_property
    def _outputs(self) -> dict[str, Evolution]:
        return fields.outputs(self._system, self._point, self._output_series)

    def _named(self, name: str) -> list[Evolution]:
        known = self._states | {k: z for k, z in self._outputs.items() if k not in self._states}
        return [known[entry] for entry in entries(list(known), name, "state")]

    def _norm(self, part: Derivative) -> Floats:
        box, axes = fields.ends(self._system, self._point), self._system.states[part.field].axes
        scale = prod((high - low) ** n for (low, high), n in zip(box, part.orders, strict=True))
        series = derivative(self._series[part.field], (0, *part.orders)) / scale
        return fields.norms(series, axes, box, self._system.measure)

    def _columns(self) -> Iterator[tuple[str, Floats]]:
        for solution in (*self._states.values(), *self._outputs.values()):
            yield from histories.columns(solution)

    def _require_same(self, result: Drawable) -> None:
        """An envelope from another system, or from other values, would bound nothing here."""
        values, pairs = result.parameters, zip(self._system.parameters, self._point, strict=True)
        for name, value in ((p.name, float(v)) for p, v in pairs if p.name in values):
            low, high = np.broadcast_to(values[name], 2)
            if not low <= value <= high:
                raise InputError(f"the result is for {name} = {values[name]}, the run for {value}")
        proved = undamped(result.prove().document.system)
        if dump_system(unforced(proved)) != dump_system(unforced(self._system)):
            raise InputError("the result is about another system than the one simulated")
