"""Structure analysis: which derivatives and boundary values dV/dt can dominate.

Every family is offered, in an LPI that lets V grow at any rate. A family whose Gram diagonal
vanishes in the most interior solution cannot be used, so it goes, until the margin is positive.
A wrong guess here can lose a certificate, but never forge one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from flint import fmpq

from piec.lpi.analysis import Analysis
from piec.lpi.ansatz import Atlas, Shape, Structure
from piec.lpi.balance import Balance, balance
from piec.lpi.bases import head
from piec.lpi.dissipation import Dissipation
from piec.lpi.faces import centre, interior, vanished
from piec.lpi.orders import bounded_families, possible_families
from piec.pie.atoms import Ansatz, Atom, Norm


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
        lpi = Dissipation(self.atlas, ansatz, self.balance, relaxed, self.analysis.rule)
        assert self.analysis.state is not None
        self.analysis.state(lpi)
        return lpi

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
            lpi = self.lpi(ansatz, relaxed=True)
            program, ansatz = lpi.program, lpi.ansatz
            if (found := centre(program, self.point)).interior:
                return structure
            sizes: dict[tuple[int, Atom], float] = {}
            grams = (v for v in program.variables if v.positive)
            for n, block in enumerate((*ansatz.lyapunov, *ansatz.slack)):
                X = next(grams)
                for i, atom in enumerate(block.atoms):
                    if block.weight is None and atom == head(atom):
                        key, size = (int(n >= len(ansatz.lyapunov)), atom), found.diagonal[X, i]
                        sizes[key] = min(size, sizes.get(key, size))
            gone = vanished(sizes)
            if not gone or gone & essential:
                return None
            sides = enumerate((structure.lyapunov, structure.slack))
            kept = (tuple(f for f in families if (n, f) not in gone) for n, families in sides)
            structure = Structure(norm, *kept)

    def weakened(self, ansatz: Ansatz) -> Ansatz | None:
        """Without the slack atoms that the system itself, which may not decay, cannot dominate."""
        lpi = self.lpi(ansatz)
        program, ansatz, start = lpi.program, lpi.ansatz, len(lpi.ansatz.lyapunov)
        grams = [v for v in program.variables if v.positive]
        if (face := interior(program, self.point, essential=grams[:start])) is None:
            return None
        slack = (
            block._replace(atoms=tuple(block.atoms[i] for i in face.kept[X]))
            for block, X in zip(ansatz.slack, grams[start:], strict=False)
        )
        return ansatz._replace(slack=tuple(block for block in slack if block.atoms))
