"""What every built-in analysis shares: V, dV/dt and the slack S of a dissipation inequality."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import isfinite
from typing import Any

from flint import fmpq

from piec.algebra.domain import Space
from piec.algebra.operator import Operator
from piec.algebra.scalars import Scalar, parameter
from piec.facts.multipliers import Multiplier, sides
from piec.ir.nodes import Node, Variable, constant, total
from piec.lpi.ansatz import Atlas
from piec.lpi.balance import Balance
from piec.lpi.builder import Program
from piec.lpi.nonlinear import fitted, multipliers, useful_facts
from piec.lpi.tails import tail_sizes
from piec.pie.atoms import Ansatz, Block, Images, plain_atoms, weight_operator
from piec.pie.norms import gram_measure, lift_rows, with_density
from piec.pie.serial import dump_ansatz
from piec.proof.rules import Rule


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

    def __init__(
        self, atlas: Atlas, ansatz: Ansatz, balance: Balance, relaxed: bool, rule: Rule
    ) -> None:
        self.program = program = Program(atlas.pie.T.box)
        self._facts = useful_facts(atlas.pie, rule.observed, self.sought if rule.local else None)
        if atlas.pie.system.nonlinearities:
            ansatz = fitted(atlas.pie.system, ansatz, self._facts)
        definite = rule.definite or relaxed
        if not definite:
            # A weight adds nothing to a form of either sign.
            ansatz = ansatz._replace(lyapunov=tuple(b for b in ansatz.lyapunov if b.weight is None))
        self.pie, self.ansatz, self._atlas, self._balance = atlas.pie, ansatz, atlas, balance
        self._relaxed, self._measure = relaxed, gram_measure(self.pie.system)
        self._multipliers = list(multipliers(self.pie, ansatz, self._facts, atlas.spans))
        self._roles: dict[str, Any] = {}
        self._shape = Operator(program.box, self.pie.T.source, self.pie.T.source, {})
        self._atoms = [self.scaled(b, f"Z{n}") for n, b in enumerate(ansatz.lyapunov)]
        self._grams = [
            self._gram(f"P{n}", atoms.target, block, definite)
            for n, (atoms, block) in enumerate(zip(self._atoms, ansatz.lyapunov, strict=True))
        ]
        self.V = self._functional(self._atoms)
        slack = []
        for n, block in enumerate(ansatz.slack):
            atoms = self.scaled(block, f"Y{n}", in_slack=True)
            slack.append(atoms.adjoint() @ self._gram(f"S{n}", atoms.target, block) @ atoms)
        self.S = total(self._shape, slack)
        half = self._lifted() if ansatz.lift else self._direct()
        self.dV = half + half.adjoint()

    def _gram(self, name: str, space: Space, block: Block, positive: bool = True) -> Node:
        """A new symmetric matrix, times the block's weight."""
        matrix = self.program.matrix(name, space, space, positive, symmetric=not positive)
        if block.plain and not any(self._measure):
            return matrix
        box = self.program.box
        name = "w" if block.weight is None else f"w_{box.axes[block.weight].name}"
        weight = weight_operator(box, space, block.weight, self._measure, block.cut)
        return matrix @ constant(weight, f"{name}_tail" if block.cut else name)

    def _exponents(self, block: Block, in_slack: bool) -> list[int]:
        """The powers of two that scale its atoms."""
        return [self._balance.exponent(like, in_slack) + more for like, more in tail_sizes(block)]

    def scaled(
        self, block: Block, name: str, images: Images | None = None, in_slack: bool = False
    ) -> Node:
        factors = [fmpq(2) ** exponent for exponent in self._exponents(block, in_slack)]
        return constant(_rescaled((images or self._atlas.values)(block.atoms), factors), name)

    def _functional(self, atoms: Sequence[Node]) -> Node:
        """V, given the atoms of each of its blocks."""
        terms = [z.adjoint() @ gram @ z for z, gram in zip(atoms, self._grams, strict=True)]
        return total(terms[0], terms)

    def V_at(self, states: Sequence[Operator], name: str) -> Node:
        """V as a form in whatever these rows act on."""
        images, blocks = Images(states, self._measure), enumerate(self.ansatz.lyapunov)
        return self._functional([self.scaled(b, f"Z{n}{name}", images) for n, b in blocks])

    @property
    def sought(self) -> Scalar:
        """The number that the analysis seeks, as a parameter after those of the system."""
        self.program.extras = ("a",)
        return parameter(len(self.program.box.parameters))

    def _direct(self) -> Node:
        terms = [
            self._atoms[n].adjoint() @ gram @ self.scaled(block, f"dZ{n}", self._atlas.rates)
            for n, (block, gram) in enumerate(zip(self.ansatz.lyapunov, self._grams, strict=True))
        ]
        return total(self._shape, terms)

    def _equation_scales(self) -> list[int]:
        rows, balance = lift_rows(self.pie.system, self.ansatz.norm), self._balance
        return [balance.exponent(row, False) - round(balance.masses[row.field]) for row in rows]

    def _lifted(self) -> Node:
        """V = <M u, Q z> is symmetric, so half of dV/dt is <d/dt M u, Q z>."""
        rows = lift_rows(self.pie.system, self.ansatz.norm)
        factors = [fmpq(2) ** exponent for exponent in self._equation_scales()]
        T = constant(_rescaled(Images(self.pie.masses)(rows), factors), "T")
        A = constant(_rescaled(self._atlas.rates(rows), factors), "A")
        lift = self.scaled(Block(self.ansatz.lift), "R")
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
        size = self._balance.sizes[self.pie.system.first_input]
        return fmpq(4) ** round(max(self._balance.rates) - size)

    def _energy(
        self, weight: Variable, names: Iterable[str], rows: Sequence[Operator], letter: str
    ) -> Node:
        """weight * |rows|^2 in the user's coordinates, scaled like the outputs."""
        named = zip(names, rows, strict=True)
        stacked = self.pie.stack(list(rows))
        weighed = self.pie.stack([with_density(self.pie.system, *pair) for pair in named])
        inner = self.program.times(weight, stacked.target)
        return constant(stacked, letter).adjoint() @ inner @ constant(weighed * self.supply, letter)

    def output_energy(self, weight: Variable) -> Node:
        return self._energy(weight, dict(self.pie.system.outputs), self.pie.outputs, "C")

    def input_energy(self, weight: Variable) -> Node:
        return self._energy(weight, (w.name for w in self.pie.system.inputs), self.pie.inputs, "W")

    def _fact(self, number: int, multiplier: Multiplier) -> Node:
        """Twice a fact times a new multiplier, scaled like the slack."""
        fact, system, name = self._facts[multiplier.fact], self.pie.system, f"M{number}"
        largest = max(sum(self._balance.size(system, side) for side in pair) for pair in fact.pairs)
        exponent = round((max(self._balance.rates) - largest) / 2) if isfinite(largest) else 0
        pairs = list(sides(system, self.pie.padded, fact, multiplier))
        down, across = (side.target for side in pairs[0])
        X = self.program.matrix(name, down, across, positive=not fact.equality)
        role = "equality" if fact.equality else "multiplier"
        self._roles[name] = [[role, number], [exponent] * len(down), [exponent] * len(across)]
        terms = [
            constant(a, f"L{number}").adjoint() @ X @ constant(b, f"R{number}") for a, b in pairs
        ]
        half = total(self._shape, terms) * fmpq(4) ** exponent
        return half + half.adjoint()

    def require_decrease(self, supply: Node | None = None) -> None:
        """dV/dt + supply + (the facts, each times a multiplier) = -S."""
        facts = [self._fact(*numbered) for numbered in enumerate(self._multipliers)]
        terms = [self.dV, *([] if supply is None else [supply]), *facts, self.S]
        left: Node = total(self._shape, terms)
        if self._relaxed:
            fields = plain_atoms(len(self.pie.fields), len(self.program.box.axes))
            atoms = [
                *(part.atom for part in self.ansatz.norm),
                *fields[self.pie.system.first_input :],
            ]
            norm = self.scaled(Block(tuple(atoms)), "N", in_slack=True)
            growth = self.program.times(self.program.variable("growth"), norm.target)
            left -= norm.adjoint() @ growth @ norm
            if any(self._measure):
                # Else a conserved mean leaves the weighted moments in the slack no interior.
                left -= self.V * fmpq(2) ** round(max(self._balance.rates))
        self.program.require_zero(left)

    def recipe(self) -> dict[str, Any]:
        """What the prover needs in order to read a solution.

        The role of an unknown is its name in a certificate, and the powers of two by which its rows
        and its columns are scaled.
        """
        ansatz, exponent = self.ansatz, self._balance.exponent
        roles = dict(self._roles)
        for letter, role, blocks in (
            ("P", ["lyapunov"], ansatz.lyapunov),
            ("S", ["slack", 0], ansatz.slack),
        ):
            for n, block in enumerate(blocks):
                scales = self._exponents(block, letter == "S")
                roles[f"{letter}{n}"] = [[*role, n], scales, scales]
        if ansatz.lift:
            roles["Q"] = [
                ["lift"],
                self._equation_scales(),
                [exponent(a, False) for a in ansatz.lift],
            ]
        return {
            "ansatz": dump_ansatz(ansatz),
            "roles": roles,
            "supply_scale": self._balance.supply,
            "multipliers": [list(m) for m in self._multipliers],
        }
