"""The outcome of a sweep: arrays shaped like its grid, a table and a picture."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress, product
from math import isnan

import numpy as np
from numpy.typing import NDArray

from piec.files import csv_text, replacing
from piec.sdp.tables import Floats

__all__ = ["Sweep"]

_LABELS = {"decay": "decay rate", "hinf": "bound on the L2 gain", "h2": "bound on the H2 norm"}
_COLUMNS = ("certified", "value", "error")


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
    errors: dict[tuple[int, ...], str] = field(default_factory=dict)

    @property
    def interrupted(self) -> bool:
        return not self.done.all()

    @property
    def summary(self) -> str:
        parts = [f"{self.certified.sum()} of {self.done.sum()} points certified"]
        if self.errors:
            parts.append(f"{len(self.errors)} failed ({self.errors[min(self.errors)]})")
        if self.interrupted:
            parts.append(f"interrupted with {(~self.done).sum()} left")
        return "; ".join(parts) + "."

    def __repr__(self) -> str:
        return f"<Sweep over {', '.join(self.names)}: {self.summary}>"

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
        """Write the `rows` in UTF-8, under the names and `certified`, `value` and `error`."""
        names = [csv_text(name) + " (parameter)" * (name in _COLUMNS) for name in self.names]
        with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([*names, *_COLUMNS])
            writer.writerows(
                (*point, "true" if certified else "false", value, error and csv_text(error))
                for point, certified, value, error in self.rows()
            )

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw a curve for one parameter, or a map for two."""
        from piec.plotting import plots

        label = _LABELS.get(self.analysis, "value")
        plots.sweep(self.names, self.axes, self.certified, self.value, path, label)
