"""What every built-in analysis shares: V, dV/dt and the slack S of a dissipation inequality."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import fmpq

from piec.algebra.operator import Operator
from piec.algebra.scalars import Scalar, parameter
from piec.ir.nodes import Node, Variable, constant, total
from piec.lpi.ansatz import Atlas
from piec.lpi.balance import Balance
from piec.lpi.builder import Program
from piec.pie.atoms import Ansatz, Atom, Images, plain_atoms
from piec.pie.serial import dump_ansatz


def _rescaled(operator: Operator, factors: Sequence[Scalar]) -> Operator:
    entries = {
        at: {f: c * factors[at[0]] for f, c in entry.items()}
        for at, entry in operator.entries.items()
    }
    return Operator(operator.box, operator.target, operator.source, entries)


class Dissipation:
    """Quadratic forms in the fundamental state, as self-adjoint operators.

    With `relaxed`, the inequality may grow like any multiple of the norm, so that it tests the
    structure of the system and not its stability.
    """

    def __init__(self, atlas: Atlas, ansatz: Ansatz, balance: Balance, relaxed: bool) -> None:
        self.pie, self.ansatz, self._atlas, self._balance = atlas.pie, ansatz, atlas, balance
        self._relaxed = relaxed
        self.program = program = Program(self.pie.T.box)
        self._shape = Operator(program.box, self.pie.T.source, self.pie.T.source, {})
        self._atoms = [self.scaled(b.atoms, f"Z{n}") for n, b in enumerate(ansatz.lyapunov)]
        self._grams = [
            program.gram(f"P{n}", atoms.target, block.weight)
            for n, (atoms, block) in enumerate(zip(self._atoms, ansatz.lyapunov, strict=True))
        ]
        self.V = self._functional(self._atoms)
        slack = []
        for n, block in enumerate(ansatz.slack):
            atoms = self.scaled(block.atoms, f"Y{n}", in_slack=True)
            slack.append(
                atoms.adjoint() @ program.gram(f"S{n}", atoms.target, block.weight) @ atoms
            )
        self.S = total(self._shape, slack)
        half = self._lifted() if ansatz.lift else self._direct()
        self.dV = half + half.adjoint()

    def scaled(
        self, atoms: Sequence[Atom], name: str, images: Images | None = None, in_slack: bool = False
    ) -> Node:
        factors = [fmpq(2) ** self._balance.exponent(atom, in_slack) for atom in atoms]
        return constant(_rescaled((images or self._atlas.values)(atoms), factors), name)

    def _functional(self, atoms: Sequence[Node]) -> Node:
        """V, given the atoms of each of its blocks."""
        terms = [z.adjoint() @ gram @ z for z, gram in zip(atoms, self._grams, strict=True)]
        return total(terms[0], terms)

    def V_at(self, states: Sequence[Operator], name: str) -> Node:
        """V as a form in whatever these rows act on."""
        images, blocks = Images(states), enumerate(self.ansatz.lyapunov)
        return self._functional([self.scaled(b.atoms, f"Z{n}{name}", images) for n, b in blocks])

    @property
    def sought(self) -> Scalar:
        """The number that the analysis seeks, as a parameter after those of the system."""
        self.program.extras = ("a",)
        return parameter(len(self.program.box.parameters))

    def _direct(self) -> Node:
        terms = [
            self._atoms[n].adjoint() @ gram @ self.scaled(block.atoms, f"dZ{n}", self._atlas.rates)
            for n, (block, gram) in enumerate(zip(self.ansatz.lyapunov, self._grams, strict=True))
        ]
        return total(self._shape, terms)

    def _lifted(self) -> Node:
        states = plain_atoms(len(self.pie.rates), len(self.program.box.axes))
        T, A = self.scaled(states, "T"), self.scaled(states, "A", self._atlas.rates)
        lift = self.scaled(self.ansatz.lift, "R")
        Q = self.program.matrix("Q", T.target, lift.target) @ lift
        self.program.require_zero(T.adjoint() @ Q - self.V, symmetric=False)
        return A.adjoint() @ Q

    @property
    def supply(self) -> fmpq:
        """The scale of the outputs' term."""
        return fmpq(4) ** self._balance.supply

    @property
    def impulse(self) -> fmpq:
        """The scale of V after a unit impulse."""
        size = self._balance.sizes[len(self.pie.rates)]
        return fmpq(4) ** round(max(self._balance.rates) - size)

    def energy(self, weight: Variable, rows: Sequence[Operator], name: str) -> Node:
        """weight * |rows|^2 in the user's coordinates, scaled like the outputs."""
        stacked = self.pie.stack(list(rows))
        volumes = [self.pie.system.box.volume(own) * self.supply for own in stacked.target]
        inner = self.program.times(weight, stacked.target)
        return (
            constant(stacked, name).adjoint() @ inner @ constant(_rescaled(stacked, volumes), name)
        )

    def require_decrease(self, supply: Node | None = None) -> None:
        """dV/dt + supply = -S."""
        left = self.dV + self.S if supply is None else self.dV + supply + self.S
        if self._relaxed:
            fields = plain_atoms(len(self.pie.fields), len(self.program.box.axes))
            atoms = [*(part.atom for part in self.ansatz.norm), *fields[len(self.pie.rates) :]]
            norm = self.scaled(atoms, "N", in_slack=True)
            growth = self.program.times(self.program.variable("growth"), norm.target)
            left -= norm.adjoint() @ growth @ norm
        self.program.require_zero(left)

    def recipe(self) -> dict[str, Any]:
        """What the prover needs in order to read a solution.

        The role of an unknown is its name in a certificate, and the powers of two by which its rows
        and its columns are scaled.
        """
        ansatz, exponent = self.ansatz, self._balance.exponent
        states = plain_atoms(len(self.pie.rates), len(self.program.box.axes))
        roles: dict[str, Any] = {}
        for letter, role, blocks in (
            ("P", ["lyapunov"], ansatz.lyapunov),
            ("S", ["slack", 0], ansatz.slack),
        ):
            for n, block in enumerate(blocks):
                scales = [exponent(atom, letter == "S") for atom in block.atoms]
                roles[f"{letter}{n}"] = [[*role, n], scales, scales]
        if ansatz.lift:
            down, across = ([exponent(a, False) for a in atoms] for atoms in (states, ansatz.lift))
            roles["Q"] = [["lift"], down, across]
        return {"ansatz": dump_ansatz(ansatz), "roles": roles, "supply_scale": self._balance.supply}
