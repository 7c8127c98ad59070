"""Numbers and operators that are affine in the variables of an LPI, and constraints on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Scalar
from piec.algebra.tensors import collect
from piec.errors import OperatorError
from piec.ir.nodes import Decision, Node, Variable, constant, total
from piec.operators.constraint import GIVEN, PICK, Constraint, inequality
from piec.operators.domain import Domain, Space
from piec.operators.pi import PI, is_scalar

__all__ = [
    "GIVEN",
    "PICK",
    "Affine",
    "Constraint",
    "OperatorExpression",
    "ScalarExpression",
    "block",
]


class Affine:
    """The arithmetic that numbers and operators share."""

    # NumPy's scalars then leave their operators to this class.
    __array_ufunc__ = None
    domain: Domain

    def __add__(self, other: Any) -> Any:
        raise NotImplementedError

    def __mul__(self, factor: Any) -> Any:
        raise NotImplementedError

    def _operator(self) -> OperatorExpression:
        raise NotImplementedError

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __rmul__(self, factor: Any) -> Any:
        return self * factor

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return -(-self + other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, divisor: Any) -> Any:
        if isinstance(divisor, Affine):
            raise OperatorError("a quotient by a decision variable is not linear")
        if not (value := self.domain._read(divisor)):
            raise OperatorError("cannot divide by zero")
        return self * self.domain._write(ONE / value)

    def __ge__(self, other: Any) -> Constraint:
        return _inequality(self - other)

    def __le__(self, other: Any) -> Constraint:
        return _inequality(-self + other)

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        return Constraint((self - other)._operator()._node, True)

    __hash__ = object.__hash__


def _inequality(difference: Affine) -> Constraint:
    operator = difference._operator()
    return inequality(operator._node, operator.source, operator.target)


class ScalarExpression(Affine):
    """A number. Beside an operator it stands for that multiple of the identity."""

    def __init__(self, domain: Domain, terms: Mapping[Variable | None, Scalar]) -> None:
        #: The coefficient of each variable; None has the constant term.
        self.domain, self._terms = domain, terms

    def _on(self, space: Space) -> Node:
        box, core = self.domain._box, space._core
        one = constant(Operator.identity(box, core), PICK)
        terms = self._terms.items()
        return total(
            one, [(one if v is None else Decision(box, core, core, v)) * c for v, c in terms]
        )

    def _operator(self) -> OperatorExpression:
        return OperatorExpression(self.domain, self._on(self.domain.R))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, PI | OperatorExpression):
            return known(other) + self
        if is_scalar(other):
            other = ScalarExpression(self.domain, {None: self.domain._read(other)})
        if not isinstance(other, ScalarExpression):
            return NotImplemented
        return ScalarExpression(self.domain, collect([*self._terms.items(), *other._terms.items()]))

    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, PI | OperatorExpression):
            return OperatorExpression(self.domain, self._on(factor.target) @ known(factor)._node)
        if isinstance(factor, ScalarExpression):
            raise OperatorError("a product of two decision variables is not linear")
        if not is_scalar(factor):
            return NotImplemented
        scale = self.domain._read(factor)
        return ScalarExpression(self.domain, {v: c * scale for v, c in self._terms.items()})

    def __repr__(self) -> str:
        return f"<a number in {', '.join(v.name for v in self._terms if v) or 'no variable'}>"


class OperatorExpression(Affine):
    """A map from `source` to `target`, with the arithmetic of `PI`."""

    def __init__(self, domain: Domain, node: Node) -> None:
        self.domain, self._node = domain, node

    def _like(self, node: Node) -> OperatorExpression:
        return OperatorExpression(self.domain, node)

    def _operator(self) -> OperatorExpression:
        return self

    @property
    def target(self) -> Space:
        return Space(self.domain, self._node.target)

    @property
    def source(self) -> Space:
        return Space(self.domain, self._node.source)

    def __add__(self, other: Any) -> Any:
        if is_scalar(other):
            if not (value := self.domain._read(other)):
                return self
            other = ScalarExpression(self.domain, {None: value})
        if isinstance(other, ScalarExpression):
            return self._like(self._node + other._on(self.target))
        if not isinstance(other, PI | OperatorExpression):
            return NotImplemented
        return self._like(self._node + known(other)._node)

    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, PI | OperatorExpression):
            raise OperatorError("* scales an operator; compose two with @")
        if not is_scalar(factor):
            return NotImplemented
        return self._like(self._node * self.domain._read(factor))

    def __matmul__(self, inner: PI | OperatorExpression) -> OperatorExpression:
        if not isinstance(inner, PI | OperatorExpression):
            return NotImplemented
        return self._like(self._node @ known(inner)._node)

    def __rmatmul__(self, outer: PI) -> OperatorExpression:
        return known(outer) @ self if isinstance(outer, PI) else NotImplemented

    def adjoint(self) -> OperatorExpression:
        return self._like(self._node.adjoint())

    @property
    def H(self) -> OperatorExpression:
        """The adjoint."""
        return self.adjoint()

    def __getitem__(self, index: Any) -> OperatorExpression:
        """Rows and columns, as of a `PI`."""
        rows, columns = PI.zero(self.target, self.source)._selected(index)
        left, right = PI.identity(self.target)[rows], PI.identity(self.source)[:, columns]
        return known(left, PICK) @ self @ known(right, PICK)

    def __repr__(self) -> str:
        return f"<an unknown operator: {self.source} -> {self.target}>"


def known(value: PI | Affine, name: str = GIVEN) -> OperatorExpression:
    """Any operand as an operator; a number is one on R."""
    if isinstance(value, Affine):
        return value._operator()
    return OperatorExpression(value.domain, constant(value._core, name))


def block(rows: Sequence[Sequence[Any]]) -> OperatorExpression:
    """A matrix of expressions, `PI` operators and zeros."""

    def outline(cell: Any) -> Any:
        if not isinstance(cell, Affine):
            return cell
        return PI.zero(known(cell).target, known(cell).source)

    whole = PI.block([list(map(outline, r)) if isinstance(r, list | tuple) else r for r in rows])
    cells = {
        (i, j): known(cell)
        for i, row in enumerate(rows)
        for j, cell in enumerate(row)
        if isinstance(cell, PI | Affine)
    }
    heights = {i: len(cell.target) for (i, _), cell in cells.items()}
    widths = {j: len(cell.source) for (_, j), cell in cells.items()}
    down, across = ([0, *accumulate(s[n] for n in sorted(s))] for s in (heights, widths))
    terms = (
        known(PI.identity(whole.target)[:, down[i] : down[i + 1]], PICK)
        @ cell
        @ known(PI.identity(whole.source)[across[j] : across[j + 1]], PICK)
        for (i, j), cell in cells.items()
    )
    return OperatorExpression(whole.domain, total(whole._core, [term._node for term in terms]))
