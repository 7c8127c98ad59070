"""dV/dt + tau |z|^2 <= 0 and g >= sum_k V(B e_k), so the H2 norm is at most sqrt(g / tau)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from piec.ir.nodes import total
from piec.lpi.analysis import Analysis
from piec.lpi.neutral import without_neutral_modes
from piec.pie.impulses import admits_impulses, impulses

if TYPE_CHECKING:
    from piec.lpi.dissipation import Dissipation


def state(lpi: Dissipation) -> None:
    program, rows = lpi.program, impulses(lpi.pie.system)
    tau, spare = (program.variable(name, positive=True) for name in ("tau", "spare"))
    g = program.variable("g")
    lpi.require_decrease(lpi.output_energy(tau))
    energies = [
        lpi.V_at([row.block([0], [k]) for row in rows], f"B{k}")
        for k in range(len(lpi.pie.system.inputs))
    ]
    bound = program.times(g, ((),)) * lpi.supply
    program.require_zero(
        total(bound, [*energies, program.times(spare, ((),)) * lpi.impulse, -bound])
    )
    program.objective = g, tau


ANALYSIS = Analysis(
    "h2",
    state,
    "the H2 norm is at most {}",
    "bound on the H2 norm",
    reference="h2",
    require=impulses,
    admits=admits_impulses,
    subject=without_neutral_modes,
)
