"""The outcome of a sweep: arrays shaped like its grid, a table and a picture."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, product
from math import isnan
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from piec import display
from piec.files import csv_text, write_csv
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Sweep"]

_COLUMNS = ("certified", "value", "error", "verdict")


@dataclass(frozen=True, eq=False)
class Sweep:
    """Index k of each array runs over `axes[k]`, the values of the parameter `names[k]`."""

    analysis: str
    names: tuple[str, ...]
    axes: tuple[Floats, ...]
    #: The parameters that were not swept.
    fixed: dict[str, float]
    certified: NDArray[np.bool_]
    #: NaN where there is no number.
    value: Floats
    #: False at the points that Ctrl-C left unsolved.
    done: NDArray[np.bool_]
    #: Why each failed point failed, by its index. It counts as done, and as not certified.
    errors: dict[tuple[int, ...], str]
    #: Where it is not certified and the eigenvalue estimate shows growth. That is no proof.
    unstable: NDArray[np.bool_]
    #: What the values are called.
    quantity: str

    @property
    def verdicts(self) -> NDArray[np.str_]:
        """At each point "certified", "probably unstable" or "undecided"."""
        words = np.array(["undecided", "certified", "probably unstable"])
        return words[self.certified + 2 * self.unstable]

    @property
    def interrupted(self) -> bool:
        return not self.done.all()

    @property
    def summary(self) -> str:
        parts = [f"{self.certified.sum()} of {self.done.sum()} points certified"]
        if unstable := self.unstable.sum():
            parts.append(f"{unstable} probably unstable")
        if undecided := self.done.sum() - self.certified.sum() - unstable - len(self.errors):
            parts.append(f"{undecided} undecided")
        if self.errors:
            parts.append(f"{len(self.errors)} failed ({self.errors[min(self.errors)]})")
        if self.interrupted:
            parts.append(f"interrupted with {(~self.done).sum()} left")
        return "; ".join(parts) + "."

    def __repr__(self) -> str:
        return f"<Sweep over {', '.join(self.names)}: {self.summary}>"

    def _repr_html_(self) -> str:
        grid = [
            f"{name}: {len(axis)} values from {axis.min():g} to {axis.max():g}"
            for name, axis in zip(self.names, self.axes, strict=True)
        ]
        rows = {"Grid": grid, "Fixed": display.setting(self.fixed), "Verdicts": self.summary}
        if len(values := self.value[np.isfinite(self.value)]):
            rows[self.quantity[:1].upper() + self.quantity[1:]] = (
                f"from about {values.min():.4g} to {values.max():.4g}"
            )
        return display.card(f"A sweep of the {self.analysis} analysis", rows)

    def rows(self) -> Iterator[tuple[tuple[float, ...], bool, float | None, str | None]]:
        """(point, certified, value, error) for each point done; the last name varies fastest."""
        rows = zip(
            product(*(range(len(axis)) for axis in self.axes)),
            product(*(axis.tolist() for axis in self.axes)),
            self.certified.ravel().tolist(),
            self.value.ravel().tolist(),
            strict=True,
        )
        for index, point, certified, value in compress(rows, self.done.ravel().tolist()):
            yield point, certified, None if isnan(value) else value, self.errors.get(index)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the `rows` under the names and `certified`, `value`, `error` and `verdict`."""
        names = [name + " (parameter)" * (name in _COLUMNS) for name in self.names]
        pairs = zip(self.rows(), self.verdicts[self.done].tolist(), strict=True)
        rows = (
            (*point, "true" if certified else "false", value, error and csv_text(error), verdict)
            for (point, certified, value, error), verdict in pairs
        )
        write_csv(path, [*names, *_COLUMNS], rows)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure | None:
        """Draw a curve for one parameter, or a map for two. With no path, give the figure."""
        from piec.plotting import plots

        answers = self.names, self.axes, self.certified, self.value
        return plots.sweep(*answers, path, self.quantity, unstable=self.unstable)
