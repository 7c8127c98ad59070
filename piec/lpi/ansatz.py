"""The atoms of one rung, chosen for one system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from piec.algebra.bilinear import Pairing, Tabulation
from piec.algebra.operator import Operator, Position
from piec.algebra.rows import independent_rows
from piec.algebra.scalars import evaluate
from piec.algebra.tensors import Factors
from piec.lpi.bases import Levels, cone, head, heads, top_orders
from piec.lpi.cliques import Clique, Cliques
from piec.lpi.lower import generic_point
from piec.lpi.nonlinear import trimmed
from piec.lpi.orders import (
    bounded_families,
    coefficient_degree,
    mass_degree,
    plain_level,
    slack_level,
    velocities,
)
from piec.lpi.tails import with_tails
from piec.pie.atoms import Ansatz, Atom, Block, Images, Norm, plain_atoms
from piec.pie.convert import Pie
from piec.pie.norms import gram_measure, lift_rows, norm_name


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
    #: With a cut, V has this many moments of each field; see `piec.lpi.tails`.
    cut: int = 0
    #: With a reach, V holds no integral, and those of the slack stop at this level. Coefficients
    #: of high degree then cost only local atoms, which are few.
    reach: int = 0


def generic_images(
    rows: Sequence[Operator], parameters: int, measure: Sequence[int] = ()
) -> Images:
    """The atoms of these functions, at arbitrary values of the parameters."""
    point = generic_point(parameters)
    return Images([row.map_scalars(lambda c: evaluate(c, point)) for row in rows], measure)


class _Pattern:
    """Rows, compared up to the numbering of their source. A large system repeats a few of them."""

    def __init__(self, rows: Operator) -> None:
        self.rows, places = rows, dict[int, int]()
        self._terms: list[tuple[Position, Factors, str]] = [
            ((i, places.setdefault(j, len(places))), factors, str(c))
            for (i, j), (factors, c) in rows.terms()
        ]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Pattern) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(tuple(self._terms))


@lru_cache(maxsize=32)
def _leading_rows(pattern: _Pattern) -> list[int]:
    rows = pattern.rows
    one = Operator.identity(rows.box, rows.target[:1])
    pairing = Pairing(one, rows, np.arange(len(rows.target))[None, :])
    matrix = Tabulation([pairing], len(rows.box.axes)).matrix
    return [int(n) for n in independent_rows(matrix.transposed(), in_order=True)]


def independent(generic: Images, atoms: Sequence[Atom]) -> tuple[Atom, ...]:
    """Without the atoms that the boundary conditions make combinations of earlier ones."""
    return tuple(atoms[n] for n in _leading_rows(_Pattern(generic(atoms))))


@dataclass(frozen=True, eq=False)
class Atlas:
    """The images of atoms under one PIE, kept between rungs."""

    pie: Pie
    #: Whether the analysis has the outputs in it.
    observed: bool

    @cached_property
    def values(self) -> Images:
        return Images(self.pie.fields, gram_measure(self.pie.system))

    @cached_property
    def rates(self) -> Images:
        return Images(self.pie.rates, gram_measure(self.pie.system))

    @cached_property
    def _generic(self) -> Images:
        return generic_images(
            self.pie.fields, len(self.pie.system.parameters), gram_measure(self.pie.system)
        )

    def _cone(
        self,
        families: Sequence[Atom],
        level: Levels,
        cross: bool,
        cliques: Sequence[Clique] | None,
        reach: float,
    ) -> tuple[Block, ...]:
        fields = self.pie.system.fields
        groups = [[f for f in families if f.field in c] for c in cliques] if cliques else [families]
        return tuple(
            block for group in groups for block in cone(group, fields, level, cross, reach)
        )

    def draft(self, structure: Structure, shape: Shape) -> tuple[Ansatz, tuple[int, int]]:
        """The ansatz with dependent atoms still in it, and the levels of V and the slack."""
        system, norm = self.pie.system, structure.norm
        top = max(top_orders(structure.lyapunov).values())
        outputs = [z for _, z in system.outputs if self.observed]
        level = top + shape.lyapunov + (mass_degree(system) + 1) // 2
        slack = slack_level(system, norm, structure.slack, level, outputs) + shape.slack
        more = coefficient_degree(system)
        if shape.cut and len(system.axes) == 1:
            # The numbers hold what has finite rank, such as a feedback, so the tails need not.
            more = slack - level
            slack = slack_level(system, norm, structure.slack, level, outputs, False) + shape.slack
        velocity: set[int] = set()
        if top and not shape.lyapunov:
            # V is then positive by a Poincare inequality, which needs as many levels as the slack.
            level += shape.slack
            if shape.cross:
                velocity = velocities(system, structure.slack)
        lyapunov_cliques, slack_cliques = shape.cliques or (None, None)
        every, least = range(len(system.fields)), plain_level(system, velocity)
        lyapunov_levels = [0 if i in velocity else level for i in every]
        slack_levels = [least if i in velocity else slack for i in every]
        near, far = (0, top + shape.reach) if shape.reach else (inf, inf)
        ansatz = Ansatz(
            norm,
            self._cone(structure.lyapunov, lyapunov_levels, shape.cross, lyapunov_cliques, near),
            self._cone(structure.slack, slack_levels, shape.cross, slack_cliques, far),
            self._lift(norm, level if system.masses else top + shape.lyapunov, shape.cross),
        )
        if shape.cut:
            ansatz = with_tails(ansatz, system.fields, (shape.cut, shape.cut + more))
        return trimmed(system, ansatz) if system.nonlinearities else ansatz, (level, slack)

    def _lift(self, norm: Norm, level: int, cross: bool) -> tuple[Atom, ...]:
        """The atoms z of V = <M u, Q z>, where V cannot be differentiated as it stands."""
        system = self.pie.system
        if system.masses:
            # M holds the derivatives of the norm already, and a constraint may need any state.
            families = plain_atoms(len(system.states), len(system.axes))
            top = max(sum(part.orders) for part in norm)
            reach = 2 * (level - top) + sum(gram_measure(system))
            if len(lift_rows(system, norm)) > len(families):
                families = list(dict.fromkeys([*families, *bounded_families(norm)]))
                reach += top
        elif norm_name(system, norm) == "strong":
            doubled = (
                (p.field, map(min, (2 * n for n in p.orders), self.pie.orders[p.field]))
                for p in norm
            )
            families = list(
                dict.fromkeys(f for i, orders in doubled for f in heads(i, list(orders)))
            )
            reach = 2 * level
        else:
            return ()
        return cone(families, system.fields, [reach] * len(system.fields), cross)[0].atoms

    def pruned(self, ansatz: Ansatz) -> Ansatz:
        def prune(blocks: Sequence[Block]) -> tuple[Block, ...]:
            kept = (b._replace(atoms=independent(self._generic, b.atoms)) for b in blocks)
            return tuple(block for block in kept if block.atoms)

        lift = independent(self._generic, ansatz.lift) if ansatz.lift else ()
        return Ansatz(ansatz.norm, prune(ansatz.lyapunov), prune(ansatz.slack), lift)

    def spans(self, atoms: Sequence[Atom], atom: Atom) -> bool:
        return atom in atoms or atom not in independent(self._generic, [*atoms, atom])

    def nonzero(self, families: Sequence[Atom]) -> tuple[Atom, ...]:
        return tuple(f for f in families if not self._generic.row(head(f)).is_zero())
