"""One style for every picture. Matplotlib loads on use, and no window opens."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from piec.errors import InputError
from piec.files import replacing
from piec.runtime.tables import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FilePath: TypeAlias = str | os.PathLike[str]
Panel: TypeAlias = Callable[["Axes"], None]

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#D9D9D9"
#: Without its date, the same picture is the same file.
_METADATA: dict[str, Any] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "piec",
    "savefig.dpi": 200,
}


def check(path: FilePath) -> None:
    """Raise `InputError` unless `path` names a format and Matplotlib is installed."""
    if Path(path).suffix.lower() not in _METADATA:
        raise InputError(f"cannot draw {os.fspath(path)}: end the name with .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError("plots need Matplotlib, the extra `plot`: pip install matplotlib")


@contextmanager
def figure(path: FilePath, width: float, height: float) -> Iterator[Figure]:
    """A figure of this many inches, which is written whole if the block ends well."""
    check(path)
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]):
        made = Figure(figsize=(width, height), layout="constrained")
        yield made
        suffix = Path(path).suffix.lower()
        with replacing(path) as partial:
            made.savefig(partial, format=suffix[1:], metadata=_METADATA[suffix])


def tile(path: FilePath, panels: Sequence[Panel]) -> None:
    """Draw the panels in rows of up to three, no wider than a page."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    with figure(path, min(3.4 * columns, 7.2), rows * (2.1 if columns == 3 else 2.5)) as made:
        for k, panel in enumerate(panels):
            panel(made.add_subplot(rows, columns, k + 1))


def plain(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def label(axes: Axes, x: str, y: str = "", title: str = "") -> None:
    axes.set(xlabel=plain(x), ylabel=plain(y), title=plain(title))


def curves(axes: Axes, x: Floats, named: Sequence[tuple[str, Floats]]) -> None:
    """A line for each, as far as the colours go; a legend if there are several."""
    shown = list(zip(named, COLOURS, strict=False))
    lines = [axes.plot(x, y, color=colour)[0] for (_, y), colour in shown]
    if len(lines) > 1:
        axes.legend(lines, [plain(name) for (name, _), _ in shown])


def surface(axes: Axes, x: Floats, y: Floats, values: Floats) -> None:
    """values[x, y] on an even grid: white at zero, red above it and blue below."""
    reach = float(abs(values).max()) or 1.0
    half = [(z[1] - z[0]) / 2 for z in (x, y)]
    extent = x[0] - half[0], x[-1] + half[0], y[0] - half[1], y[-1] + half[1]
    image = axes.imshow(
        values.T, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", extent=extent, aspect="auto"
    )
    image.set_interpolation("bilinear")
    axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    axes.spines[:].set_visible(True)
    bar = axes.figure.colorbar(image, ax=axes, pad=0.03)
    bar.outline.set_linewidth(0.6)
    bar.ax.yaxis.set_offset_position("left")
    if np.any(values):
        bar.ax.set_ylim(min(values.min(), 0), max(values.max(), 0))
