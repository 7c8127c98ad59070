"""Linear PI Inequalities: decision variables, and homogeneous equations between operators.

An inequality is an equation with a positive slack, and a constant term is multiplied by a positive
scalar variable. So every LPI is A(p) x = 0 with some blocks of x positive definite.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from piec.algebra.bilinear import Pairing, triangle
from piec.algebra.domain import Box, Space
from piec.algebra.operator import Operator
from piec.algebra.scalars import Scalar
from piec.algebra.sparse import Integers
from piec.ir.nodes import Decision, Node, Variable, constant
from piec.ir.passes import normal_terms
from piec.pie.atoms import weight_operator


class OperatorEquation(NamedTuple):
    """expression = 0. It is `symmetric` if the expression is self-adjoint by construction."""

    expression: Node
    symmetric: bool


@dataclass
class Program:
    box: Box
    #: Parameters of the LPI alone, which come after those of the box.
    extras: tuple[str, ...] = ()
    variables: list[Variable] = field(default_factory=list)
    equations: list[OperatorEquation] = field(default_factory=list)
    #: Minimise the first scalar over the second, which is positive.
    objective: tuple[Variable, Variable] | None = None

    def variable(
        self, name: str, rows: int = 1, columns: int = 1, positive: bool = False
    ) -> Variable:
        self.variables.append(Variable(name, rows, columns, positive))
        return self.variables[-1]

    def times(self, scalar: Variable, space: Space) -> Node:
        """A scalar variable times the identity."""
        return Decision(self.box, space, space, scalar)

    def matrix(
        self, name: str, left: Space, right: Space, positive: bool = False, symmetric: bool = False
    ) -> Node:
        """A new matrix variable between copies of one component. A `symmetric` one has any sign."""
        self.variables.append(Variable(name, len(left), len(right), positive, symmetric))
        return Decision(self.box, left, right, self.variables[-1])

    def gram(self, name: str, space: Space, weight: int | None) -> Node:
        """X w for a new positive matrix X, and w = 1 or x(1 - x) along the axis `weight`."""
        block = self.matrix(name, space, space, positive=True)
        if weight is None:
            return block
        operator: Operator = weight_operator(self.box, space, weight)
        return block @ constant(operator, f"w_{self.box.axes[weight].name}")

    def require_zero(self, expression: Node, symmetric: bool = True) -> None:
        self.equations.append(OperatorEquation(expression, symmetric))

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.box.parameters + self.extras

    @property
    def blocks(self) -> tuple[int, ...]:
        return tuple(v.rows for v in self.variables if v.positive)

    @property
    def free(self) -> int:
        """How many columns of the SDP follow those of the positive blocks."""
        return sum(v.size for v in self.variables if not v.positive)

    def columns(self) -> dict[Variable, Integers]:
        """The SDP's column for each entry: the positive variables first, as they were made."""
        layout: dict[Variable, Integers] = {}
        start = 0
        for v in sorted(self.variables, key=lambda v: not v.positive):
            plain = np.arange(start, start + v.rows * v.columns).reshape(v.rows, v.columns)
            layout[v] = triangle(v.rows, start) if v.self_adjoint else plain
            start += v.size
        return layout

    def pairings(self) -> Iterator[tuple[Scalar, Pairing]]:
        """Each term c(p) L X R of each equation, with X as its columns of the SDP."""
        layout = self.columns()
        for number, (expression, symmetric) in enumerate(self.equations):
            for c, left, X, right in normal_terms(expression):
                columns = layout[X.variable].T if X.transposed else layout[X.variable]
                if columns.size == 1:
                    columns = np.where(np.eye(len(X.source), dtype=bool), columns, -1)
                yield c, Pairing(left, right, columns, number, symmetric)
