"""The spectral discretisation of d/dt (T f) = A f, in any number of variables.

The trial functions are u = T f for polynomials f, so they meet the boundary conditions. Galerkin's
method makes the residual orthogonal to them in an energy: where that energy cannot grow, no
discrete mode does. Where it can, as at an end that reflects more than it receives, the method may
invent growth. The tau method, which tests against the polynomials f instead, does not mind such
ends but fails on others. So both are on offer, on the same trial functions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr, solve_triangular

from piec.algebra.operator import Operator
from piec.pie.convert import Pie
from piec.sdp.tables import Floats
from piec.spectral.energy import Weighted, energy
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
    return sum(map(prod, source_shapes(pie, resolution)))


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates z of the trial functions: f = `trial` z, and z = `test` T f.

    |z|^2 is the energy, and the first `Galerkin.smooth` entries span a coarser trial space.
    """

    test: Floats
    trial: Floats


class Galerkin:
    """A PIE with `resolution` polynomials along each axis of the smoothest field's f."""

    def __init__(self, pie: Pie, resolution: int) -> None:
        self.pie = pie
        self.source = source_shapes(pie, resolution)
        self.target = self.image(pie.stack([pie.T, pie.A]))[: len(pie.rates)]
        self.T = Matrix(pie.T, self.target, self.source)
        self.A = Matrix(pie.A, self.target, self.source)
        owners = [piece.field for piece in pie.pieces]
        own = np.repeat(owners, [prod(shape) for shape in self.source]) < len(pie.rates)
        low = leading(self.source, source_shapes(pie, resolution - max(2, resolution // 4)))
        #: The entries of f that belong to the states, coarse ones first, and to the disturbances.
        self.free = np.concatenate([np.flatnonzero(own & low), np.flatnonzero(own & ~low)])
        self.forced = np.flatnonzero(~own)
        self.smooth = int(np.count_nonzero(own & low))
        pieces = [(p.field, s) for p, s in zip(pie.pieces, self.source, strict=True)]
        pieces = [(i, shape) for i, shape in pieces if i < len(pie.rates)]
        #: The rows that the tau method keeps. It needs one piece of f for each state.
        self.tau: NDArray[np.bool_] | None = None
        if [i for i, _ in pieces] == list(range(len(pie.rates))):
            self.tau = leading(self.target, [shape for _, shape in pieces])
        self._last: tuple[object, Frame] | None = None

    def image(self, operator: Operator) -> list[Shape]:
        """Shapes that hold the rows of an operator on f without truncation."""
        sizes = [1] * len(operator.box.axes)
        for (_, j), (factors, _) in operator.terms():
            for k, (factor, size) in enumerate(zip(factors, self.source[j], strict=True)):
                for part, a, b in factor.monomials:
                    sizes[k] = max(sizes[k], (size + a, size + a + b + 1, a + 1)[part])
        return [tuple(n if k in own else 1 for k, n in enumerate(sizes)) for own in operator.target]

    def frame(self, point: Point, tau: bool = False) -> Frame:
        """Raises `LinAlgError` where the method does not apply."""
        if tau and self.tau is None:
            raise np.linalg.LinAlgError("the tau method needs a square T")
        terms = energy(self.pie.system, point, self.target)
        key, last = (self.T.coefficients(point), [t.weight.tobytes() for t in terms]), self._last
        if last is None or last[0] != key:
            self._last = last = key, self._orthonormal(self.T(point)[:, self.free], terms)
        if not tau:
            return last[1]
        trial, test = last[1].trial, np.zeros_like(last[1].test)
        test[:, self.tau] = np.linalg.inv(self.T(point)[self.tau][:, self.free] @ trial)
        return Frame(test, trial)

    def generator(self, point: Point, tau: bool = False) -> Floats:
        """The matrix of z' = M z, with the disturbances at zero."""
        frame = self.frame(point, tau)
        return frame.test @ self.A(point)[:, self.free] @ frame.trial

    def _orthonormal(self, T: Floats, terms: Sequence[Weighted]) -> Frame:
        """With the energy |W u|^2 and W T = Q R, test = Q' W and trial = R^-1."""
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
        return Frame(test, solve_triangular(R, np.eye(size), check_finite=False))


def is_symmetric(matrix: Floats) -> bool:
    """Up to rounding. Galerkin's eigenvalues then lie below the true ones, so none is invented."""
    return bool(abs(matrix - matrix.T).max() <= 2e-14 * abs(matrix).max())
