"""The open and the closed loop side by side: eigenvalues, free motion and gain."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import expm

from piec.frontend.model import Model
from piec.plotting import figures
from piec.sdp.tables import Floats
from piec.spectral.modes import Complexes
from piec.synthesis.blocks import size
from piec.synthesis.costs import frequencies
from piec.synthesis.discretised import Discretised
from piec.synthesis.wiring import Wiring, as_written

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMES = "open loop", "closed loop"
#: The eigenvalues that are shown of each loop, and the steps of a motion.
_SHOWN, _STEPS = 8, 300


def _eigenvalues(spectra: list[Complexes], axes: Axes) -> None:
    for name, poles, marker, colour in zip(_NAMES, spectra, "xo", figures.COLOURS, strict=False):
        slow = poles[np.argsort(abs(poles))[: _SHOWN // (1 if poles.imag.any() else 2)]]
        slow = np.concatenate([slow, slow.conj()])
        axes.plot(slow.real, slow.imag, marker, color=colour, fillstyle="none", label=name)
    axes.axvline(0, color=figures.GREY, zorder=0)
    axes.margins(0.08)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1))
    figures.label(axes, "real part", "imaginary part")


def _motion(loop: Discretised, times: Floats) -> Floats:
    """The size of the state in time, from the start that ends up largest."""
    step = expm(loop.tamed(times[-1]).A * times[1])
    start = np.linalg.svd(np.linalg.matrix_power(step, _STEPS // 4))[2][0]
    states = [start]
    for _ in times[1:]:
        states.append(step @ states[-1])
    return np.asarray(np.linalg.norm(states, axis=1))


def _motions(both: list[Discretised], until: float, axes: Axes) -> None:
    times = np.linspace(0, until, _STEPS)
    sizes = [_motion(loop, times) for loop in both]
    figures.curves(axes, [(name, times, y) for name, y in zip(_NAMES, sizes, strict=True)])
    axes.set(yscale="log")
    axes.set_ylim(top=min(axes.get_ylim()[1], 1e3 * sizes[1].max()))
    figures.label(axes, "time", "size of the state")


def _gains(both: list[Discretised], slow: Complexes, bound: float | None, axes: Axes) -> None:
    grid = frequencies(slow)[1:]
    grid = np.union1d(grid, np.geomspace(grid.min(), grid.max(), 300))
    lines = []
    for name, loop in zip(_NAMES, both, strict=True):
        P = loop.blocks(loop.resolutions[1])
        states = (np.linalg.solve(1j * at * np.eye(len(P.A)) - P.A, P.B1) for at in grid)
        gains = np.array([size(P.C1 @ x + P.D11) for x in states])
        lines.append((name + " (not stable)" * bool(loop.poles.real.max() > -1e-9), grid, gains))
    if bound is not None:
        lines.append(("proved bound", grid, np.full(len(grid), bound)))
    figures.curves(axes, lines)
    axes.set(xscale="log", yscale="log")
    figures.label(axes, "frequency", "gain")


def loops(
    plant: Wiring, loop: Model, bound: float | None, path: figures.FilePath | None
) -> Figure | None:
    """All but the `bound` on the gain is a numerical estimate."""
    figures.check(path)
    both = [Discretised(replace(plant, sensors={})), Discretised(as_written(loop))]
    spectra = [each.resolved for each in both]
    panels = [partial(_eigenvalues, spectra)]
    decay = -max(spectra[1].real, default=-both[1].rate)
    panels.append(partial(_motions, both, 6 / max(decay, both[1].rate / 50)))
    if plant.named("disturbance") and plant.spec.outputs:
        slow = both[1].poles[np.argsort(abs(both[1].poles))[:_SHOWN]]
        panels.append(partial(_gains, both, slow, bound))
    return figures.tile(path, panels)
