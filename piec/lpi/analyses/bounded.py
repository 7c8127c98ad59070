"""V >= eps |u|^2 and dV/dt <= 0, so the slack need not hold the norm."""

from __future__ import annotations

from typing import TYPE_CHECKING

from piec.lpi.analysis import Analysis

if TYPE_CHECKING:
    from piec.lpi.dissipation import Dissipation


def state(lpi: Dissipation) -> None:
    lpi.require_decrease()


ANALYSIS = Analysis(
    "bounded", state, "bounded for all time", strict=False, hopeless=("unstable", "ill-posed")
)
