"""dV/dt <= 2 a V for a V of either sign. From a state with V < 0, -V grows like exp(2 a t).

The inequality is feasible for almost every a, stable or not. Only the witness, that state, decides.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from piec.lpi.analysis import Analysis, Sought

if TYPE_CHECKING:
    from piec.lpi.dissipation import Dissipation


def state(lpi: Dissipation) -> None:
    lpi.require_decrease(lpi.V * (-2 * lpi.sought))


def _start(growth: float | None) -> float:
    """Halfway between the axis and the eigenvalue, where the margin is widest."""
    return float(f"{growth / 2:.2g}") if growth and growth > 0 else 1e-6


ANALYSIS = Analysis(
    "instability",
    state,
    "some solution grows at a rate of at least {}",
    "growth rate",
    upper=False,
    opposite="stability",
    sought=Sought("growth rate", "growth", True, _start, limit=lambda growth: growth),
    hopeless=("stable", "neutral", "ill-posed"),
)
