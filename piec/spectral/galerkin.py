"""The spectral discretisation of d/dt (M T f) = A f, in any number of variables.

The trial functions are u = T f for polynomials f, so they meet the boundary conditions. Galerkin's
method makes the residual orthogonal to them in an energy: where that energy cannot grow, no
discrete mode does. Where it can, as at an end that reflects more than it receives, the method may
invent growth. The tau method, which tests against the polynomials f instead, does not mind such
ends but fails on others. So both are on offer, on the same trial functions.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr, solve_triangular

from piec.algebra.operator import Operator
from piec.pie.convert import Pie
from piec.sdp.tables import Floats
from piec.spectral.energy import EnergyTerm, energy
from piec.spectral.frames import Frame, constrained, unit_mass
from piec.spectral.legendre import Matrix, Point, Shape, leading, slices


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
    """The entries of f that belong to the states."""
    pieces = zip(pie.pieces, source_shapes(pie, resolution), strict=True)
    return sum(prod(shape) for piece, shape in pieces if piece.field < len(pie.rates))


class Galerkin:
    """A PIE with `resolution` polynomials along each axis of the smoothest field's f."""

    def __init__(self, pie: Pie, resolution: int) -> None:
        self.pie = pie
        self.source = source_shapes(pie, resolution)
        system = pie.system
        masses = pie.masses if system.masses else ()
        self.target = self.image(pie.stack([pie.T, pie.A, *masses]))[: len(pie.rates)]
        self.T = Matrix(pie.T, self.target, self.source)
        self.A = Matrix(pie.A, self.target, self.source)
        self.mass = Matrix(pie.stack(masses), self.target, self.source) if masses else None
        self._constrained = not all(mass.terms for mass in system.masses)
        owners = [piece.field for piece in pie.pieces]
        of_state = np.repeat(owners, [prod(shape) for shape in self.source]) < len(pie.rates)
        low = leading(self.source, source_shapes(pie, resolution - max(2, resolution // 4)))
        #: The entries of f that belong to the states, coarse ones first, and to the disturbances.
        self.free = np.concatenate(
            [np.flatnonzero(of_state & low), np.flatnonzero(of_state & ~low)]
        )
        self.forced = np.flatnonzero(~of_state)
        self._smooth = int(np.count_nonzero(of_state & low))
        pieces = [(p.field, s) for p, s in zip(pie.pieces, self.source, strict=True)]
        pieces = [(i, shape) for i, shape in pieces if i < len(pie.rates)]
        #: The rows that the tau method keeps. It needs one piece of f for each state.
        self._tau: NDArray[np.bool_] | None = None
        if [i for i, _ in pieces] == list(range(len(pie.rates))) and not self._constrained:
            self._tau = leading(self.target, [shape for _, shape in pieces])
        self._last: tuple[object, tuple[Floats, Floats]] | None = None

    def image(self, operator: Operator) -> list[Shape]:
        """Shapes that hold the rows of an operator on f without truncation."""
        sizes = [1] * len(operator.box.axes)
        for (_, j), (factors, _) in operator.terms():
            for k, (factor, size) in enumerate(zip(factors, self.source[j], strict=True)):
                for part, a, b in factor.monomials:
                    sizes[k] = max(sizes[k], (size + a, size + a + b + 1, a + 1)[part])
        return [
            tuple(n if k in axes else 1 for k, n in enumerate(sizes)) for axes in operator.target
        ]

    def frame(self, point: Point, tau: bool = False) -> Frame:
        """Raises `LinAlgError` where the method does not apply."""
        if tau and self._tau is None:
            raise np.linalg.LinAlgError("the tau method needs a square T")
        terms = energy(self.pie.system, point, self.target)
        key, last = (self.T.coefficients(point), [t.weight.tobytes() for t in terms]), self._last
        if last is None or last[0] != key:
            self._last = last = key, self._orthonormal(self.T(point), terms)
        test, trial = last[1]
        lift = np.zeros((len(trial), len(self.forced)))
        lift[self.forced, range(len(self.forced))] = 1
        frame = Frame(test, trial, lift, self._smooth)
        if self.mass is None and not tau and not len(self.forced):
            return frame
        mass = (self.mass or self.T)(point)
        if tau:
            test = np.zeros_like(test)
            test[:, self._tau] = np.linalg.inv(mass[self._tau] @ trial)
            frame = frame._replace(test=test)
        elif self.mass is not None:
            frame = frame._replace(test=test * self._signs(frame, mass))
            if self._constrained:
                return constrained(frame, mass, self.A(point))
            frame = unit_mass(frame, mass)
        return frame._replace(lift=lift - frame.trial @ (frame.test @ mass[:, self.forced]))

    def _signs(self, frame: Frame, mass: Floats) -> Floats:
        """For each row, the sign that makes the mass of its equation positive."""
        shares = (frame.test.T * (mass @ frame.trial)).sum(axis=1)
        signs = [-1.0 if shares[rows].sum() < 0 else 1.0 for rows in slices(self.target)]
        return np.repeat(signs, [prod(shape) for shape in self.target])

    def _orthonormal(self, whole: Floats, terms: Sequence[EnergyTerm]) -> tuple[Floats, Floats]:
        """With the energy |W u|^2 and W T = Q R, test = Q' W and trial = R^-1."""
        T = whole[:, self.free]
        rows, size = slices(self.target), T.shape[1]
        shapes = [self.target[term.field] for term in terms]
        parts = [
            term.root(T[rows[term.field]].reshape(*shape, size)).reshape(-1, size)
            for term, shape in zip(terms, shapes, strict=True)
        ]
        Q, R = qr(np.vstack(parts), mode="economic", check_finite=False)
        test = np.zeros(T.shape[::-1])
        for term, shape, place in zip(terms, shapes, slices(shapes), strict=True):
            images = term.root(Q[place].reshape(*shape, size), transposed=True)
            test[:, rows[term.field]] += images.reshape(-1, size).T
        trial = np.zeros((whole.shape[1], size))
        trial[self.free] = solve_triangular(R, np.eye(size), check_finite=False)
        return test, trial
