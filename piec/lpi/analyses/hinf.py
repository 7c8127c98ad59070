"""dV/dt + tau |z|^2 - g |w|^2 <= 0, so from rest the L2 gain is at most sqrt(g / tau)."""

from piec.lpi.dissipation import Dissipation


def state(lpi: Dissipation) -> None:
    tau, g = lpi.program.variable("tau", positive=True), lpi.program.variable("g")
    inputs = lpi.pie.fields[len(lpi.pie.rates) :]
    lpi.require_decrease(lpi.energy(tau, lpi.pie.outputs, "C") - lpi.energy(g, inputs, "W"))
    lpi.program.objective = g, tau
