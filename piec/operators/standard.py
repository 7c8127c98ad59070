"""The paper's standard form, for u = (u0, u1, u2) in L2^n0 x H1^n1 x H2^n2 on a rectangle:

    d/dt u = sum_ij A_ij dx^i dy^j (N_max(i,j) u),        B Lambda u = 0

N_k keeps the states with k or more derivatives, and Lambda lists their boundary values.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import sympy

from piec import display
from piec.algebra import tensors
from piec.algebra.axis import MULTIPLIER
from piec.algebra.domain import Component
from piec.algebra.inverse import inverse, multiplier_inverse
from piec.algebra.operator import Operator, describe
from piec.errors import OperatorError, SpecError
from piec.frontend.location import at, caller, shorten
from piec.frontend.model import Interval, Model
from piec.frontend.numbers import Scalars
from piec.limits import MAX_STATES, require
from piec.operators import affine, kernels
from piec.operators.domain import Domain, Space
from piec.operators.pi import PI
from piec.pie.expressions import apply
from piec.pie.pieces import decompose
from piec.pie.system import Action, Expression, Factor, Field, Parameter, System, Term
from piec.queries.description import system_lines

__all__ = ["standard_form"]

_ENDS: tuple[Action, ...] = ("low", "high")


class _Value(NamedTuple):
    """One row of Lambda."""

    component: Component
    state: int
    factors: tuple[Factor, Factor]


def _boundary_values(orders: list[int]) -> list[_Value]:
    """Corner values, then values along x, then along y, in the paper's order."""
    values = []
    for component in ((), (0,), (1,)):
        for order in (1, 2):
            across, up = ([order] if k in component else range(order) for k in (0, 1))
            left, below = (("multiply",) if k in component else _ENDS for k in (0, 1))
            values += [
                _Value(component, state, (Factor(a, i), Factor(b, j)))
                for j in up
                for i in across
                for b in below
                for a in left
                for state, smoothness in enumerate(orders)
                if smoothness == order
            ]
    return values


def _dynamics(domain: Domain, orders: list[int], A: Any) -> list[list[Term]]:
    if not isinstance(A, Mapping):
        raise SpecError("give A as a dictionary of matrices, such as {(2, 0): 1, (0, 2): 1}")
    rows: list[list[Term]] = [[] for _ in orders]
    for key, value in A.items():
        if key not in [(i, j) for i in range(3) for j in range(3)]:
            raise SpecError(f"A has the key {shorten(repr(key))}; use pairs (i, j) from 0 to 2")
        kept = [state for state, order in enumerate(orders) if order >= max(key)]
        what = f"A[{key[0]}, {key[1]}], which acts on the {len(kept)} state(s) in H{max(key)},"
        table = kernels.matrix(value, len(orders), len(kept), what)
        for (row, column), entry in table.todok().items():
            for (a, b, *inner), c in kernels.polynomial(domain, entry).items():
                if any(inner):
                    raise SpecError(f"{shorten(entry)} in A holds a variable of integration")
                factors = Factor("multiply", int(key[0]), a), Factor("multiply", int(key[1]), b)
                rows[row].append(Term(c, kept[column], factors))
    return rows


def _operator(domain: Domain, source: Space, B: Any) -> Operator:
    """B on the boundary values. A matrix's row lives where its entries and their columns do."""
    if isinstance(B, PI):
        if B.source != source:
            raise SpecError(f"B must act on {source} on {domain}, not {B.source} on {B.domain}")
        return B._core
    rows = len(B) if isinstance(B, list | tuple) else (getattr(B, "shape", ()) or (0,))[0]
    table = kernels.matrix(B, rows, len(source), f"B, which acts on {source},")
    components: list[set[int]] = [set() for _ in range(rows)]
    for (i, j), entry in table.todok().items():
        kernel = domain._in_symbols(entry)
        components[i] |= {*source._core[j], *(k for k in (0, 1) if kernel.has(domain.variables[k]))}
    if zero := [i for i in range(rows) if table.row(i).is_zero_matrix]:
        raise SpecError(f"the boundary conditions are not well-posed: row {zero[0]} of B is zero")
    return PI(Space(domain, tuple(tuple(sorted(c)) for c in components)), source, table)._core


def _conditions(B: Operator, values: list[_Value], location: str) -> Iterator[Expression]:
    def on_state(term: Term) -> Term:
        value = values[term.source]
        factors = (
            replace(
                f, action=g.action if f.action == "multiply" else f.action, derivative=g.derivative
            )
            for f, g in zip(term.factors, value.factors, strict=True)
        )
        return Term(term.coefficient, value.state, tuple(factors))

    for row in affine.expressions(B):
        yield Expression(row.axes, tuple(map(on_state, row.terms)), location)


def _well_posed(system: System, B: Operator, values: list[_Value]) -> Operator:
    """Definition 12: B H1 is invertible. Return B, mixed to give B H1 constant multipliers."""
    pieces, states = decompose(system.box.unit(), system.states, {})
    core = [j for j, piece in enumerate(pieces) if len(piece.component) < 2]
    have, need = Counter(B.target), Counter(pieces[j].component for j in core)
    for component in sorted({*have, *need}):
        if have[component] != need[component]:
            raise OperatorError(
                f"B has too {'few' if have[component] < need[component] else 'many'} rows in "
                f"{describe(B.box, (component,))}: {have[component]}, where these states need "
                f"{need[component]} (n1 + 4 n2 at the corners, and n1 + 2 n2 along each axis)"
            )
    fields = [states.block([i], core) for i in range(len(system.states))]
    rows = (apply(condition, system.axes, fields) for condition in _conditions(B, values, ""))
    E = replace(Operator.stack(fields[0].box, fields[0].source, rows), box=B.box)
    try:
        inverse(E)
    except OperatorError as error:
        raise OperatorError(
            f"B H1 must have an inverse for them to fix the boundary values, but {error}. "
            "For insulated or periodic edges, write a Model"
        ) from None
    monomials = (key for entry in E.entries.values() for ks in tensors.expand(entry) for key in ks)
    varies = any(part == MULTIPLIER and power for part, power, _ in monomials)
    return (multiplier_inverse(E) @ B).simplified() if varies else B


def with_defaults(domain: Domain, defaults: Mapping[Any, Any]) -> Iterator[Parameter]:
    given = {getattr(key, "name", key): value for key, value in defaults.items()}
    if stray := given.keys() - {p.name for p in domain._parameters if not p.constant}:
        raise SpecError(f"{stray.pop()} has a default, but is no parameter of {domain}")
    for p in domain._parameters:
        model = Model()
        value = model._parameters[model.parameter(p.name, given.get(p.name))]
        yield p if value is None else replace(p, default=value)


def _system(domain: Domain, counts: tuple[int, ...], A: Any, B: Any, defaults: Any) -> System:
    if not isinstance(domain, Domain) or len(domain.variables) != 2:
        raise SpecError("the standard form needs a Domain of two variables")
    if not all(isinstance(n, int) and n >= 0 for n in counts) or not any(counts):
        raise SpecError(
            f"n0, n1, n2 are {counts}; give whole numbers, at least one of them positive"
        )
    require(sum(counts), MAX_STATES, "the number of states", "use fewer")
    orders, location = [order for order, n in enumerate(counts) for _ in range(n)], caller()
    names = ["u"] if len(orders) == 1 else [f"u[{i}]" for i in range(len(orders))]
    system = System(
        axes=domain._box.axes,
        parameters=tuple(with_defaults(domain, defaults)),
        states=tuple(Field(name, (0, 1), (n, n)) for name, n in zip(names, orders, strict=True)),
        dynamics=tuple(
            Expression((0, 1), tuple(r), location) for r in _dynamics(domain, orders, A)
        ),
        conditions=(),
    )
    for axis in system.axes:
        if (Scalars(system.parameters).at_defaults(axis.length) or 0) <= 0:
            raise SpecError(f"the interval of {axis.name} is empty at the defaults; change them")
    values = _boundary_values(orders)
    operator = _operator(domain, Space(domain, tuple(value.component for value in values)), B)
    try:
        operator = _well_posed(system, operator, values)
    except OperatorError as error:
        raise SpecError(f"the boundary conditions are not well-posed: {error}") from None
    return replace(system, conditions=tuple(_conditions(operator, values, location)))


class _StandardForm(Model):
    """A model that is complete when it is made."""

    def __repr__(self) -> str:
        return "<Model in standard form>"

    def _repr_html_(self) -> str:
        lines = system_lines(self._system) if self._system else None
        return display.card("Model in standard form", {"System": lines})

    def _complete(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise SpecError("a standard form takes no more declarations; write a Model", caller())

    space = parameter = state = disturbance = control = _complete
    equation = boundary = output = measurement = _complete


def standard_form(
    domain: Domain,
    *,
    n0: int = 0,
    n1: int = 0,
    n2: int = 0,
    A: Mapping[tuple[int, int], Any],
    B: Any = (),
    defaults: Mapping[Any, Any] | None = None,
) -> Model:
    """The model with n0, n1 and n2 states in L2, H1 and H2.

    `A[i, j]` multiplies dx^i dy^j of the states that are smooth enough for it. `B` is a matrix or a
    `PI` on R^(4 n1 + 16 n2) x L2[x]^(2 n1 + 4 n2) x L2[y]^(2 n1 + 4 n2). `defaults` gives values to
    the domain's parameters, which are 1 otherwise.
    """
    model = _StandardForm()
    with at(model._location):
        try:
            model._system = _system(domain, (n0, n1, n2), A, B, defaults or {})
        except OperatorError as error:
            raise SpecError(str(error)) from None
    ends = [(x, *domain._ends(k)) for k, x in enumerate(domain.variables)]
    model._intervals = [Interval(x, low, high, model._location) for x, low, high in ends]
    pairs = zip(domain.parameters, model._system.defaults, strict=True)
    model._parameters = {p: value for p, value in pairs if isinstance(p, sympy.Symbol)}
    return model
