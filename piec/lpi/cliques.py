"""Which fields share a Gram block, when the coupling between them is sparse."""

from __future__ import annotations

from typing import NamedTuple

from piec.lpi.orders import energy_orders, order
from piec.pie.system import System

Clique = frozenset[int]
#: With fewer units than this, one dense block is as cheap.
_FEW = 4


class Cliques(NamedTuple):
    lyapunov: tuple[Clique, ...]
    slack: tuple[Clique, ...]


def sparse_cliques(system: System, fields: int) -> Cliques | None:
    """V is a sum over units, and its slack a sum over the pairs of units that touch.

    A unit is the fields that a boundary condition ties together, or a displacement and its
    velocity. Disturbances join the slack of the units that they drive.
    """
    states = len(system.states)
    units = {i: frozenset([i]) for i in range(fields)}
    energy = energy_orders(system)
    ties = [{t.source for t in c.terms if t.source < states} for c in system.conditions]
    for i, rate in enumerate(system.dynamics):
        sources = (t.source for t in rate.terms if t.source < states and not order(t))
        ties += [{i, j} for j in sources if energy[i] > energy[j]]
    for tie in ties:
        joined = frozenset().union(*(units[i] for i in tie))
        units |= dict.fromkeys(joined, joined)
    links = [{i, t.source} for i, rate in enumerate(system.dynamics) for t in rate.terms]
    together = [*system.conditions, *(z for _, z in system.outputs if fields > states)]
    links += [{term.source for term in expression.terms} for expression in together]
    links += [{i} for i in range(fields)]
    pairs = {frozenset().union(*(units[i] for i in link if i < fields)) for link in links}
    slack = sorted((p for p in pairs if not any(p < other for other in pairs)), key=sorted)
    lyapunov = tuple(dict.fromkeys(units[i] for i in range(states)))
    if len(lyapunov) < _FEW or sum(len(clique) ** 2 for clique in slack) > fields**2:
        return None
    return Cliques(lyapunov, tuple(slack))
