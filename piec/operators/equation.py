"""`pie_of`: a model's Partial Integral Equation, in the user's coordinates."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

from piec.algebra import axis, tensors
from piec.algebra.domain import Axis
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Scalar
from piec.errors import InputError, OperatorError
from piec.frontend.loader import load
from piec.frontend.location import shorten
from piec.frontend.model import Model
from piec.frontend.normalise import normalise
from piec.operators import functions, printing
from piec.operators.affine import monomial_to_user
from piec.operators.domain import Domain
from piec.operators.pi import PI
from piec.pie.convert import Pie, convert, without_inputs
from piec.pie.expressions import apply
from piec.pie.latex import Latex, aligned
from piec.pie.pieces import Piece, Shift
from piec.pie.system import Expression, Factor, System, Term
from piec.pie.words import Notation, Writer

__all__ = ["PIE", "fundamental_state", "pie_of"]


@dataclass(frozen=True, eq=False, repr=False)
class PIE:
    """d/dt (M T f) = A f. The states are u = T f, and the fundamental state is f = D(u).

    M is what stands under the time derivative. It is usually the identity, and `MT` is then `T`.
    """

    T: PI
    A: PI
    MT: PI
    _system: System
    _fundamental: tuple[Expression, ...]

    @property
    def domain(self) -> Domain:
        return self.T.domain

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the rows of T."""
        return tuple(state.name for state in self._system.states)

    @property
    def fundamental_state(self) -> tuple[str, ...]:
        """Each component of f in terms of the states, such as `u_xxyy(x, y)`."""
        return tuple(map(Writer(self._system, Notation()).expression, self._fundamental))

    def D(self, states: Any) -> Any:
        """The fundamental state of SymPy functions; or D P, for an operator P that gives states."""
        if not isinstance(states, PI):
            fields = functions.members(self.T.target, states)
            values = [functions.evaluate(self.domain, e, fields) for e in self._fundamental]
            return functions.column(values)
        if states.target != self.T.target:
            raise OperatorError(f"D acts on {self.T.target} on {self.domain}, not {states.target}")
        box = states._core.box
        unit = replace(states._core, box=box.unit())
        rows = [unit.row(i) for i in range(len(unit.target))]
        parts = (apply(expression, box.axes, rows) for expression in self._fundamental)
        return states._like(replace(Operator.stack(unit.box, unit.source, parts), box=box))

    def _definitions(self, notation: Notation) -> list[str]:
        writer, single = Writer(self._system, notation), len(self._fundamental) == 1
        return [
            f"{notation.call('f' if single else f'f[{j}]', [writer.variables[k] for k in e.axes])}"
            f" = {writer.expression(e)}"
            for j, e in enumerate(self._fundamental)
        ]

    def _operators(self) -> dict[str, PI]:
        masses = {} if self.MT is self.T else {"MT": self.MT}
        return {"T": self.T, **masses, "A": self.A}

    def _remarks(self) -> list[str]:
        remarks = ["This is the linear part alone."] * bool(self._system.nonlinearities)
        if any(self._system.measure):
            remarks.append("Both sides hold the radial weight, which adjoints and norms do not.")
        return remarks

    def __repr__(self) -> str:
        left = "T" if self.MT is self.T else "MT"
        title = f"d/dt ({left} f) = A f, where T f = ({', '.join(self.states)}) and"
        lines = ["\n  ".join([title, *self._definitions(Notation())])]
        lines += [printing.text(P._core, n, "f", self.domain) for n, P in self._operators().items()]
        return "\n".join([*lines, *self._remarks()])

    def latex(self) -> str:
        left = "T" if self.MT is self.T else Latex().name("MT")
        lines = [rf"\partial_t ({left} f) = A f", *self._definitions(Latex())]
        lines += [
            printing.latex(P._core, n, "f", self.domain) for n, P in self._operators().items()
        ]
        return aligned([*lines, *map(Latex().phrase, self._remarks())])

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"


def _moment(interval: Axis, degree: int, project: bool) -> list[tuple[Factor, Scalar]]:
    """The Legendre coefficient of this degree; to `project`, times its polynomial."""
    p = axis.legendre(degree)
    scale, operator = axis.axis(full=(2 * degree + 1) * axis.in_source(p) * (p if project else 1))
    return [
        (Factor("full", 0, power, inner), scale * c * d)
        for key, c in operator.monomials.items()
        for (_, power, inner), d in monomial_to_user(key, interval).items()
    ]


def _along(interval: Axis, index: int, order: int, shift: Shift) -> list[tuple[Factor, Scalar]]:
    """The coordinate number `index` along one axis; see `piec.pie.pieces`."""
    scale = interval.length**-index
    if index == order:
        moments = (term for b in range(shift.rank) for term in _moment(interval, b, True))
        return [(Factor(derivative=order), ONE), *((f, c * scale * shift.gain) for f, c in moments)]
    if shift.rank:
        return [(factor, c * scale) for factor, c in _moment(interval, index, False)]
    return [(Factor("low", index), ONE)]


def _definition(pie: Pie, piece: Piece) -> Expression:
    choices = (
        _along(
            interval, index, pie.orders[piece.field][k], pie.shifts.get((piece.field, k), Shift())
        )
        for k, (interval, index) in enumerate(zip(pie.system.axes, piece.indices, strict=True))
    )
    terms = tensors.collect(
        (tuple(factor for factor, _ in choice), prod((c for _, c in choice), start=ONE))
        for choice in product(*choices)
    )
    return Expression(piece.component, tuple(Term(c, piece.field, f) for f, c in terms.items()))


def fundamental_state(pie: Pie) -> tuple[Expression, ...]:
    """The components of the f that `pie.physical` operators take, in terms of the fields."""
    return tuple(_definition(pie, piece) for piece in pie.pieces)


def pie_of(model: Model | str | os.PathLike[str], *, linear_part: bool = False) -> PIE:
    """The PIE of a model or a spec file, with its disturbances at zero (Lemma 15).

    Terms that no PI operator holds, such as nonlinear ones, are left out only with `linear_part`.
    """
    if not isinstance(model, Model | str | os.PathLike):
        raise InputError(f"{shorten(repr(model))} is neither a Model nor the path of a spec")
    model = model if isinstance(model, Model) else load(model)
    system = normalise(model)
    if system.nonlinearities and not linear_part:
        raise InputError(
            "the model has terms that are nonlinear, vary in time or are not polynomial, and a PIE "
            "holds none; pie_of(model, linear_part=True) leaves them out"
        )
    pie = convert(without_inputs(replace(system, nonlinearities=())))
    symbols = [*(interval.symbol for interval in model._intervals), *model._parameters]
    domain = Domain._wrap(system.box, system.parameters, symbols)

    def physical(core: Operator) -> PI:
        return PI._wrap(pie.physical(core).simplified(), domain)

    T = physical(pie.T)
    MT = physical(pie.stack(pie.masses)) if system.masses else T
    return PIE(T, physical(pie.A), MT, system, fundamental_state(pie))
