"""One style for every picture. Matplotlib loads on use, and no window opens."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from piec.errors import InputError
from piec.files import replacing
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FilePath: TypeAlias = str | os.PathLike[str]
Panel: TypeAlias = Callable[["Axes"], None]

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", "-", "--")
GREY = "#D9D9D9"
#: Without its date, the same picture is the same file.
_METADATA: dict[str, Any] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_STYLE: dict[Any, Any] = {
    "figure.constrained_layout.wspace": 0.07,
    "figure.constrained_layout.hspace": 0.07,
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
    "legend.borderaxespad": 0.1,
    "legend.columnspacing": 0.9,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.4,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "piec",
    "savefig.dpi": 200,
}


def check(path: FilePath | None) -> None:
    """Raise `InputError` unless `path` names a format, if any, and Matplotlib is installed."""
    if path is not None and Path(path).suffix.lower() not in _METADATA:
        raise InputError(f"cannot draw {os.fspath(path)}: end the name with .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError("plots need Matplotlib, the extra `plot`: pip install matplotlib")


def render(
    path: FilePath | None, width: float, height: float, draw: Callable[[Figure], None]
) -> Figure | None:
    """Draw on a figure of this many inches. Write it whole or, with no `path`, return it."""
    check(path)
    from matplotlib import style

    from piec.plotting.page import Page

    with style.context(["default", _STYLE]):
        figure = Page(figsize=(width, height), layout="constrained")
        draw(figure)
        if path is None:
            # Ticks take their style when they are first drawn.
            figure.draw_without_rendering()
            return figure
        suffix = Path(path).suffix.lower()
        with replacing(path) as partial:
            figure.savefig(partial, format=suffix[1:], metadata=_METADATA[suffix])
    return None


def tile(path: FilePath | None, panels: Sequence[Panel], note: str = "") -> Figure | None:
    """Draw the panels in rows of up to three, no wider than a page."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)

    def draw(figure: Figure) -> None:
        for k, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, k + 1)
            axes.locator_params("x", nbins=4 if columns == 3 else 6)
            panel(axes)
        if note:
            figure.supxlabel(plain(note), fontsize="medium")
        keys = [key.get_window_extent().height for a in figure.axes if (key := a.get_legend())]
        extra = max(0.0, max(keys, default=0.0) / figure.dpi - 0.2) + 0.2 * bool(note)
        figure.set_figheight(figure.get_figheight() + extra)

    return render(path, min(3.4 * columns, 7.2), rows * (2.1 if columns == 3 else 2.5), draw)


def plain(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def label(axes: Axes, x: str, y: str = "", title: str = "") -> None:
    axes.set(xlabel=plain(x), ylabel=plain(y), title=plain(title))


def curves(axes: Axes, named: Sequence[tuple[str, Floats, Floats]]) -> None:
    """A line for each (name, x, y), as far as the colours go, and above them a key to several."""
    styles = zip(named, COLOURS, _DASHES, strict=False)
    lines = [axes.plot(x, y, dash, color=colour)[0] for (_, x, y), colour, dash in styles]
    if len(lines) > 1:
        names = [plain(name) for name, _, _ in named[: len(lines)]]
        columns = 2 if max(map(len, names)) <= 10 else 1
        axes.legend(lines, names, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns)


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
