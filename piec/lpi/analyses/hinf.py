"""dV/dt + tau |z|^2 - g |w|^2 <= 0, so from rest the L2 gain is at most sqrt(g / tau)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from piec.lpi.analysis import Analysis
from piec.lpi.neutral import without_neutral_modes

if TYPE_CHECKING:
    from piec.lpi.dissipation import Dissipation


def state(lpi: Dissipation) -> None:
    tau, g = lpi.program.variable("tau", positive=True), lpi.program.variable("g")
    lpi.require_decrease(lpi.output_energy(tau) - lpi.input_energy(g))
    lpi.program.objective = g, tau


ANALYSIS = Analysis(
    "hinf",
    state,
    "the L2 gain is at most {}",
    "bound on the L2 gain",
    value_constant="gain",
    reference="peak",
    subject=without_neutral_modes,
)
