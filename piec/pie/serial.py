"""The standard form and its atoms as JSON. Reading checks every field and evaluates nothing."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, get_args

from piec.algebra.domain import Axis, Component
from piec.algebra.scalars import Polynomial, Ratio, Scalar, from_polynomials, polynomials
from piec.errors import shorten
from piec.pie.atoms import Ansatz, Atom, Block, Derivative, Kind, Step
from piec.pie.system import (
    Action,
    Chart,
    Expression,
    Factor,
    Field,
    Formula,
    Guard,
    Nonlinearity,
    Parameter,
    System,
    Term,
)
from piec.reading import exactly, fraction, integer, items, record, text

#: Bounds that keep a damaged file from asking for endless work. Real problems stay far below.
_POWER, _MANY, _AXES = 64, 100_000, 3
_CUT, _MOMENTS = 128, 160
_REQUIRED = (
    "parameters",
    "axes",
    "states",
    "inputs",
    "dynamics",
    "conditions",
    "outputs",
    "positive",
)
#: These are left out where they are empty. Version 1 had none of them.
OPTIONAL = "masses", "measure", "nonlinearities", "charts", "damping", "source"
_ADDED = {"t": "velocity", "past": "past", "end": "end"}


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


def dump_expression(expression: Expression) -> dict[str, Any]:
    terms = [
        {
            "coefficient": dump_scalar(term.coefficient),
            "field": term.source,
            "factors": [[f.action, f.derivative, f.power, f.inner] for f in term.factors],
        }
        for term in expression.terms
    ]
    return {"axes": list(expression.axes), "terms": terms}


def dump_domain(system: System) -> dict[str, Any]:
    return {
        "parameters": [{"name": p.name, "constant": p.constant} for p in system.parameters],
        "axes": [
            {"name": a.name, "low": dump_scalar(a.low), "high": dump_scalar(a.high)}
            for a in system.axes
        ],
    }


def _dump_formula(formula: Formula) -> Any:
    return formula if isinstance(formula, str) else list(map(_dump_formula, formula))


def _formula(data: object, depth: int = 40) -> Formula:
    if isinstance(data, list) and depth:
        return tuple(_formula(part, depth - 1) for part in items(data, 200, 1))
    word: str = text(data)
    return word


def dump_system(system: System, source: bool = True) -> dict[str, Any]:
    """Everything but the parameters' defaults, the notes and the lines of the spec.

    The `source` says what the user wrote and which states piec added. No proof depends on it.
    """

    def field(f: Field) -> dict[str, Any]:
        return {"name": f.name, "axes": list(f.axes), "orders": list(f.orders)}

    optional = {
        "masses": [dump_expression(e) for e in system.masses],
        "measure": list(system.measure),
        "nonlinearities": [
            [field(n.field), _dump_formula(n.formula), [dump_expression(e) for e in n.arguments]]
            for n in system.nonlinearities
        ],
        "charts": [
            [c.name, c.part, [list(map(dump_scalar, pair)) for pair in c.ends], c.imaginary]
            for c in system.charts
        ],
        "damping": [dump_expression(e) for e in system.damping],
        "source": source
        and {
            "written": [shorten(line, 1000) for line in system.written],
            "added": [f.added for f in system.states],
        },
    }
    return {
        **dump_domain(system),
        "states": [field(f) for f in system.states],
        "inputs": [field(f) for f in system.inputs],
        "dynamics": [dump_expression(e) for e in system.dynamics],
        "conditions": [dump_expression(e) for e in system.conditions],
        "outputs": [{"name": name, "value": dump_expression(e)} for name, e in system.outputs],
        "positive": [{"name": g.name, "value": dump_scalar(g.value)} for g in system.guards],
    } | {key: value for key, value in optional.items() if value}


def read_component(data: object, axes: int) -> Component:
    component = tuple(integer(k, 0, axes - 1) for k in items(data, axes))
    if list(component) != sorted(set(component)):
        raise ValueError("axes must be listed in increasing order")
    return component


def _field(data: object, axes: int) -> Field:
    name, own, orders = record(data, "name", "axes", "orders")
    counts = tuple(integer(n, 0, 16) for n in exactly(orders, axes))
    field = Field(text(name), read_component(own, axes), counts)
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


def read_expression(
    data: object, fields: tuple[Field, ...], axes: int, parameters: int
) -> Expression:
    own, listed = record(data, "axes", "terms")
    component, terms = read_component(own, axes), []
    for term in items(listed, _MANY):
        coefficient, source, factors = record(term, "coefficient", "field", "factors")
        field = fields[integer(source, 0, len(fields) - 1)]
        numbered = enumerate(exactly(factors, axes))
        read = tuple(_factor(f, k in field.axes, k in component) for k, f in numbered)
        terms.append(Term(read_scalar(coefficient, parameters), source, read))
    return Expression(component, tuple(terms))


def read_domain(data: object) -> System:
    """A system with axes and parameters, and nothing else."""
    listed, intervals = record(data, "parameters", "axes")
    named = (record(entry, "name", "constant") for entry in items(listed, 200))
    parameters = tuple(Parameter(text(name), fraction("0"), text(c)) for name, c in named)
    axes = tuple(
        Axis(text(name), read_scalar(low, len(parameters)), read_scalar(high, len(parameters)))
        for name, low, high in (record(a, "name", "low", "high") for a in items(intervals, _AXES))
    )
    return System(axes, parameters, (), (), ())


def read_system(data: object) -> System:
    """The inverse of `dump_system`, with every default 0."""
    keys = [*_REQUIRED, *(key for key in OPTIONAL if isinstance(data, dict) and key in data)]
    parts: dict[str, Any] = {key: [] for key in OPTIONAL}
    parts.update(zip(keys, record(data, *keys), strict=True))

    def records(key: str, most: int, *names: str) -> list[list[Any]]:
        return [record(entry, *names) for entry in items(parts[key], most)]

    domain = read_domain({key: parts[key] for key in ("parameters", "axes")})
    axes, parameters, count = domain.axes, domain.parameters, len(domain.parameters)
    states = tuple(_field(f, len(axes)) for f in items(parts["states"], 1000, 1))
    inputs = tuple(_field(f, len(axes)) for f in items(parts["inputs"], 1000))

    terms = [exactly(entry, 3) for entry in items(parts["nonlinearities"], 1000)]
    nonlinear = tuple(_field(entry, len(axes)) for entry, _, _ in terms)

    def expression(
        entry: object, fields: tuple[Field, ...] = states + nonlinear + inputs
    ) -> Expression:
        return read_expression(entry, fields, len(axes), count)

    def equations(key: str, fields: tuple[Field, ...]) -> tuple[Expression, ...]:
        sides = tuple(expression(entry, fields) for entry in exactly(parts[key], len(states)))
        if any(side.axes != state.axes for side, state in zip(sides, states, strict=True)):
            raise ValueError("an equation does not have the variables of its state")
        return sides

    def nonlinearity(field: Field, formula: object, listed: object) -> Nonlinearity:
        arguments = tuple(expression(entry) for entry in items(listed, 20, 1))
        return Nonlinearity(field, _formula(formula), arguments)

    def chart(name: object, part: object, ends: object, imaginary: object) -> Chart:
        pairs = (exactly(pair, 2) for pair in exactly(ends, len(axes)))
        read = tuple((read_scalar(low, count), read_scalar(high, count)) for low, high in pairs)
        return Chart(text(name), text(part), read, imaginary is True)

    dynamics = equations("dynamics", states + nonlinear + inputs)
    conditions = tuple(map(expression, items(parts["conditions"], 10_000)))
    outputs = tuple((text(n), expression(e)) for n, e in records("outputs", 1000, "name", "value"))
    positive = records("positive", 1000, "name", "value")
    guards = tuple(Guard(read_scalar(value, count), text(name)) for name, value in positive)
    system = System(
        *(axes, parameters, states, dynamics, conditions, inputs, outputs, guards),
        masses=equations("masses", states) if "masses" in keys else (),
        damping=equations("damping", states) if "damping" in keys else (),
        measure=tuple(
            integer(n, 0, 8) for n in exactly(parts["measure"], len(axes) * ("measure" in keys))
        ),
        nonlinearities=tuple(
            nonlinearity(f, *term[1:]) for f, term in zip(nonlinear, terms, strict=True)
        ),
        charts=tuple(chart(*exactly(entry, 4)) for entry in items(parts["charts"], 10_000)),
    )
    return _with_source(system, parts["source"])


def _with_source(system: System, source: object) -> System:
    """Version 1 stored none, and marked the states that piec added only by their names."""
    if source:
        written, added = record(source, "written", "added")
    else:
        names = [state.name for state in system.states]
        matches = (re.fullmatch(r"(.+)_(t|past|end)\d*", name, re.DOTALL) for name in names)
        known = {field.name for field in system.fields}
        written, added = [], [_ADDED[m[2]] if m and m[1] in known else "" for m in matches]
    marks = zip(system.states, exactly(added, len(system.states)), strict=True)
    states = tuple(replace(state, added=text(mark)) for state, mark in marks)
    return replace(system, states=states, written=tuple(map(text, items(written, _MANY))))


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
        integer(degree, 0, _MOMENTS if kind == "mean" else _POWER)
        steps.append(step)
    return Atom(field, tuple(steps))


def dump_block(block: Block) -> dict[str, Any]:
    cut = {"cut": block.cut} if block.cut else {}
    return {"weight": block.weight, **cut, "atoms": [dump_atom(atom) for atom in block.atoms]}


def read_block(data: object, fields: tuple[Field, ...]) -> Block:
    has_cut = isinstance(data, dict) and "cut" in data
    weight, atoms, *rest = record(data, "weight", "atoms", *["cut"] * has_cut)
    cut = integer(rest[0], 1, _CUT if len(fields[0].orders) == 1 else _CUT // 8) if has_cut else 0
    if weight is not None:
        integer(weight, 0, len(fields[0].orders) - 1)
    return Block(tuple(read_atom(atom, fields) for atom in items(atoms, 2000, 1)), weight, cut)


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
    """Only the slack may hold disturbances and nonlinearities."""
    norm, lyapunov, slack, lift = record(data, "norm", "lyapunov", "slack", "lift")
    return Ansatz(
        tuple(read_derivative(part, states) for part in items(norm, 10_000, 1)),
        tuple(read_block(block, states) for block in items(lyapunov, 10_000, 1)),
        tuple(read_block(block, fields) for block in items(slack, 10_000)),
        tuple(read_atom(atom, states) for atom in items(lift, 2000)),
    )
