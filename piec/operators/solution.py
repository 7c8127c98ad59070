"""`LPISolution`: the verdict on a user's LPI, and the values of its variables."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from piec.algebra import scalars
from piec.algebra.scalars import ONE, rational
from piec.errors import InputError, ProofError
from piec.ir.evaluate import evaluate
from piec.operators.cones import in_matrices
from piec.operators.decisions import Affine, ScalarExpression
from piec.operators.pi import PI
from piec.operators.posing import PosedLpi
from piec.operators.witness import Witness
from piec.proof.certificate import LpiCertificate
from piec.queries.result import Result

__all__ = ["LPISolution"]


class LPISolution:
    """`solution[expression]` is a float for a scalar, and a `PI` for an operator."""

    def __init__(self, result: Result, lpi: PosedLpi) -> None:
        self.certified: bool = result.certified
        self.margin: float = result.margin
        value, objective = result.value, lpi.objective
        #: The objective at a certified point; None without one.
        self.value = objective[1] * value if objective and value is not None else None
        self._lpi, self._x = lpi, result.x
        self._rung, self._point = result._attempt.rung, result._attempt.point

    def __getitem__(self, expression: Affine) -> Any:
        if not isinstance(expression, Affine):
            raise InputError("index a solution by a variable, or by an expression in variables")
        if self._x is None:
            raise InputError("the LPI is not certified, so its variables have no values")
        written = expression._operator()._node
        if stray := [v for v in written.variables() if v not in self._lpi.declared]:
            raise InputError(f"the variable {stray[0].name} was not in the LPI that was solved")
        matrices, node = self._lpi.face(self._rung).matrices(self._x), in_matrices(written)
        scaled = {v: matrices[v] / matrices[self._lpi.unit][0, 0] for v in node.variables()}
        values = {v: [list(map(rational, row)) for row in m.tolist()] for v, m in scaled.items()}
        if isinstance(expression, ScalarExpression):
            terms = (c * (values[v][0][0] if v else ONE) for v, c in expression._terms.items())
            return float(sum(scalars.evaluate(term, self._point) for term in terms))
        return PI._wrap(evaluate(node, values).simplified(), expression.domain)

    def prove(self) -> LpiCertificate:
        """An exact certificate, already checked. Raises `ProofError` if there is none."""
        return self._certificate

    @cached_property
    def _certificate(self) -> LpiCertificate:
        if self._x is None:
            raise ProofError("the LPI is not certified, so there is nothing to prove")
        witness = Witness(self._lpi, self._rung, self._point, self._x, self.margin)
        certificate = LpiCertificate(witness.document())
        certificate.check()
        return certificate

    def __bool__(self) -> bool:
        return self.certified

    def __repr__(self) -> str:
        value = "" if self.value is None else f", value {self.value:.9g}"
        return f"<{'certified' if self.certified else 'not certified'}{value}>"
