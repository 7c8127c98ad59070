"""Among the solutions of a rung, one whose K = sqrt(ceiling / floor) is nearly the least.

Write V = V' + floor |u|^2 with V' >= 0. The trace of V', with each atom weighted by its size in the
norm, stands in for the ceiling. That over the floor is an objective which the solver can minimise.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from piec.algebra.scalars import evaluate
from piec.algebra.sparse import PRIME, Sparse, shadows
from piec.lpi.problem import Rung
from piec.pie.corners import corners
from piec.pie.norms import norm_bounds
from piec.pie.serial import read_ansatz
from piec.pie.system import System
from piec.proof.check import atom_bound, norm_places
from piec.queries.climb import Attempt, Climber
from piec.sdp.sdp import Sdp
from piec.sdp.selection import select
from piec.sdp.tables import Tables

#: The share of the widest solution that is mixed in, so that rounding has room.
_ROOM = 0.05


def _diagonal(rung: Rung, system: System) -> Iterator[tuple[int, fmpq, fmpq]]:
    """For each diagonal entry of V: its column, its value in |u|^2, and its part in the ceiling."""
    assert rung.recipe is not None
    ansatz = read_ansatz(rung.recipe["ansatz"], system.states, system.fields)
    places = norm_places(system, ansatz.norm, ansatz.lyapunov)
    for unknown in rung.unknowns:
        (role, *number), exponents, _ = rung.recipe["roles"].get(unknown.name, ([""], [], []))
        if role != "lyapunov":
            continue
        block, weights = ansatz.lyapunov[number[0]], places[number[0]]
        for i, atom in enumerate(block.atoms):
            bound, scale = list(atom_bound(atom)), fmpq(4) ** exponents[i]
            size = sum(c for _, c in bound) / fmpq(1 if block.weight is None else 4)
            cost = max(c * size / evaluate(norm_bounds(system, part)[0], ()) for part, c in bound)
            yield unknown.start + i * (i + 3) // 2, weights.get(i, 0) / scale, cost * scale


def _posed(
    tables: Tables,
    coefficients: Sequence[fmpq],
    columns: np.ndarray,
    norm: Sequence[fmpq],
    costs: Sequence[fmpq],
) -> Tables:
    """The tables at one point, with the trace and the floor as two more blocks of order 1."""
    trace = tables.columns - tables.free
    floor = trace + 1

    def scaled(entries: Sparse, factors: Sequence[fmpq], which: np.ndarray) -> Sparse:
        value, residue = shadows(factors)
        products = entries.value * value[which], entries.residue * residue[which] % PRIME
        return Sparse(entries.row, entries.column, *products)

    moved = tables.column + 2 * (tables.column >= trace)
    old = Sparse(tables.row, moved, tables.value, tables.residue)
    old = scaled(old, coefficients, tables.coefficient).summed()
    diagonal = old[np.isin(old.column, columns)]
    shift = scaled(diagonal, norm, np.searchsorted(columns, diagonal.column))
    shift = Sparse(shift.row, np.full_like(shift.column, floor), shift.value, shift.residue)
    listed = np.append(columns, trace)
    definition = Sparse(np.full_like(listed, tables.rows), listed, *shadows([*costs, fmpq(-1)]))
    entries = Sparse.joined([old, shift, definition]).summed()
    return select(entries, (*tables.blocks, 1, 1), tables.free, [1], (trace, floor))


class Tightest(Climber):
    """The same ladder, whose best solution is that of least K and not that of widest margin."""

    def __init__(self, climber: Climber, system: System) -> None:
        super().__init__(climber.rungs)
        self._climber, self._system = climber, system

    def centred(self, attempt: Attempt, solver: str = "native") -> Attempt:
        rung, point = self.rungs[attempt.rung], attempt.point
        ranges = [(value, value) for value in point[: len(self._system.parameters)]]
        entries = sorted(_diagonal(rung, next(corners(self._system, ranges))))
        if len(entries) == 1:
            return self._climber.centred(attempt, solver)
        places, *sides = zip(*entries, strict=True)
        # The two new unknowns must be of the size of the others.
        norm, costs = ([x / max(side) for x in side] for side in sides)
        columns, trace = np.array(places), rung.tables.columns - rung.tables.free
        outcome = Sdp(_posed(rung.tables, rung.coefficients(point), columns, norm, costs)).solve()
        if outcome.x is None or outcome.status != "certified" or attempt.outcome.x is None:
            return self._climber.centred(attempt, solver)
        x, wide = np.delete(outcome.x, [trace, trace + 1]), attempt.outcome
        x[columns] += outcome.x[trace + 1] * np.array([float(value) for value in norm])
        weights = np.array([float(cost) for cost in costs])
        share = _ROOM * (weights @ x[columns]) / (weights @ attempt.outcome.x[columns])
        mixed = wide._replace(
            x=x + share * attempt.outcome.x,
            margin=outcome.margin + share * wide.margin,
            residual=outcome.residual + share * wide.residual,
        )
        return attempt._replace(outcome=mixed)
