"""Facial reduction: give an LPI an interior, by leaving out what every solution sets to zero.

Only a point whose Gram blocks are positive definite can be certified. Leaving out a row and column
of a block restricts the LPI, so a wrong guess can lose a certificate, but never forge one.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from piec.algebra.operator import Operator
from piec.ir.nodes import Decision, Node, Variable, constant, rewrite, total
from piec.lpi.builder import Program
from piec.lpi.lower import lower
from piec.sdp.sdp import Sdp, blocks_of

Key = TypeVar("Key")
#: A margin that shows an interior, in a solution whose eigenvalues have the mean 1.
_POSITIVE_MARGIN = 1e-7
#: Of the diagonal entries: what counts as zero, and what may be on its way there.
_ZERO, _SMALL = 1e-6, 1e-2


class Centre(NamedTuple):
    """The most interior solution of an LPI. Its Gram blocks have the largest rank of any."""

    margin: float
    certified: bool
    #: X[i, i] by (X, i), for each positive variable X in the order of the blocks.
    diagonal: dict[tuple[Variable, int], float]

    @property
    def interior(self) -> bool:
        return self.margin > _POSITIVE_MARGIN

    @property
    def feasible(self) -> bool:
        return self.margin >= -_ZERO and any(self.diagonal.values())


def centre(program: Program, point: Sequence[fmpq]) -> Centre:
    """At these values of the parameters, and with no objective."""
    tables, _ = lower(replace(program, objective=None), point)
    outcome = Sdp(tables).solve(warm=False, early=False)
    blocks = blocks_of(tables, np.zeros(tables.columns) if outcome.x is None else outcome.x)
    pairs = zip((v for v in program.variables if v.positive), blocks, strict=True)
    diagonal = {(v, i): size for v, block in pairs for i, size in enumerate(block.diagonal())}
    return Centre(outcome.margin, outcome.status == "certified", diagonal)


def vanished(sizes: Mapping[Key, float]) -> set[Key]:
    """The diagonal entries at rounding level; or, as some vanish only slowly, the smallest."""
    least = min(sizes.values())
    limit = _ZERO if least < _ZERO else min(2 * least, _SMALL)
    return {key for key, size in sizes.items() if size < limit}


class Face:
    """A program without the rows and columns (X, i) of its positive variables in `dropped`."""

    def __init__(self, whole: Program, dropped: Collection[tuple[Variable, int]] = ()) -> None:
        #: The rows that are left of each variable.
        self.kept = {
            v: [i for i in range(v.rows) if (v, i) not in dropped] for v in whole.variables
        }
        self.smaller = {
            v: v if len(rows) == v.rows else replace(v, rows=len(rows), columns=len(rows))
            for v, rows in self.kept.items()
            if rows
        }
        equations = [
            e._replace(expression=rewrite(e.expression, self._restricted)) for e in whole.equations
        ]
        self.program = replace(whole, variables=list(self.smaller.values()), equations=equations)

    def _restricted(self, node: Node) -> Node:
        if not isinstance(node, Decision) or self.smaller.get(node.variable) is node.variable:
            return node
        if not (rows := self.kept[node.variable]):
            return total(node, [])
        pick = constant(Operator.identity(node.box, node.source).block(rows), "E")
        inner = Decision(node.box, pick.target, pick.target, self.smaller[node.variable])
        return pick.adjoint() @ inner @ pick

    def matrices(self, x: NDArray[Any]) -> dict[Variable, NDArray[Any]]:
        """The variables of the whole program, from a solution of this one."""
        layout, found = self.program.columns(), {}
        for v, rows in self.kept.items():
            found[v] = np.zeros((v.rows, v.columns), dtype=x.dtype)
            if rows:
                columns = rows if v.positive else range(v.columns)
                found[v][np.ix_(rows, columns)] = x[layout[self.smaller[v]]]
        return found


def interior(
    program: Program, point: Sequence[fmpq], essential: Collection[Variable]
) -> Face | None:
    """A face that has an interior at `point`, and keeps the `essential` variables whole."""
    dropped: set[tuple[Variable, int]] = set()
    thin = None
    while not (found := centre((face := Face(program, dropped)).program, point)).interior:
        thin = face if found.certified else thin
        sizes = {
            (v, row): found.diagonal[small, i]
            for v, small in face.smaller.items()
            if v.positive
            for i, row in enumerate(face.kept[v])
        }
        gone = vanished(sizes) if found.feasible else set()
        if not gone or any(v in essential for v, _ in gone):
            return thin
        dropped |= gone
    return face
