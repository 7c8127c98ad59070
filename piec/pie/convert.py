"""From the standard form to the Partial Integral Equation d/dt (M T f) = A f."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

from piec.algebra.elimination import Equation, eliminate
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Scalar
from piec.errors import SpecError
from piec.pie.expressions import apply
from piec.pie.pieces import Piece, Shift, Shifts, decompose
from piec.pie.system import Expression, Field, System


@dataclass(frozen=True, eq=False)
class Pie:
    """The fields that meet the boundary conditions are exactly `fields` f, for a free f.

    The components of f are `pieces`. The disturbances are among them, so one that enters a
    boundary condition needs no time derivative. All operators are on the unit box.
    """

    system: System
    pieces: tuple[Piece, ...]
    shifts: Shifts
    #: One row for each state, each nonlinearity, and each disturbance if they act.
    fields: tuple[Operator, ...]
    #: One row for each equation: what stands under d/dt, which is mostly the state, and its rate.
    masses: tuple[Operator, ...]
    rates: tuple[Operator, ...]
    outputs: tuple[Operator, ...]
    #: Zero at the parameter values where the boundary conditions are singular.
    determinant: Scalar
    #: The orders of the fields; a disturbance is taken as smooth as the boundary values it sets.
    orders: tuple[tuple[int, ...], ...]

    def stack(self, rows: tuple[Operator, ...] | list[Operator]) -> Operator:
        return Operator.stack(self.fields[0].box, self.fields[0].source, rows)

    @property
    def inputs(self) -> tuple[Operator, ...]:
        """The rows of the disturbances, if they act."""
        return self.fields[self.system.first_input :]

    @property
    def padded(self) -> list[Operator]:
        """A row for every field of the system. Disturbances that do not act are zero."""
        absent, first = self.system.fields[len(self.fields) :], self.fields[0]
        return [*self.fields, *(Operator(first.box, (w.axes,), first.source, {}) for w in absent)]

    @cached_property
    def T(self) -> Operator:
        return self.stack(self.fields[: len(self.rates)])

    @cached_property
    def A(self) -> Operator:
        return self.stack(self.rates)

    def physical(self, operator: Operator) -> Operator:
        """An operator on f as one on the user's box, where f holds the user's derivatives."""
        axes = self.system.axes
        scales = [
            prod((a.length**n for a, n in zip(axes, piece.indices, strict=True)), start=ONE)
            for piece in self.pieces
        ]
        terms = ((at, (factors, c * scales[at[1]])) for at, (factors, c) in operator.terms())
        return Operator.of(self.system.box, operator.target, operator.source, terms)


def without_inputs(system: System) -> System:
    """The system with its disturbances at zero."""

    def unforced(expression: Expression) -> Expression:
        terms = tuple(term for term in expression.terms if term.source < system.first_input)
        return replace(expression, terms=terms)

    return replace(system.mapped(unforced), inputs=())


def _smoothed(system: System) -> list[Field]:
    fields = list(system.fields)
    for condition in system.conditions:
        sources = {term.source for term in condition.terms}
        for i in sources - set(range(len(system.states))):
            orders = tuple(
                max(fields[j].orders[k] for j in sources)
                if k in fields[i].axes and k in condition.axes
                else order
                for k, order in enumerate(fields[i].orders)
            )
            fields[i] = replace(fields[i], orders=orders)
    return fields


def _rank(piece: Piece, field: Field, is_input: bool) -> int | None:
    """How willingly a piece is solved for: boundary values first, ODE states never."""
    if piece.indices != field.orders:
        return int(is_input)
    return 2 if piece.component and not is_input else None


def _refusal(system: System, equation: Equation) -> SpecError:
    condition, component = system.conditions[equation.origin], equation.row.target[0]
    if len(component) < len(condition.axes):
        reason = "it disagrees with another condition where their edges meet"
    elif component and any(equation.row.source[j] == component for _, j in equation.row.entries):
        reason = (
            "solving it for a boundary value needs a kernel that is no polynomial; "
            "give one boundary value in it a constant coefficient"
        )
    else:
        reason = "it fixes no boundary value that the other conditions leave free"
    return SpecError(f"the boundary conditions are not well-posed: {reason}", condition.location)


def convert(system: System, forced: bool = True) -> Pie:
    """Solve the boundary conditions for the boundary values, in exact arithmetic.

    Unless `forced`, the disturbances are zero and have no rows.
    """
    if not forced:
        return replace(convert(without_inputs(system)), system=system)
    fields, states = _smoothed(system), len(system.states)
    shifts: dict[tuple[int, int], Shift] = {}
    while True:
        pieces, values = decompose(system.box.unit(), fields, shifts)
        rows = [values.row(i) for i in range(len(fields))]
        ranks = {
            j: rank
            for j, piece in enumerate(pieces)
            if (rank := _rank(piece, fields[piece.field], piece.field >= states)) is not None
        }
        conditions = [apply(condition, system.axes, rows) for condition in system.conditions]
        solution = eliminate(values, conditions, ranks)
        free = [j for j in range(len(pieces)) if j not in solution.solved]
        if not solution.stuck:
            break
        # A constraint on f beside a free boundary value: d^n has a kernel along that axis.
        row = solution.stuck[0].row
        touched = {pieces[j].field for _, j in row.entries if j < len(pieces)}
        left = [pieces[j] for j in free]
        loose = {k for piece in left for k in fields[piece.field].axes if k not in piece.component}
        singular = [
            (i, k)
            for i in sorted(touched)
            for k in sorted(loose - set(row.target[0]))
            if shifts.get((i, k), Shift()).rank < fields[i].orders[k]
        ]
        if not singular:
            raise _refusal(system, solution.stuck[0])
        for key in singular:
            # Equal gains could leave two coupled fields a common kernel.
            rank, gain = shifts.get(key, Shift(0, 1 + sum(k == key[1] for _, k in shifts)))
            shifts[key] = Shift(rank + 1, gain)
    rows = [solution.values.block([i], free) for i in range(len(fields))]
    return Pie(
        system=system,
        pieces=tuple(pieces[j] for j in free),
        shifts=shifts,
        fields=tuple(rows),
        masses=tuple(apply(mass, system.axes, rows) for mass in system.masses)
        or tuple(rows[:states]),
        rates=tuple(apply(rate, system.axes, rows) for rate in system.dynamics),
        outputs=tuple(apply(output, system.axes, rows) for _, output in system.outputs),
        determinant=solution.determinant,
        orders=tuple(field.orders for field in fields),
    )
