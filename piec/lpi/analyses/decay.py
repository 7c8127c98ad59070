"""dV/dt <= -2 a V for the largest a, so |u(t)| <= K exp(-a t) |u(0)|."""

from piec.lpi.analyses.stability import state
from piec.lpi.analysis import Analysis, Sought

ANALYSIS = Analysis(
    "decay",
    state,
    "the decay rate is at least {}",
    "decay rate",
    upper=False,
    weaker="bounded",
    local="attraction",
    bracket="persistence",
    sought=Sought("decay rate", "shift", maximised=True, limit=lambda growth: -growth),
)
