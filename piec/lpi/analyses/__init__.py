"""The built-in analyses. Each states its LPI on a `Dissipation`, which holds V, dV/dt and S."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from piec.lpi.analyses import decay, h2, hinf, stability
from piec.lpi.dissipation import Dissipation


class Analysis(NamedTuple):
    state: Callable[[Dissipation], None]
    #: Whether the disturbances act during the motion, and whether the outputs count.
    forced: bool = False
    observed: bool = False
    #: Whether the slack must dominate the norm.
    strict: bool = True


ANALYSES = {
    "stability": Analysis(stability.state),
    "bounded": Analysis(stability.state, strict=False),
    "decay": Analysis(decay.state),
    "hinf": Analysis(hinf.state, forced=True, observed=True),
    "h2": Analysis(h2.state, observed=True),
}
