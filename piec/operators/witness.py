"""Round a solution of a user's LPI to an exact one, and write it down. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from math import log2

import numpy as np
from flint import fmpq

from piec.algebra import scalars
from piec.algebra.bilinear import Tabulation
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, ZERO
from piec.errors import ProofError
from piec.ir.evaluate import evaluate
from piec.ir.nodes import Constant, Decision, Node, Variable, summands
from piec.ir.passes import multiplied_out
from piec.lpi.builder import Program
from piec.operators.affine import expressions
from piec.operators.cones import Gram, OperatorVariable
from piec.operators.posing import PosedLpi
from piec.pie.system import Expression, System
from piec.proof.exact import rounded_down
from piec.proof.inequality import box_at
from piec.proof.inequality_layout import (
    GramForm,
    LpiDocument,
    ObjectiveBound,
    Operand,
    Relation,
    Summand,
)
from piec.proof.repair import repair
from piec.sdp.tables import Floats

#: Of the bound on the objective.
_DIGITS = 12


def _exact(program: Program, point: Sequence[fmpq], x: Floats, margin: float) -> list[fmpq]:
    """A solution near x / x[0]. Column 0 is the unit, which `repair` takes as its last."""
    pairings = []
    for c, pairing in program.pairings():
        columns = np.where(pairing.columns < 0, -1, (pairing.columns - 1) % len(x))
        left = pairing.left * scalars.evaluate(c, point)
        pairings.append(replace(pairing, left=left, columns=columns))
    table = Tabulation(pairings, len(program.box.axes))
    exponents = np.full(len(x) - 1, -round(log2(x[0])))
    in_blocks = np.arange(1, len(x)) < len(x) - program.free
    try:
        return [ONE, *repair(table, x[1:] / x[0], exponents, in_blocks, margin)]
    except (ArithmeticError, ValueError) as error:
        raise ProofError("the equations are too ill-conditioned to repair exactly") from error


def _equal(a: Operator, b: Operator) -> bool:
    return (a.target, a.source) == (b.target, b.source) and (a - b).is_zero()


class Witness:
    """Exact values of the variables, near the solution `x` of one rung at `point`."""

    def __init__(
        self, lpi: PosedLpi, rung: int, point: Sequence[fmpq], x: Floats, margin: float
    ) -> None:
        self._lpi, self._point, self._slacks = lpi, tuple(point), lpi.ladder[rung][1]
        self._face, self._box = lpi.face(rung), box_at(lpi.base.box, point)
        exact = np.array(_exact(self._face.program, point, x, margin), dtype=object)
        self._values = {v: (m + ZERO).tolist() for v, m in self._face.matrices(exact).items()}
        self._operands: dict[Variable | Operator, Operand] = {}

    def _rows(self, operator: Operator) -> tuple[Expression, ...]:
        """At the values of the parameters."""
        numbers = operator.map_scalars(lambda c: scalars.evaluate(c, self._point))
        return expressions(replace(numbers, box=self._box))

    def _forms(self, grams: Iterable[Gram]) -> tuple[GramForm, ...]:
        forms = []
        for gram in grams:
            if kept := self._face.kept[gram.X]:
                X = [[self._values[gram.X][i][j] for j in kept] for i in kept]
                forms.append(GramForm(self._rows(gram.Z.block(kept)), gram.weight, X))
        return tuple(forms)

    def _name(self, stem: str, first: str) -> str:
        """`first`, or the stem with a number, whichever names nothing yet."""
        box = self._lpi.base.box
        taken = {*box.parameters, *(axis.name for axis in box.axes)}
        taken |= {operand.name for operand in self._operands.values()}
        numbered = (f"{stem}{n}" for n in count(2))
        return next(name for name in numbered if name not in taken) if first in taken else first

    def _variable(self, v: Variable) -> Operand:
        name = self._name(v.name, v.name)
        if not isinstance(v, OperatorVariable):
            return Operand(name, "scalar", number=self._values[v][0][0])
        if v.positive:
            return Operand(name, "positive", v.definition.source, forms=self._forms(v.grams))
        rows = self._rows(evaluate(v.definition, self._values))
        return Operand(name, "operator", v.definition.source, rows)

    def _factor(self, node: Node) -> tuple[int, bool]:
        """An operator is stored once, also where its adjoint occurs."""
        if isinstance(node, Decision):
            if node.variable not in self._operands:
                self._operands[node.variable] = self._variable(node.variable)
            return list(self._operands).index(node.variable), node.transposed
        assert isinstance(node, Constant)
        K = node.operator
        for adjoint, wanted in ((False, K), (True, K.adjoint())):
            for n, earlier in enumerate(self._operands):
                if isinstance(earlier, Operator) and _equal(earlier, wanted):
                    return n, adjoint
        self._operands[K] = Operand(self._name("K", "K1"), "known", K.source, expressions(K))
        return len(self._operands) - 1, False

    def _terms(self, node: Node) -> tuple[Summand, ...]:
        """Without factors that are the identity, and terms that are zero."""
        terms = []
        for c, factors in summands(multiplied_out(node)):
            known = {f: f.operator for f in factors if isinstance(f, Constant)}
            if c and not any(K.is_zero() for K in known.values()):
                ones = [
                    f for f, K in known.items() if _equal(K, Operator.identity(K.box, K.source))
                ]
                acting = [self._factor(f) for f in reversed(factors) if f not in ones]
                terms.append(Summand(c, tuple(reversed(acting))))
        return tuple(terms)

    def _bound(self, objective: Node, sign: int) -> ObjectiveBound:
        """The objective, rounded to the safe side."""
        terms = evaluate(objective, self._values).terms()
        value = sum((scalars.evaluate(c, self._point) for _, (_, c) in terms), ZERO)
        step = rounded_down(abs(value), 1) / 10**_DIGITS if value else ONE
        bound = sign * (sign * value / step).ceil() * step
        return ObjectiveBound("minimise" if sign > 0 else "maximise", self._terms(objective), bound)

    def document(self) -> LpiDocument:
        lpi = self._lpi
        relations = tuple(
            Relation(
                r.written.target,
                r.written.source,
                self._terms(r.written),
                None if r.cone == "zero" else self._forms(self._slacks[r.expression]),
            )
            for r in lpi.requirements
            if r.written.target and r.written.source
        )
        objective = self._bound(*lpi.objective) if lpi.objective else None
        domain = System(lpi.base.box.axes, lpi.parameters, (), (), ())
        return LpiDocument(
            domain, self._point, tuple(self._operands.values()), relations, objective
        )
