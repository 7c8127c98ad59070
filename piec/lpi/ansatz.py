"""The atoms of one rung, chosen for one system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from piec.algebra.bilinear import Pairing, Tabulation
from piec.algebra.operator import Operator
from piec.algebra.rows import independent_rows
from piec.algebra.scalars import evaluate
from piec.lpi.bases import Levels, cone, head, heads, top_orders
from piec.lpi.cliques import Clique, Cliques
from piec.lpi.lower import generic_point
from piec.lpi.orders import plain_level, slack_level, velocities
from piec.pie.atoms import Ansatz, Atom, Block, Images, Norm
from piec.pie.convert import Pie
from piec.pie.norms import norm_name


class Structure(NamedTuple):
    """The norm, and the families that V and the slack may use."""

    norm: Norm
    lyapunov: tuple[Atom, ...]
    slack: tuple[Atom, ...]


class Shape(NamedTuple):
    """How many levels V and the slack rise above the least that they need."""

    lyapunov: int
    slack: int = 0
    cross: bool = False
    cliques: Cliques | None = None


def columns(ansatz: Ansatz) -> int:
    sizes = (len(block.atoms) for block in (*ansatz.lyapunov, *ansatz.slack))
    return sum(n * (n + 1) // 2 for n in sizes)


def generic_images(rows: Sequence[Operator], parameters: int) -> Images:
    """The atoms of these functions, at arbitrary values of the parameters."""
    point = generic_point(parameters)
    return Images([row.map_scalars(lambda c: evaluate(c, point)) for row in rows])


def independent(generic: Images, atoms: Sequence[Atom]) -> tuple[Atom, ...]:
    """Without the atoms that the boundary conditions make combinations of earlier ones."""
    images = generic(atoms)
    one = Operator.identity(images.box, images.target[:1])
    pairing = Pairing(one, images, np.arange(len(atoms))[None, :])
    matrix = Tabulation([pairing], len(images.box.axes)).matrix
    return tuple(atoms[n] for n in independent_rows(matrix.transposed(), in_order=True))


@dataclass(frozen=True, eq=False)
class Atlas:
    """The images of atoms under one PIE, kept between rungs."""

    pie: Pie
    #: Whether the analysis has the outputs in it.
    observed: bool

    @cached_property
    def values(self) -> Images:
        return Images(self.pie.fields)

    @cached_property
    def rates(self) -> Images:
        return Images(self.pie.rates)

    @cached_property
    def _generic(self) -> Images:
        return generic_images(self.pie.fields, len(self.pie.system.parameters))

    def _cone(
        self, families: Sequence[Atom], level: Levels, cross: bool, cliques: Sequence[Clique] | None
    ) -> tuple[Block, ...]:
        fields = self.pie.system.fields
        groups = [[f for f in families if f.field in c] for c in cliques] if cliques else [families]
        return tuple(block for group in groups for block in cone(group, fields, level, cross))

    def draft(self, structure: Structure, shape: Shape) -> tuple[Ansatz, tuple[int, int]]:
        """The ansatz with dependent atoms still in it, and the levels of V and the slack."""
        system, norm = self.pie.system, structure.norm
        top = max(top_orders(structure.lyapunov).values())
        outputs = [z for _, z in system.outputs if self.observed]
        level = top + shape.lyapunov
        slack = slack_level(system, norm, structure.slack, level, outputs) + shape.slack
        still: set[int] = set()
        if top and not shape.lyapunov:
            # V is then positive by a Poincare inequality, which needs as many levels as the slack.
            level += shape.slack
            if shape.cross:
                still = velocities(system, structure.slack)
        own, shared = shape.cliques or (None, None)
        lift: tuple[Atom, ...] = ()
        if norm_name(system, norm) == "strong":
            doubled = (
                (
                    p.field,
                    [
                        min(2 * n, m)
                        for n, m in zip(p.orders, self.pie.orders[p.field], strict=True)
                    ],
                )
                for p in norm
            )
            families = list(dict.fromkeys(f for part in doubled for f in heads(*part)))
            lift = cone(
                families,
                system.fields,
                [2 * (top + shape.lyapunov)] * len(system.fields),
                shape.cross,
            )[0].atoms
        every = range(len(system.fields))
        lean = plain_level(system, still)
        ansatz = Ansatz(
            norm,
            self._cone(
                structure.lyapunov, [0 if i in still else level for i in every], shape.cross, own
            ),
            self._cone(
                structure.slack, [lean if i in still else slack for i in every], shape.cross, shared
            ),
            lift,
        )
        return ansatz, (level, slack)

    def pruned(self, ansatz: Ansatz) -> Ansatz:
        def prune(blocks: Sequence[Block]) -> tuple[Block, ...]:
            kept = (Block(independent(self._generic, b.atoms), b.weight) for b in blocks)
            return tuple(block for block in kept if block.atoms)

        lift = independent(self._generic, ansatz.lift) if ansatz.lift else ()
        return Ansatz(ansatz.norm, prune(ansatz.lyapunov), prune(ansatz.slack), lift)

    def nonzero(self, families: Sequence[Atom]) -> tuple[Atom, ...]:
        return tuple(f for f in families if not self._generic.row(head(f)).is_zero())
