"""The spectral Galerkin discretisation of d/dt (T f) = A f, in any number of variables.

The trial functions are u = T f for polynomials f, so they meet the boundary conditions. The
residual is orthogonal to them in an energy inner product. So wherever that energy cannot grow,
the discretisation has no growing mode either.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from piec.algebra.operator import Operator
from piec.algebra.scalars import evaluate
from piec.pie.convert import Pie
from piec.pie.system import Factor, System
from piec.runtime.legendre import Matrix, Point, Shape, derivative, slices
from piec.runtime.tables import Floats

#: The share of a displacement's own L2 norm in the energy. It only keeps the energy definite.
_SLACK = 1e-3


class Weighted(NamedTuple):
    """A term |weight * d^orders u|^2 of the energy, on the unit box."""

    field: int
    orders: tuple[int, ...]
    weight: float


def energy(system: System, point: Point) -> tuple[Weighted, ...]:
    """The L2 norm; but where u_t = c v and v_t = a d^2n u + ..., |a / c| |d^n u|^2 for u."""
    lengths = [float(evaluate(axis.length, point)) for axis in system.axes]
    reach = [max(abs(float(evaluate(e, point))) for e in (a.low, a.high)) for a in system.axes]
    plain, terms = (0,) * len(lengths), []
    for i, (state, rate) in enumerate(zip(system.states, system.dynamics, strict=True)):
        stiffness: dict[tuple[int, ...], float] = {}
        first = rate.terms[0] if len(rate.terms) == 1 else None
        if first and i != first.source < len(system.states) and set(first.factors) == {Factor()}:
            speed = abs(float(evaluate(first.coefficient, point)))
            for term in system.dynamics[first.source].terms if speed else ():
                orders = tuple(f.derivative // 2 for f in term.factors)
                local = all(f.action == "multiply" for f in term.factors)
                if term.source == i and local and any(orders):
                    size = abs(float(evaluate(term.coefficient, point))) / speed
                    for f, length, far in zip(term.factors, lengths, reach, strict=True):
                        size *= far**f.power / length**f.derivative
                    stiffness[orders] = stiffness.get(orders, 0.0) + size
        volume = prod(lengths[k] for k in state.axes)
        largest = max(stiffness.values(), default=0.0)
        stiffness[plain] = _SLACK**2 * largest or 1.0
        terms += [Weighted(i, orders, sqrt(a * volume)) for orders, a in stiffness.items()]
    return tuple(terms)


def source_shapes(pie: Pie, resolution: int) -> list[Shape]:
    """The shape of each piece of f. All fields then have the same degree along an axis."""
    most = [max(orders) for orders in zip(*pie.orders, strict=True)]
    return [
        tuple(
            resolution + most[k] - order if k in piece.component else 1
            for k, order in enumerate(pie.orders[piece.field])
        )
        for piece in pie.pieces
    ]


def unknowns(pie: Pie, resolution: int) -> int:
    return sum(map(prod, source_shapes(pie, resolution)))


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates z = `test` u, in which the trial function with f = `trial` z is orthonormal."""

    test: Floats
    trial: Floats


class Galerkin:
    """A PIE with `resolution` polynomials along each axis of the smoothest field's f."""

    def __init__(self, pie: Pie, resolution: int) -> None:
        self.pie = pie
        self.source = source_shapes(pie, resolution)
        self.target = self.image(pie.T)
        self.T = Matrix(pie.T, self.target, self.source)
        self.A = Matrix(pie.A, self.target, self.source)
        free = [piece.field < len(pie.rates) for piece in pie.pieces]
        #: Which entries of f belong to the states; the others are the disturbances.
        self.free = np.repeat(free, [prod(shape) for shape in self.source])
        self._last: tuple[object, Frame] | None = None

    def image(self, operator: Operator) -> list[Shape]:
        """Shapes that hold the rows of an operator on f without truncation."""
        sizes = [1] * len(operator.box.axes)
        for (_, j), (factors, _) in operator.terms():
            for k, (factor, size) in enumerate(zip(factors, self.source[j], strict=True)):
                for part, a, b in factor.monomials:
                    sizes[k] = max(sizes[k], (size + a, size + a + b + 1, a + 1)[part])
        return [tuple(n if k in own else 1 for k, n in enumerate(sizes)) for own in operator.target]

    def frame(self, point: Point) -> Frame:
        terms = energy(self.pie.system, point)
        key, last = (self.T.coefficients(point), terms), self._last
        if last is None or last[0] != key:
            self._last = last = key, self._orthonormal(self.T(point)[:, self.free], terms)
        return last[1]

    def generator(self, point: Point) -> Floats:
        """The matrix of z' = M z, with the disturbances at zero."""
        frame = self.frame(point)
        return frame.test @ self.A(point)[:, self.free] @ frame.trial

    def _orthonormal(self, T: Floats, terms: Sequence[Weighted]) -> Frame:
        """With the energy |W u|^2 and W T = Q R, test = Q' W and trial = R^-1."""
        rows = slices(self.target)
        parts = []
        for i, orders, weight in terms:
            images = derivative(T[rows[i]].reshape(*self.target[i], -1), orders)
            parts.append(weight * images.reshape(-1, T.shape[1]))
        Q, R = qr(np.vstack(parts), mode="economic", check_finite=False)
        test = np.zeros(T.shape[::-1])
        places = slices([self.target[term.field] for term in terms])
        for (i, orders, weight), place in zip(terms, places, strict=True):
            images = derivative(Q[place].reshape(*self.target[i], -1), orders, transposed=True)
            test[:, rows[i]] += weight * images.reshape(-1, len(R)).T
        return Frame(test, solve_triangular(R, np.eye(len(R)), check_finite=False))
