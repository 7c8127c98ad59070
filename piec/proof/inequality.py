"""The checker's rule for a user's LPI, and its theorem in words; see docs/proofs.md.

With X >= 0 and w >= 0, <f, Z* X w Z f> is the integral of w (Z f)' X (Z f), so it is not negative.
So a variable or a constraint that equals a sum of such forms is self-adjoint and >= 0.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from flint import fmpq

from piec.algebra.domain import Axis, Box, Space
from piec.algebra.operator import Operator, describe
from piec.algebra.scalars import ZERO, evaluate
from piec.errors import ProofError
from piec.pie.atoms import weight_operator
from piec.pie.expressions import apply
from piec.pie.system import Expression
from piec.pie.words import Notation, Writer, signed_sum
from piec.proof.check import require
from piec.proof.exact import is_semidefinite, is_zero
from piec.proof.inequality_layout import GramForm, LpiDocument, Operand, Summand, arguments
from piec.proof.statement import number, parameter_lines, printed

#: The highest degree of a kernel along one axis, by the number of axes. It bounds the work.
_DEGREE = (0, 120, 48, 24)
#: The most products of two terms in one composition.
_PRODUCTS = 200_000
_REALS: Space = ((),)


def box_at(box: Box, values: Sequence[fmpq]) -> Box:
    ends = (Axis(a.name, evaluate(a.low, values), evaluate(a.high, values)) for a in box.axes)
    return Box(tuple(ends))


def _degree(operator: Operator) -> int:
    return max((f.degree for _, (factors, _) in operator.terms() for f in factors), default=0)


class _Operators:
    """The operators of one document, at its values of the parameters."""

    def __init__(self, document: LpiDocument) -> None:
        self._values, self._box = document.values, box_at(document.domain.box, document.values)
        for axis in self._box.axes:
            require(evaluate(axis.length, ()) > 0, f"the length of {axis.name} is not positive")
        self._operands = list(map(self._operand, document.operands))

    def _afford(self, degree: int) -> None:
        limit = _DEGREE[len(self._box.axes)]
        require(degree <= limit, f"a kernel has a degree past the limit of {limit}")

    def _stack(self, rows: Sequence[Expression], source: Space) -> Operator:
        unit = Operator.identity(self._box.unit(), source)
        fields, images = [unit.row(j) for j in range(len(source))], []
        for row in rows:
            terms = [
                replace(t, coefficient=evaluate(t.coefficient, self._values)) for t in row.terms
            ]
            self._afford(max((f.power + f.inner for t in terms for f in t.factors), default=0))
            images.append(apply(Expression(row.axes, tuple(terms)), self._box.axes, fields))
        return replace(Operator.stack(unit.box, source, images), box=self._box)

    def positive(self, forms: Iterable[GramForm], space: Space) -> Operator:
        total = Operator(self._box, space, space, {})
        for rows, weight, X in forms:
            require(is_semidefinite(X), "a Gram matrix is not positive")
            Z = weighted = self._stack(rows, space)
            self._afford(2 * _degree(Z))
            for k in weight:
                weighted = weight_operator(self._box, Z.target, k) @ weighted
            total += Z.adjoint() @ (Operator.matrix(self._box, Z.target[0], X) @ weighted)
        return total

    def _operand(self, operand: Operand) -> Operator | fmpq:
        if operand.kind == "scalar":
            return operand.number
        if operand.kind == "positive":
            return self.positive(operand.forms, operand.source).simplified()
        return self._stack(operand.rows, operand.source)

    def terms(self, terms: Iterable[Summand], target: Space, source: Space) -> Iterator[Operator]:
        for coefficient, factors in terms:
            product = Operator.identity(self._box, source) * evaluate(coefficient, self._values)
            for n, adjoint in reversed(factors):
                if isinstance(factor := self._operands[n], Operator):
                    self._afford(_degree(factor) + _degree(product))
                    pairs = len([*factor.terms()]) * len([*product.terms()]) // len(product.target)
                    require(
                        pairs <= _PRODUCTS, f"a product has terms past the limit of {_PRODUCTS}"
                    )
                    product = (factor.adjoint() if adjoint else factor) @ product
                else:
                    product *= factor
            require(product.target == target, "a term does not map between its constraint's spaces")
            yield product


def _check(document: LpiDocument) -> None:
    operators, axes = _Operators(document), len(document.domain.axes)
    for n, (target, source, terms, slack) in enumerate(document.relations, 1):
        parts = list(operators.terms(terms, target, source))
        if slack is not None:
            require(target == source, "an inequality does not map a space to itself")
            parts.append(-operators.positive(slack, source))
        require(is_zero(parts, axes), f"constraint {n} does not hold")
    if goal := document.objective:
        # Between numbers, every factor is the mean.
        parts = list(operators.terms(goal.terms, _REALS, _REALS))
        value = sum((evaluate(c, ()) for part in parts for _, (_, c) in part.terms()), ZERO)
        holds = value <= goal.bound if goal.sense == "minimise" else value >= goal.bound
        require(holds, "the claimed bound is not one that the proof gives")


def check(document: LpiDocument) -> None:
    """Raise `ProofError` unless the stored variables meet every constraint, and the bound."""
    try:
        _check(document)
    except ZeroDivisionError:
        raise ProofError("a denominator is zero at these parameter values") from None
    except ValueError as error:
        raise ProofError(str(error)) from None


def _operand_lines(document: LpiDocument, operand: Operand) -> Iterator[str]:
    box, name = document.domain.box, Notation().name(operand.name)
    target = tuple(row.axes for row in operand.rows) or operand.source
    spaces = f"{name}: {describe(box, operand.source)} -> {describe(box, target)}"
    yield {
        "scalar": f"{name}, a real number",
        "positive": f"{spaces}, a self-adjoint PI operator with {name} >= 0",
        "operator": f"{spaces}, a PI operator",
        "known": spaces,
    }[operand.kind]
    fields = arguments(operand.source, len(box.axes))
    writer = Writer(replace(document.domain, states=fields), Notation())
    for i, row in enumerate(operand.rows if operand.kind == "known" else ()):
        image = f"({name} f)" + f"[{i}]" * (len(target) > 1)
        left = writer.notation.call(image, [writer.variables[k] for k in row.axes])
        yield f"  {left} = {writer.expression(row)}"


def statement(document: LpiDocument) -> str:
    domain, values, operands, relations, goal = document
    writer, box = Writer(domain, Notation()), domain.box

    def term(summand: Summand) -> str:
        c, factors = writer.scalar(summand.coefficient, bracket=True), summand.factors
        names = " ".join(writer.notation.name(operands[n].name) + "*" * star for n, star in factors)
        return {"1": names, "-1": f"-{names}"}.get(c, f"{c} {names}") if names else c

    sections = {
        "Domain": writer.sections(values).get("Domain", []),
        "Parameters": parameter_lines(writer, [(v, v) for v in values]),
        "Operators": [],
        "Variables": [],
        "Constraints": [
            f"{signed_sum(map(term, terms))} {'=' if slack is None else '>='} 0"
            f"  on {describe(box, source)}"
            for _, source, terms, slack in relations
        ],
        "Theorem": ["Some values of the variables meet every constraint."],
    }
    for operand in operands:
        title = "Operators" if operand.kind == "known" else "Variables"
        sections[title] += _operand_lines(document, operand)
    if goal:
        objective, bound = signed_sum(map(term, goal.terms)), number(goal.bound)
        optimum, side = ("infimum", "most") if goal.sense == "minimise" else ("supremum", "least")
        sections["Theorem"].append(
            f"Over these, the {optimum} of {objective} is at {side} {bound}."
        )
    sections["Theorem"].append(
        "A star is the adjoint in L2, a number is that multiple of the identity, and E >= 0 means "
        "that E = E* and <f, E f> >= 0 for every f."
    )
    return printed({title: lines for title, lines in sections.items() if lines})
