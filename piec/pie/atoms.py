"""Atoms: the linear images of a field whose products make up a positive operator."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from math import factorial
from typing import Literal, NamedTuple, TypeAlias

from flint import fmpq

from piec.algebra import axis
from piec.algebra.axis import IDENTITY, MEAN, RING, X, in_source, legendre
from piec.algebra.domain import Box, Space
from piec.algebra.operator import Operator

Kind: TypeAlias = Literal["derivative", "moment", "low", "high", "mean"]
#: J u = int_0^x u - (1/2) int_0^1 u. It is skew, and its norm is at most 1/2.
J = axis.axis(lower=RING.constant(1), full=RING.constant(fmpq(-1, 2)))


class Step(NamedTuple):
    """An atom along one axis of the unit box: the Legendre polynomial of `degree`, times

    derivative   d^order u, where a negative order means powers of J
    moment       <p_order, u>
    low, high    d^order u at 0, at 1

    A `mean` is the mean value of that product for a derivative: the number <p_degree, d^order u>.
    """

    kind: Kind = "derivative"
    order: int = 0
    degree: int = 0

    @property
    def is_integral(self) -> bool:
        """Whether it is a moment or a power of J."""
        return self.kind == "moment" or self.order < 0


class Atom(NamedTuple):
    """One step along each axis, applied to a field. It is a function on the whole box."""

    field: int
    steps: tuple[Step, ...]


class Block(NamedTuple):
    """The form int w(x) z(x)' X z(x) in the atoms z, with w = x(1 - x) along axis `weight`.

    With a `cut`, z stands for its tail: what the projection on the polynomials of degree below the
    cut leaves of it. That projection is orthogonal in the weight w, so the form only gets smaller.
    """

    atoms: tuple[Atom, ...]
    weight: int | None = None
    cut: int = 0

    @property
    def plain(self) -> bool:
        """Whether X >= I makes the form at least the squared L2 norm of its atoms."""
        return self.weight is None and not self.cut


class Derivative(NamedTuple):
    """A partial derivative of a field. A norm is the sum of the squared L2 norms of some."""

    field: int
    orders: tuple[int, ...]

    @property
    def atom(self) -> Atom:
        return Atom(self.field, tuple(Step(order=order) for order in self.orders))


Norm: TypeAlias = tuple[Derivative, ...]


class Ansatz(NamedTuple):
    """The atoms of a Lyapunov functional V, and of the slack S in dV/dt + S + ... = 0.

    Where the atoms of V are too rough to differentiate in time, V is also written as
    sum_ij q_ij <u_i, z_j> over the states u and the atoms z in `lift`, and as that form is
    symmetric, dV/dt = 2 sum_ij q_ij <d/dt u_i, z_j>.
    """

    norm: Norm
    lyapunov: tuple[Block, ...]
    slack: tuple[Block, ...]
    lift: tuple[Atom, ...] = ()

    @property
    def has_tails(self) -> bool:
        return any(block.cut for block in self.slack)


def plain_atoms(states: int, axes: int) -> list[Atom]:
    """The states themselves."""
    return [Atom(i, (Step(),) * axes) for i in range(states)]


@cache
def _projection(power: int, vanishing: bool, cut: int) -> axis.Scaled:
    """w(x) P, where P projects on degrees below the cut, orthogonally in the weight w.

    That is x^power, times x(1 - x) if `vanishing`. The kernel is sum_b w q_b(x) w q_b(s) / |q_b|^2
    over the Jacobi polynomials q_b, for which Rodrigues' formula gives w q_b.
    """
    low, high = power + vanishing, int(vanishing)
    kernel = RING.constant(0)
    for b in range(cut):
        weighted = X ** (low + b) * (1 - X) ** (high + b)
        for _ in range(b):
            weighted = weighted.derivative(0)
        square = fmpq(
            factorial(b) * factorial(b + low) * factorial(b + high),
            factorial(b + low + high) * (2 * b + low + high + 1),
        )
        kernel += weighted * in_source(weighted) / square
    return axis.axis(full=kernel)


def weight_operator(
    box: Box, space: Space, weight: int | None, measure: Sequence[int] = (), cut: int = 0
) -> Operator:
    """W in the form <z, X W z> of a block: its weight w times x_k^measure[k], and w (1 - P) if cut.

    In both cases W is self-adjoint, and 0 <= W <= w.
    """
    operator = projection = Operator.identity(box, space)
    for k, power in enumerate(measure or (0,) * len(box.axes)):
        if power or k == weight:
            operator = operator.then(k, axis.axis(X**power * (X - X * X if k == weight else 1)))
        if cut:
            projection = projection.then(k, _projection(power, k == weight, cut))
    return (operator - projection).merged() if cut else operator


def _step(row: Operator, k: int, step: Step, power: int = 0) -> Operator:
    """One step along axis k. Its integrals, if it has any, start from x^power times the row."""
    if power and step.is_integral:
        row = row.then(k, axis.axis(X**power))
    if step.kind == "mean":
        kernel = in_source(X**power * legendre(step.degree))
        return row.derivative(k, step.order).then(k, axis.axis(full=kernel))
    if step.kind == "moment":
        row = row.then(k, axis.axis(full=in_source(legendre(step.order))))
    elif step.order < 0:
        for _ in range(-step.order):
            row = row.then(k, J)
    else:
        row = row.derivative(k, step.order)
        if step.kind != "derivative":
            row = row.trace(k, int(step.kind == "high"))
    return row.then(k, axis.axis(legendre(step.degree)))


class Images:
    """Atoms as operators, given a row for each field or for each field's time derivative.

    Along axis k, moments and powers of J act on x^weights[k] u, as befits the measure of a radius.
    """

    def __init__(self, fields: Sequence[Operator], weights: Sequence[int] | None = None) -> None:
        self._box, self._source = fields[0].box, fields[0].source
        self._weights = tuple(weights or ()) or (0,) * len(self._box.axes)
        self._rows = {Atom(i, ()): row for i, row in enumerate(fields)}

    def row(self, atom: Atom) -> Operator:
        if atom not in self._rows:
            start = self.row(Atom(atom.field, atom.steps[:-1]))
            k = len(atom.steps) - 1
            self._rows[atom] = _step(start, k, atom.steps[k], self._weights[k])
        return self._rows[atom]

    def __call__(self, atoms: Iterable[Atom]) -> Operator:
        """One row for each atom."""
        return Operator.stack(self._box, self._source, map(self.row, atoms))


def over_norm(atom: Atom, norm: Norm, parts: Operator, weights: Sequence[int] = ()) -> Operator:
    """The atom as a bounded operator on the derivatives in a norm, which are the rows of `parts`.

    A boundary value is g(end) = int g + int (s - 1 + end) g'. Raises `ValueError` where the norm
    lacks a derivative that the atom needs.
    """
    choices: list[tuple[tuple[int, ...], list[axis.Scaled]]] = [((), [])]
    for step in atom.steps:
        options = [(0, (fmpq(1), IDENTITY))]
        if step.kind in ("low", "high"):
            slope = axis.axis(full=axis.S - int(step.kind == "low"))
            options = [(step.order, (fmpq(1), MEAN)), (step.order + 1, slope)]
        elif step.kind != "moment" and step.order > 0:
            options = [(step.order, (fmpq(1), IDENTITY))]
        choices = [((*o, n), [*s, scaled]) for o, s in choices for n, scaled in options]
    rows = []
    for orders, firsts in choices:
        row = parts.row(norm.index(Derivative(atom.field, orders)))
        for k, (step, first) in enumerate(zip(atom.steps, firsts, strict=True)):
            kind: Kind = "mean" if step.kind == "mean" else "derivative"
            rest = step if step.is_integral else Step(kind, 0, step.degree)
            row = _step(row.then(k, first), k, rest, weights[k] if weights else 0)
        rows.append(row)
    return sum(rows[1:], rows[0])
