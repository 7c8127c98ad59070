"""dV/dt + tau |z|^2 <= 0 and g >= sum_k V(B e_k), so the H2 norm is at most sqrt(g / tau)."""

from piec.ir.nodes import total
from piec.lpi.dissipation import Dissipation
from piec.pie.atoms import Images
from piec.pie.impulses import impulses


def state(lpi: Dissipation) -> None:
    program, rows = lpi.program, impulses(lpi.pie.system)
    tau, spare = (program.variable(name, positive=True) for name in ("tau", "spare"))
    g = program.variable("g")
    lpi.require_decrease(lpi.energy(tau, lpi.pie.outputs, "C"))
    energies = []
    for k in range(len(lpi.pie.system.inputs)):
        start = Images([row.block([0], [k]) for row in rows])
        blocks = enumerate(lpi.ansatz.lyapunov)
        energies.append(
            lpi.functional([lpi.scaled(b.atoms, f"Z{n}B{k}", start) for n, b in blocks])
        )
    bound = program.times(g, ((),)) * lpi.supply
    program.require_zero(
        total(bound, [*energies, program.times(spare, ((),)) * lpi.impulse, -bound])
    )
    program.objective = g, tau
