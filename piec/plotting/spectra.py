"""Pictures of the estimates beside what is proved: eigenvalues, the critical mode, and the gain.

Each is written to `path` or, with none, returned as a figure. `values` start with the system's
parameters.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from piec import display
from piec.errors import InputError
from piec.pie.system import System
from piec.pie.unseen import undamped
from piec.plotting import figures
from piec.plotting.figures import COLOURS, FilePath, Panel, check, label, render, tile
from piec.plotting.histories import plane
from piec.spectral.fields import Evolution
from piec.spectral.plant import Values
from piec.spectral.response import Response
from piec.spectral.shapes import mode_shape
from piec.spectral.spectrum import Estimator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["mode", "response", "spectrum"]

_PANELS = 6
#: Beyond the first six, eigenvalues lie no further left than this many times the sixth.
_DEPTH = 2.5


def spectrum(
    system: System, values: Values, rate: float | None = None, path: FilePath | None = None
) -> Figure | None:
    """The rightmost eigenvalues, and the line of the proved `rate`: of growth, if negative."""
    check(path)
    found = Estimator(undamped(system)).eigenvalues(values)
    if not len(found):
        raise InputError("no eigenvalue is resolved, so there is no spectrum to draw")
    depths, sizes = max(found[0].real, 0) - found.real, abs(found)
    near = depths <= _DEPTH * max(depths[:6].max(), 1e-3 * sizes[:6].max())
    points = found[near & (sizes <= 2 * _DEPTH * sizes[:6].max())]

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        for line in (axes.axhline, axes.axvline):
            line(0, color="0.6", linewidth=0.6)
        axes.plot(points.real, points.imag, "x", color=COLOURS[0], ms=4.5, label="estimated")
        if rate is not None:
            size = display.rounded(abs(rate), False, 4)
            words = f"proved {'decay' if rate >= 0 else 'growth'} at rate {size}"
            axes.axvline(-rate, color=COLOURS[1], linestyle="--", label=words, zorder=1.5)
        axes.margins(x=0.06)
        if not points.imag.any():
            axes.set_yticks([0])
        label(axes, "real part", "imaginary part")
        figure.legend(loc="outside upper center", ncols=2)

    return render(path, 3.8, 2.9, draw)


def mode(system: System, values: Values, path: FilePath | None = None) -> Figure | None:
    """The shape of the rightmost mode, which grows fastest or decays slowest."""
    check(path)
    system = undamped(system)
    found = Estimator(system).rightmost(values, accurate=True)
    if found.eigenvalue is None or found.verdict == "ill-posed":
        raise InputError(f"there is no mode to draw: {found.sentence()}")
    turning = abs(found.eigenvalue.imag) > found.error
    eigenvalue = found.eigenvalue if turning else found.eigenvalue.real
    states = mode_shape(system, values, found.eigenvalue, found.resolution)
    panels: list[Panel] = []
    if numbers := [state for state in states if not state.axes]:
        panels.append(partial(_motion, numbers, eigenvalue))
    for state in states:
        if len(state.axes) == 1:
            panels.append(partial(_profile, state, turning))
        elif state.axes:
            panels.append(partial(plane, state.at([0]), ""))
    return tile(path, panels[:_PANELS], f"the mode of the estimated eigenvalue {eigenvalue:.4g}")


def _motion(states: Sequence[Evolution], eigenvalue: complex, axes: Axes) -> None:
    """ODE states over two periods, or three time constants."""
    span = min(4 * np.pi / (abs(eigenvalue.imag) or 1e-300), 3 / (abs(eigenvalue.real) or 1e-300))
    t = np.linspace(0, span if eigenvalue else 1.0, 401)
    turn = np.exp(eigenvalue * t)
    named = [(s.name, t, s.values().real @ [turn.real, turn.imag]) for s in states]
    figures.curves(axes, named)
    label(axes, "t", states[0].name if len(states) == 1 else "ODE states")


def _profile(state: Evolution, turning: bool, axes: Axes) -> None:
    x = np.linspace(*state.intervals[0], 401)
    now, later = state.values(x)
    named = [("at one time", x, now.real)]
    if turning or state.is_complex:
        envelope = abs(now) if state.is_complex else np.hypot(now, later)
        axes.fill_between(x, -envelope, envelope, color=figures.GREY, alpha=0.6, linewidth=0)
        named += [("a quarter period on", x, later.real)] * turning
    figures.curves(axes, named)
    label(axes, state.variables[0], f"re({state.name})" if state.is_complex else state.name)


def response(
    system: System, values: Values, gain: float | None = None, path: FilePath | None = None
) -> Figure | None:
    """The gain from all disturbances to all outputs at each frequency, under the proved `gain`."""
    check(path)
    if not system.inputs or not system.outputs:
        raise InputError("a frequency response needs a disturbance and an output")
    frequencies, gains = Response(system).curve(values)
    if not gains.any():
        raise InputError("no frequency response is resolved, or it is zero")

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        axes.loglog(frequencies, gains, color=COLOURS[0], label="estimated")
        if gain is not None:
            words = f"proved bound {display.rounded(gain, True, 6)}"
            axes.axhline(gain, color=COLOURS[1], linestyle="--", label=words)
        top = max(gains.max(), gain or 0.0)
        axes.set_ylim(max(0.7 * gains.min(), 1e-4 * gains.max()), 1.6 * top)
        label(axes, "frequency (radians per unit of time)", "gain")
        figure.legend(loc="outside upper center", ncols=2)

    return render(path, 3.8, 2.9, draw)
