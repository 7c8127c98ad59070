"""`LPISolution`: the verdict on a user's LPI, and the values of its variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn

from piec.algebra import scalars
from piec.algebra.scalars import ONE, rational
from piec.errors import InputError, ProofError
from piec.ir.evaluate import evaluate
from piec.ir.nodes import Decision, Variable
from piec.operators.decisions import Affine, ScalarExpression
from piec.operators.faces import Face
from piec.operators.pi import PI
from piec.pie.system import Parameter
from piec.queries.result import Result

__all__ = ["LPISolution"]


class LPISolution:
    """`solution[expression]` is a float for a scalar, and a `PI` for an operator."""

    def __init__(
        self, result: Result, face: Face, unit: Variable, sign: int, parameters: Sequence[Parameter]
    ) -> None:
        self.certified: bool = result.certified
        self.margin: float = result.margin
        #: The objective at a certified point; None without one.
        self.value = sign * result.value if sign and result.value is not None else None
        self._x, self._face, self._unit = result.x, face, unit
        self._point = [rational(result.parameters.get(p.name, p.default)) for p in parameters]

    def __getitem__(self, expression: Affine) -> Any:
        if not isinstance(expression, Affine):
            raise InputError("index a solution by a variable, or by an expression in variables")
        if not self.certified or self._x is None:
            raise InputError("the LPI is not certified, so its variables have no values")
        matrices, node = self._face.matrices(self._x), expression._operator()._node
        used = {part.variable for part in node.walk() if isinstance(part, Decision)}
        if stray := used - matrices.keys():
            raise InputError(f"the variable {stray.pop().name} was not in the LPI that was solved")
        scaled = {v: matrices[v] / matrices[self._unit][0, 0] for v in used}
        values = {v: [list(map(rational, row)) for row in m.tolist()] for v, m in scaled.items()}
        if isinstance(expression, ScalarExpression):
            terms = (c * (values[v][0][0] if v else ONE) for v, c in expression._terms.items())
            return float(sum(scalars.evaluate(term, self._point) for term in terms))
        return PI._wrap(evaluate(node, values).simplified(), expression.domain)

    def prove(self) -> NoReturn:
        raise ProofError("certificates cover the built-in analyses, not a user's own LPI")

    def __bool__(self) -> bool:
        return self.certified

    def __repr__(self) -> str:
        value = "" if self.value is None else f", value {self.value:.9g}"
        return f"<{'certified' if self.certified else 'not certified'}{value}>"
