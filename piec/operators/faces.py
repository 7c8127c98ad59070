"""Give a user's LPI an interior, by leaving out what every solution sets to zero.

Only a point whose Gram blocks are positive definite can be certified. Leaving out a row and column
of a block restricts the LPI, so a wrong guess can lose a certificate, but never forge one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from flint import fmpq

from piec.algebra.operator import Operator
from piec.ir.nodes import Decision, Node, Variable, constant, rewrite, total
from piec.lpi.builder import OperatorEquation, Program
from piec.lpi.lower import lower
from piec.operators.cones import BASIS
from piec.sdp.sdp import Sdp, blocks_of

#: Entries on the diagonals of positive variables.
Entries: TypeAlias = set[tuple[Variable, int]]
#: Of the diagonal entries, whose mean is 1: what counts as zero, and what may be on its way there.
_ZERO, _SMALL = 1e-6, 1e-2


class Face:
    """A program without some rows and columns of its positive variables."""

    def __init__(self, whole: Program, dropped: Entries) -> None:
        self._kept = {
            v: [i for i in range(v.rows) if (v, i) not in dropped] for v in whole.variables
        }
        self._smaller = {
            v: v if len(rows) == v.rows else Variable(v.name, len(rows), len(rows), True)
            for v, rows in self._kept.items()
            if rows
        }
        equations = [
            OperatorEquation(rewrite(e, self._restricted), flag) for e, flag in whole.equations
        ]
        self.program = replace(whole, variables=list(self._smaller.values()), equations=equations)

    def _restricted(self, node: Node) -> Node:
        if not isinstance(node, Decision) or self._smaller.get(node.variable) is node.variable:
            return node
        if not (rows := self._kept[node.variable]):
            return total(node, [])
        pick = constant(Operator.identity(node.box, node.source).block(rows), BASIS)
        inner = Decision(node.box, pick.target, pick.target, self._smaller[node.variable])
        return pick.adjoint() @ inner @ pick

    def matrices(self, x: np.ndarray) -> Mapping[Variable, np.ndarray]:
        """The variables of the whole program, from a solution of this one."""
        layout, found = self.program.columns(), {}
        for v, rows in self._kept.items():
            found[v] = np.zeros((v.rows, v.columns))
            if rows:
                columns = rows if v.positive else range(v.columns)
                found[v][np.ix_(rows, columns)] = x[layout[self._smaller[v]]]
        return found

    def vanishing(self, point: Sequence[fmpq]) -> Entries | None:
        """What is zero in the most interior solution; None if that lies in the interior."""
        tables, _ = lower(replace(self.program, objective=None), point)
        outcome = Sdp.constant(tables).solve(np.zeros(0), warm=False, early=False)
        if outcome.status == "certified":
            return None
        if outcome.x is None or outcome.margin < -_ZERO:
            return set()
        owners = (v for v in self._smaller if v.positive)
        sizes = {
            (v, i): size
            for v, block in zip(owners, blocks_of(tables, outcome.x), strict=True)
            for i, size in zip(self._kept[v], block.diagonal(), strict=True)
        }
        limit = max(_ZERO, min(2 * min(sizes.values()), _SMALL))
        return {entry for entry, size in sizes.items() if size < limit}


def interior(program: Program, unit: Variable, point: Sequence[fmpq]) -> Face:
    """A face with an interior at `point` on which `unit` is positive, or else the whole."""
    dropped: Entries = set()
    while (more := (face := Face(program, dropped)).vanishing(point)) is not None:
        if not more or (unit, 0) in more:
            return Face(program, set())
        dropped |= more
    return face
