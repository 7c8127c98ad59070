"""The benchmark's problems. Each has a parameter r, and a truth in closed form."""

from collections.abc import Callable
from functools import partial
from itertools import product
from math import cos, pi, prod, sin
from pathlib import Path
from runpy import run_path
from typing import Any, NamedTuple

import piec

ROOT = Path(__file__).resolve().parent.parent
CHAINS = (10, 30, 100)
DEGREES = (0, 1)


class Case(NamedTuple):
    #: Takes `output` and `name`, and returns the package.
    compile: Callable[..., Any]
    #: Where it is solved.
    r: float
    #: The r at which it stops being stable, or else its gain.
    truth: float
    #: Sweeps and searches run from 0 to here.
    top: float = 0


def diffusion(
    ends: str,
    drift: tuple[int, ...] = (),
    states: int = 1,
    analysis: str = "stability",
    **options: Any,
) -> Any:
    """u_t = Laplacian u + drift . grad u + r u on the unit box, compiled.

    Each axis is fixed at 0, and has a letter in `ends` for the end at 1: D fixed, N insulated.
    In a chain, each state also gains u[i-1] - 2 u[i] + u[i+1]. A gain is from a distributed
    source to the integral of u.
    """
    import sympy

    model = piec.Model()
    axes = [model.space(name, 0, 1) for name in "xyz"[: len(ends)]]
    r = model.parameter("r", default=5)
    chain = [0, *(model.state(f"u{i}", *axes) for i in range(states)), 0]
    for before, u, after in zip(chain, chain[1:], chain[2:], strict=False):
        rate = sum(u.diff(x, 2) for x in axes) + r * u
        rate += sum(speed * u.diff(x) for speed, x in zip(drift, axes, strict=False))
        if states > 1:
            rate += before - 2 * u + after
        if analysis == "hinf":
            rate += model.disturbance("w", *axes)
            model.output("mean", sympy.Integral(u, *((x, 0, 1) for x in axes)))
        model.equation(u.diff(model.time), rate)
        for x, end in zip(axes, ends, strict=True):
            model.boundary(u.subs(x, 0), 0)
            model.boundary((u.diff(x) if end == "N" else u).subs(x, 1), 0)
    return piec.compile(model, analysis, **options)


def paper(degree: int, **options: Any) -> Any:
    script = run_path(str(ROOT / "examples" / "paper" / "paper_lpi.py"))
    return script["paper_lpi"](degree).compile(**options)


def plate_with_ode() -> Any:
    """A square plate heated by an ODE state that reads its mean temperature."""
    import sympy

    model = piec.Model()
    x, y, t = model.space("x", 0, 1), model.space("y", 0, 1), model.time
    k, u, heater = model.parameter("k", default=15), model.state("u", x, y), model.state("X")
    model.equation(heater.diff(t), -heater + k * sympy.Integral(u, (x, 0, 1), (y, 0, 1)))
    model.equation(u.diff(t), u.diff(x, 2) + u.diff(y, 2) + heater)
    for edge in ({x: 0}, {x: 1}, {y: 0}, {y: 1}):
        model.boundary(u.subs(edge), 0)
    return model


def delayed_damper() -> Any:
    """A string whose end damper acts late with the share mu. It is stable for mu < 2/3."""
    model = piec.Model()
    x, t, mu = model.space("x", 0, 1), model.time, model.parameter("mu", default=0.4)
    u = model.state("u", x)
    speed = u.diff(t).subs(x, 1)
    model.equation(u.diff(t, 2), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.diff(x).subs(x, 1), -(1 - mu) * speed - mu * speed.subs(t, t - 1))
    return model


def rod_gain(r: float) -> float:
    """Of examples/rod_gain.py: the norm of the steady profile sin(k x) / (k cos k), for r = k^2."""
    k = r**0.5
    return (1 / 2 - sin(2 * k) / (4 * k)) ** 0.5 / (k * cos(k))


def _gain(r: float, axes: int) -> float:
    """The static gain, by the eigenfunction series."""
    modes = product([pi * m for m in range(1, 200, 2)], repeat=axes)
    terms = (8 ** (axes / 2) / prod(mode) / (sum(w * w for w in mode) - r) for mode in modes)
    return sum(term**2 for term in terms) ** 0.5


def _chain(states: int) -> Case:
    truth = pi**2 + 4 * sin(pi / (2 * states + 2)) ** 2
    return Case(partial(diffusion, "D", states=states), round(0.99 * truth, 2), truth)


CASES = {
    "1D": Case(partial(diffusion, "D"), 9.85, pi**2, 12),
    "2D": Case(partial(diffusion, "DD"), 19.7, 2 * pi**2, 25),
    "rich 2D": Case(partial(diffusion, "DD", (-4, 2), level=2), 24.5, 2 * pi**2 + 5, 30),
    "3D": Case(partial(diffusion, "DNN"), 14.75, 1.5 * pi**2, 20),
    "2D, one edge insulated": Case(partial(diffusion, "DN"), 12.3, 1.25 * pi**2, 16),
    "2D gain": Case(partial(diffusion, "DD", analysis="hinf"), 15, _gain(15, 2)),
    "1D gain": Case(partial(diffusion, "D", analysis="hinf"), 5, _gain(5, 1)),
    **{f"chain of {n}": _chain(n) for n in CHAINS},
    **{f"Omega_{d}": Case(partial(paper, d), 19.7, 2 * pi**2) for d in DEGREES},
}
