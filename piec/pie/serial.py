"""The standard form and its atoms as JSON. Reading checks every field and evaluates nothing."""

from __future__ import annotations

from typing import Any, get_args

from piec.algebra.domain import Axis, Component
from piec.algebra.scalars import Polynomial, Ratio, Scalar, from_polynomials, polynomials
from piec.pie.atoms import Ansatz, Atom, Block, Derivative, Kind, Step
from piec.pie.system import Action, Expression, Factor, Field, Guard, Parameter, System, Term
from piec.reading import exactly, fraction, integer, items, record, text

#: Bounds that keep a damaged file from asking for endless work. Real problems stay far below.
_POWER, _MANY, _AXES = 64, 100_000, 3


def dump_scalar(scalar: Scalar) -> Any:
    """ "3/4", or [numerator, denominator] with each a list of [coefficient, powers]."""
    if not isinstance(scalar, Ratio):
        return str(scalar)
    return [[[str(c), list(powers)] for powers, c in part] for part in polynomials(scalar)]


def read_scalar(data: object, parameters: int = _MANY) -> Scalar:
    def polynomial(terms: object) -> Polynomial:
        pairs = (exactly(term, 2) for term in items(terms, 2000))
        return tuple(
            (tuple(integer(n, 0, 4 * _POWER) for n in items(powers, parameters)), fraction(c))
            for c, powers in pairs
        )

    if isinstance(data, str):
        return fraction(data)
    try:
        return from_polynomials(*map(polynomial, exactly(data, 2)))
    except ZeroDivisionError as error:
        raise ValueError(str(error)) from None


def _dump_expression(expression: Expression) -> dict[str, Any]:
    terms = [
        {
            "coefficient": dump_scalar(term.coefficient),
            "field": term.source,
            "factors": [[f.action, f.derivative, f.power, f.inner] for f in term.factors],
        }
        for term in expression.terms
    ]
    return {"axes": list(expression.axes), "terms": terms}


def dump_system(system: System) -> dict[str, Any]:
    """Everything but the parameters' defaults, the notes and the source lines."""

    def field(f: Field) -> dict[str, Any]:
        return {"name": f.name, "axes": list(f.axes), "orders": list(f.orders)}

    return {
        "parameters": [{"name": p.name, "constant": p.constant} for p in system.parameters],
        "axes": [
            {"name": a.name, "low": dump_scalar(a.low), "high": dump_scalar(a.high)}
            for a in system.axes
        ],
        "states": [field(f) for f in system.states],
        "inputs": [field(f) for f in system.inputs],
        "dynamics": [_dump_expression(e) for e in system.dynamics],
        "conditions": [_dump_expression(e) for e in system.conditions],
        "outputs": [{"name": name, "value": _dump_expression(e)} for name, e in system.outputs],
        "positive": [{"name": g.name, "value": dump_scalar(g.value)} for g in system.guards],
    }


def _component(data: object, axes: int) -> Component:
    component = tuple(integer(k, 0, axes - 1) for k in items(data, axes))
    if list(component) != sorted(set(component)):
        raise ValueError("axes must be listed in increasing order")
    return component


def _field(data: object, axes: int) -> Field:
    name, own, orders = record(data, "name", "axes", "orders")
    counts = tuple(integer(n, 0, 16) for n in exactly(orders, axes))
    field = Field(text(name), _component(own, axes), counts)
    if any(n and k not in field.axes for k, n in enumerate(counts)):
        raise ValueError(f"{field.name} has an order along an axis that it lacks")
    return field


def _factor(data: object, in_field: bool, in_expression: bool) -> Factor:
    action, *numbers = exactly(data, 4)
    factor = Factor(text(action, *get_args(Action)), *(integer(n, 0, _POWER) for n in numbers))
    keeps = factor.action in ("multiply", "lower")
    if (
        (not in_field and (factor.action != "multiply" or factor.derivative))
        or (not in_expression and (factor.power or (in_field and keeps)))
        or (factor.inner and factor.action not in ("lower", "full"))
    ):
        raise ValueError("a term does not fit the variables of its expression")
    return factor


def _expression(data: object, fields: tuple[Field, ...], axes: int, parameters: int) -> Expression:
    own, listed = record(data, "axes", "terms")
    component, terms = _component(own, axes), []
    for term in items(listed, _MANY):
        coefficient, source, factors = record(term, "coefficient", "field", "factors")
        field = fields[integer(source, 0, len(fields) - 1)]
        numbered = enumerate(exactly(factors, axes))
        read = tuple(_factor(f, k in field.axes, k in component) for k, f in numbered)
        terms.append(Term(read_scalar(coefficient, parameters), source, read))
    return Expression(component, tuple(terms))


def read_system(data: object) -> System:
    """The inverse of `dump_system`, with every default 0."""
    keys = "parameters", "axes", "states", "inputs", "dynamics", "conditions", "outputs", "positive"
    parts = dict(zip(keys, record(data, *keys), strict=True))

    def records(key: str, most: int, *names: str) -> list[list[Any]]:
        return [record(entry, *names) for entry in items(parts[key], most)]

    listed = records("parameters", 200, "name", "constant")
    parameters = tuple(Parameter(text(name), fraction("0"), text(c)) for name, c in listed)
    count = len(parameters)
    axes = tuple(
        Axis(text(name), read_scalar(low, count), read_scalar(high, count))
        for name, low, high in records("axes", _AXES, "name", "low", "high")
    )
    states = tuple(_field(f, len(axes)) for f in items(parts["states"], 1000, 1))
    inputs = tuple(_field(f, len(axes)) for f in items(parts["inputs"], 1000))

    def expression(entry: object) -> Expression:
        return _expression(entry, states + inputs, len(axes), count)

    dynamics = tuple(map(expression, exactly(parts["dynamics"], len(states))))
    if any(rate.axes != state.axes for rate, state in zip(dynamics, states, strict=True)):
        raise ValueError("an equation does not have the variables of its state")
    conditions = tuple(map(expression, items(parts["conditions"], 10_000)))
    outputs = tuple((text(n), expression(e)) for n, e in records("outputs", 1000, "name", "value"))
    positive = records("positive", 1000, "name", "value")
    guards = tuple(Guard(read_scalar(value, count), text(name)) for name, value in positive)
    return System(axes, parameters, states, dynamics, conditions, inputs, outputs, guards)


def dump_atom(atom: Atom) -> list[Any]:
    """[field, [kind, order, degree], ...] with one step for each axis."""
    return [atom.field, *map(list, atom.steps)]


def read_atom(data: object, fields: tuple[Field, ...]) -> Atom:
    axes = len(fields[0].orders)
    field, *listed = exactly(data, 1 + axes)
    integer(field, 0, len(fields) - 1)
    steps = []
    for k, (kind, order, degree) in enumerate(exactly(step, 3) for step in listed):
        least = -_POWER if kind == "derivative" else 0
        step = Step(text(kind, *get_args(Kind)), integer(order, least, _POWER), degree)
        if k not in fields[field].axes and step[:2] != Step()[:2]:
            raise ValueError("an atom acts along an axis that its field lacks")
        integer(degree, 0, _POWER)
        steps.append(step)
    return Atom(field, tuple(steps))


def dump_block(block: Block) -> dict[str, Any]:
    return {"weight": block.weight, "atoms": [dump_atom(atom) for atom in block.atoms]}


def read_block(data: object, fields: tuple[Field, ...]) -> Block:
    weight, atoms = record(data, "weight", "atoms")
    if weight is not None:
        integer(weight, 0, len(fields[0].orders) - 1)
    return Block(tuple(read_atom(atom, fields) for atom in items(atoms, 2000, 1)), weight)


def read_derivative(data: object, fields: tuple[Field, ...]) -> Derivative:
    """From [field, order, order, ...]."""
    field, *orders = exactly(data, 1 + len(fields[0].orders))
    most = fields[integer(field, 0, len(fields) - 1)].orders
    return Derivative(field, tuple(integer(n, 0, m) for n, m in zip(orders, most, strict=True)))


def dump_ansatz(ansatz: Ansatz) -> dict[str, Any]:
    return {
        "norm": [[part.field, *part.orders] for part in ansatz.norm],
        "lyapunov": [dump_block(block) for block in ansatz.lyapunov],
        "slack": [dump_block(block) for block in ansatz.slack],
        "lift": [dump_atom(atom) for atom in ansatz.lift],
    }


def read_ansatz(data: object, states: tuple[Field, ...], fields: tuple[Field, ...]) -> Ansatz:
    """Only the slack may hold disturbances."""
    norm, lyapunov, slack, lift = record(data, "norm", "lyapunov", "slack", "lift")
    return Ansatz(
        tuple(read_derivative(part, states) for part in items(norm, 10_000, 1)),
        tuple(read_block(block, states) for block in items(lyapunov, 10_000, 1)),
        tuple(read_block(block, fields) for block in items(slack, 10_000)),
        tuple(read_atom(atom, states) for atom in items(lift, 2000)),
    )
