"""As `instability`, with a = -b < 0: some solution decays no faster than exp(-b t)."""

from __future__ import annotations

from piec.lpi.analyses.stability import state
from piec.lpi.analysis import Analysis, Sought


def _start(growth: float | None) -> float:
    """Just past the slowest mode."""
    return float(f"{-growth * 1.002:.5g}") if growth and growth < 0 else 1.0


ANALYSIS = Analysis(
    "persistence",
    state,
    "the decay rate is at most {}",
    "bound on the decay rate",
    sought=Sought("decay rate", "shift", start=_start, is_value=True),
    opposite="",
    hopeless=("ill-posed",),
)
