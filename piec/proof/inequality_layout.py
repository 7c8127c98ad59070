"""What the certificate of a user's LPI holds, and its JSON. Reading evaluates nothing.

An operator is stored as one `Expression` for each component of its image, in the user's
coordinates, whose fields are the components of its argument.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from flint import fmpq

from piec.algebra.domain import Component, Space
from piec.algebra.scalars import Scalar
from piec.pie.serial import (
    dump_domain,
    dump_expression,
    dump_scalar,
    read_component,
    read_domain,
    read_expression,
    read_scalar,
)
from piec.pie.system import Expression, Field, System
from piec.reading import exactly, fraction, integer, items, record, text

VERSION = 2
_MANY, _FACTORS = 10_000, 64


class GramForm(NamedTuple):
    """Z* X w Z, where w has a factor (x - a)(b - x) / (b - a)^2 for each axis in `weight`."""

    Z: tuple[Expression, ...]
    weight: Component
    X: list[list[fmpq]]


class Operand(NamedTuple):
    """A "known" operator, or a variable with its value: "scalar", "operator" or "positive"."""

    name: str
    kind: str
    source: Space = ()
    #: Of a known operator and of an indefinite one.
    rows: tuple[Expression, ...] = ()
    #: A positive variable is the sum of these.
    forms: tuple[GramForm, ...] = ()
    number: fmpq = fmpq(0)


class Summand(NamedTuple):
    """A multiple of a composition. Each factor is an operand's number, and whether its adjoint."""

    coefficient: Scalar
    factors: tuple[tuple[int, bool], ...]


class Relation(NamedTuple):
    """The sum of `terms` is the sum of the forms in `slack`, so >= 0; with no slack, it is 0."""

    target: Space
    source: Space
    terms: tuple[Summand, ...]
    slack: tuple[GramForm, ...] | None


class ObjectiveBound(NamedTuple):
    """The sum of `terms` is at most `bound` for the `sense` "minimise", and else at least."""

    sense: str
    terms: tuple[Summand, ...]
    bound: fmpq


class LpiDocument(NamedTuple):
    #: The axes and parameters. It has no states.
    domain: System
    values: tuple[fmpq, ...]
    operands: tuple[Operand, ...]
    relations: tuple[Relation, ...]
    objective: ObjectiveBound | None


def arguments(source: Space, axes: int) -> tuple[Field, ...]:
    """The components of the function f that an operator acts on."""
    names = ["f"] if len(source) == 1 else [f"f[{j}]" for j in range(len(source))]
    return tuple(Field(name, c, (0,) * axes) for name, c in zip(names, source, strict=True))


def _dump_forms(forms: tuple[GramForm, ...]) -> list[Any]:
    return [
        {
            "rows": list(map(dump_expression, Z)),
            "weight": list(weight),
            "matrix": [list(map(str, row[: i + 1])) for i, row in enumerate(X)],
        }
        for Z, weight, X in forms
    ]


def _dump_operand(operand: Operand) -> dict[str, Any]:
    value: Any = list(map(dump_expression, operand.rows)) or _dump_forms(operand.forms)
    return {
        "name": operand.name,
        "kind": operand.kind,
        "source": list(map(list, operand.source)),
        "value": str(operand.number) if operand.kind == "scalar" else value,
    }


def _dump_terms(terms: tuple[Summand, ...]) -> list[Any]:
    return [[dump_scalar(c), [[n, int(star)] for n, star in factors]] for c, factors in terms]


def dump(document: LpiDocument) -> dict[str, Any]:
    """All but the key "format"."""
    claim: dict[str, Any] = {"analysis": "lpi"}
    if goal := document.objective:
        claim |= {"sense": goal.sense, "objective": _dump_terms(goal.terms)}
        claim["bound"] = str(goal.bound)
    constraints = [
        {
            "target": list(map(list, target)),
            "source": list(map(list, source)),
            "terms": _dump_terms(terms),
            "slack": None if slack is None else _dump_forms(slack),
        }
        for target, source, terms, slack in document.relations
    ]
    return {
        "version": VERSION,
        "claim": claim,
        "values": list(map(str, document.values)),
        "domain": dump_domain(document.domain),
        "operands": list(map(_dump_operand, document.operands)),
        "constraints": constraints,
    }


class _LpiReader:
    def __init__(self, domain: System, operands: int) -> None:
        self._axes, self._parameters = len(domain.axes), len(domain.parameters)
        self._operands = operands

    def _space(self, data: object) -> Space:
        return tuple(read_component(component, self._axes) for component in items(data, _MANY, 1))

    def _rows(self, data: object, source: Space) -> tuple[Expression, ...]:
        fields, rows = arguments(source, self._axes), items(data, _MANY, 1)
        return tuple(read_expression(row, fields, self._axes, self._parameters) for row in rows)

    def _form(self, data: object, source: Space) -> GramForm:
        rows, weight, triangle = record(data, "rows", "weight", "matrix")
        n = len(Z := self._rows(rows, source))
        X = [list(map(fraction, exactly(row, i + 1))) for i, row in enumerate(exactly(triangle, n))]
        symmetric = [[X[max(i, j)][min(i, j)] for j in range(n)] for i in range(n)]
        return GramForm(Z, read_component(weight, self._axes), symmetric)

    def _forms(self, data: object, source: Space) -> tuple[GramForm, ...]:
        return tuple(self._form(form, source) for form in items(data, _MANY))

    def operand(self, data: object) -> Operand:
        name, kind, source, value = record(data, "name", "kind", "source", "value")
        if text(kind, "known", "scalar", "operator", "positive") == "scalar":
            exactly(source, 0)
            return Operand(text(name), kind, number=fraction(value))
        space = self._space(source)
        if kind == "positive":
            return Operand(text(name), kind, space, forms=self._forms(value, space))
        return Operand(text(name), kind, space, rows=self._rows(value, space))

    def _factor(self, data: object) -> tuple[int, bool]:
        number, adjoint = exactly(data, 2)
        return integer(number, 0, self._operands - 1), bool(integer(adjoint, 0, 1))

    def terms(self, data: object) -> tuple[Summand, ...]:
        return tuple(
            Summand(read_scalar(c, self._parameters), tuple(map(self._factor, items(f, _FACTORS))))
            for c, f in (exactly(term, 2) for term in items(data, _MANY))
        )

    def relation(self, data: object) -> Relation:
        target, source, terms, slack = record(data, "target", "source", "terms", "slack")
        forms = None if slack is None else self._forms(slack, self._space(source))
        return Relation(self._space(target), self._space(source), self.terms(terms), forms)


def read(data: object) -> LpiDocument:
    """Raises `ValueError` on anything but the output of `dump`, with the key "format"."""
    keys = "format", "version", "claim", "values", "domain", "operands", "constraints"
    _, version, claim, values, box, listed, constraints = record(data, *keys)
    if type(version) is not int or version != VERSION:
        raise ValueError(f"this piec reads an LPI of version {VERSION} only")
    domain = read_domain(box)
    reader = _LpiReader(domain, len(items(listed, _MANY)))
    operands = tuple(map(reader.operand, listed))
    # The statement would show a reader one LPI and the checker another.
    names = [*(a.name for a in domain.axes), *domain.box.parameters, *(o.name for o in operands)]
    if len(set(names)) < len(names):
        raise ValueError("two variables, parameters or operators have the same name")
    objective = None
    if claim != {"analysis": "lpi"}:
        _, sense, terms, bound = record(claim, "analysis", "sense", "objective", "bound")
        sense = text(sense, "minimise", "maximise")
        objective = ObjectiveBound(sense, reader.terms(terms), fraction(bound))
    point = tuple(map(fraction, exactly(values, len(domain.parameters))))
    relations = tuple(map(reader.relation, items(constraints, _MANY)))
    return LpiDocument(domain, point, operands, relations, objective)
