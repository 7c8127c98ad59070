"""Structure analysis: which derivatives and boundary values dV/dt can dominate.

Every family is offered, in an LPI that lets V grow at any rate. A family whose Gram diagonal
vanishes in the most interior solution cannot be used, so it goes, until the margin is positive.
A wrong guess here can lose a certificate, but never forge one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from flint import fmpq

from piec.lpi.analysis import Analysis
from piec.lpi.ansatz import Atlas, Shape, Structure
from piec.lpi.balance import Balance, balance
from piec.lpi.bases import head
from piec.lpi.dissipation import Dissipation
from piec.lpi.lower import lower
from piec.lpi.orders import bounded_families, possible_families
from piec.pie.atoms import Ansatz, Atom, Block, Norm
from piec.sdp.sdp import Sdp, blocks_of

Key = TypeVar("Key")
_POSITIVE_MARGIN, _VANISHED, _DOUBTFUL = 1e-7, 1e-6, 1e-2


@dataclass(frozen=True, eq=False)
class Probe:
    """Small LPIs of one analysis, solved at one point of the parameters."""

    atlas: Atlas
    analysis: Analysis
    point: tuple[fmpq, ...]

    @cached_property
    def balance(self) -> Balance:
        return balance(self.atlas.pie.system, self.point)

    def lpi(self, ansatz: Ansatz, relaxed: bool = False) -> Dissipation:
        lpi = Dissipation(self.atlas, ansatz, self.balance, relaxed)
        assert self.analysis.state is not None
        self.analysis.state(lpi)
        return lpi

    def _diagonals(self, ansatz: Ansatz, relaxed: bool) -> list[np.ndarray] | None:
        """Of each Gram block, or None if the margin is positive."""
        program = replace(self.lpi(ansatz, relaxed).program, objective=None)
        tables, _ = lower(program, self.point)
        outcome = Sdp(tables).solve(warm=False, early=False)
        if outcome.margin > _POSITIVE_MARGIN:
            return None
        x = np.zeros(tables.columns) if outcome.x is None else outcome.x
        return [block.diagonal() for block in blocks_of(tables, x)]

    def offered(self, norm: Norm) -> Structure:
        """Every family that V and the slack could use."""
        pie, nonzero = self.atlas.pie, self.atlas.nonzero
        slack = possible_families(pie.system, norm, len(pie.fields))
        return Structure(norm, nonzero(bounded_families(norm)), nonzero(slack))

    def structure(self, norm: Norm, shape: Shape) -> Structure | None:
        """The usable families, or None if V cannot be equivalent to the norm."""
        structure = self.offered(norm)
        essential = {(side, part.atom) for side in (0, 1) for part in norm}
        while True:
            ansatz = self.atlas.pruned(self.atlas.draft(structure, shape)[0])
            if (diagonals := self._diagonals(ansatz, relaxed=True)) is None:
                return structure
            sizes: dict[tuple[int, Atom], float] = {}
            for n, block in enumerate((*ansatz.lyapunov, *ansatz.slack)):
                for atom, size in zip(block.atoms, diagonals[n], strict=True):
                    if block.weight is None and atom == head(atom):
                        key = int(n >= len(ansatz.lyapunov)), atom
                        sizes[key] = min(size, sizes.get(key, size))
            gone = _vanished(sizes)
            if not gone or gone & essential:
                return None
            sides = enumerate((structure.lyapunov, structure.slack))
            kept = (tuple(f for f in families if (n, f) not in gone) for n, families in sides)
            structure = Structure(norm, *kept)

    def weakened(self, ansatz: Ansatz) -> Ansatz | None:
        """Without the slack atoms that the system itself, which may not decay, cannot dominate."""
        while (diagonals := self._diagonals(ansatz, relaxed=False)) is not None:
            sizes = {(n, i): d for n, block in enumerate(diagonals) for i, d in enumerate(block)}
            gone, start = _vanished(sizes), len(ansatz.lyapunov)
            if not gone or any(n < start for n, _ in gone):
                return None
            slack = (
                Block(tuple(a for i, a in enumerate(b.atoms) if (n, i) not in gone), b.weight)
                for n, b in enumerate(ansatz.slack, start)
            )
            ansatz = ansatz._replace(slack=tuple(block for block in slack if block.atoms))
        return ansatz


def _vanished(sizes: dict[Key, float]) -> set[Key]:
    """Those at rounding level; or, as some vanish only slowly, the smallest."""
    least = min(sizes.values())
    limit = _VANISHED if least < _VANISHED else min(2 * least, _DOUBTFUL)
    return {key for key, size in sizes.items() if size < limit}
