"""The re-solve: a certificate at each point of a batch, from those of some solved points.

At each point p, with A(p) = sum_k c_k(p) A_k:

1. Blend the known certificates, x = sum_i w_i x_i. Each block of x is positive definite.
2. Correct it, x <- x - G A(p) x, until the residual is small.
3. Bound the distance from x to the exact solutions of A(p) x = 0.
4. Test by Cholesky's method that each block exceeds a multiple of that distance.

Only steps 3 and 4 decide, and they assume nothing of the first two. `Resolver.steps` does all four
in NumPy; templates/resolve.pyx.j2 is the same for one rung. distance.py derives the bound.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg, sparse

from piec.algebra.scalars import Scalar
from piec.kernels.distance import RightInverse, right_inverse
from piec.kernels.functions import EPSILON, Functions
from piec.sdp.margin import ROOM
from piec.sdp.packing import spans, symmetric, weights
from piec.sdp.tables import Floats, Integers, Tables

__all__ = ["CORRECTIONS", "SLACK", "Neighbourhood", "Resolver", "Routine", "affordable"]

#: Generated code, called with the points, their weights, `Resolver.arrays`, a `Neighbourhood`
#: and the array to fill.
Routine: TypeAlias = Callable[..., None]

#: The most corrections of one point, and the least denominator of the bound on its distance.
CORRECTIONS, SLACK = 16, 0.05
#: Corrections end once the residual is this share of the least eigenvalue at the centre.
_GOAL = 1e-3
#: The last right inverse serves while it takes no more than this from the denominator.
_REUSED = 0.5
#: The share of its size by which a correction may readily move a free scalar.
_FREE = 0.01
#: The numbers in one piece of a batch, which bounds its memory.
_PIECE = 2**19
#: The most entries of A(p) for which the dense matrices of a re-solve are worth their cost.
_LARGEST = 5e6
#: Changes with the meaning of a `Routine`'s arguments, so that older generated code is passed over.
_PROTOCOL = 1


def affordable(tables: Tables) -> bool:
    return 0 < tables.rank * tables.columns <= _LARGEST


class Neighbourhood(NamedTuple):
    """What the points around one centre share."""

    #: The known certificates x_i, packed, by rows.
    certificates: Floats
    #: G', on the rows that a parameter touches.
    correction: Floats
    #: Weights such that a residual r is mended by a step no longer than sum_i h_i |r_i|.
    h: Floats
    #: For each k: c_k at the centre, the share by which a unit change of c_k may lengthen that
    #: step, and sum_i h_i |row i of A_k|.
    centre: Floats
    drift: Floats
    noise: Floats
    #: The residual at which corrections end, and the part of the denominator that is constant.
    limits: Floats


class Resolver:
    """The re-solves of one rung. Threads may share it."""

    def __init__(self, tables: Tables, scalars: Sequence[Scalar]) -> None:
        self.tables, self.functions = tables, Functions(scalars)
        self.blocks = tuple(n for n in tables.blocks if n)
        self.packing = weights(self.blocks, tables.free)
        values = tables.value / self.packing[tables.column]
        places = tables.coefficient * tables.rows + tables.row, tables.column
        #: [A_0; A_1; ...] in packed coordinates.
        self.stack = sparse.csr_array(
            (values, places), shape=(tables.coefficients * tables.rows, tables.columns)
        )
        self.stack.sort_indices()
        self.touched: Integers = np.unique(tables.row[tables.coefficient > 0])
        #: Allows for rounding in the tables, in a row's sum and in a factorisation.
        self.rounding = (16 + round(tables.columns**0.5)) * EPSILON
        #: Whether the columns that no parameter touches span the rows.
        self._fixed_span = tables.fixed_rank == tables.rows
        self._inverse: RightInverse | None = None

    @cached_property
    def arrays(self) -> tuple[Integers, Integers, Floats, Integers]:
        """The stack by compressed rows, and the rows that a parameter touches."""
        starts, columns = self.stack.indptr.astype(np.int64), self.stack.indices.astype(np.int64)
        return starts, columns, self.stack.data, self.touched.astype(np.int64)

    @property
    def signature(self) -> tuple[str, bytes]:
        """All that generated code may hard-code."""
        tables, pattern = self.tables, np.concatenate(self.arrays[:2]).astype("<i8")
        shape = [int(n) for n in (_PROTOCOL, tables.free, *self.blocks, *(tables.objective or ()))]
        return repr(
            (shape, [(a.terms, b.terms) for a, b in self.functions.quotients])
        ), pattern.tobytes()

    def around(self, points: Floats, certificates: Floats) -> Neighbourhood | None:
        """From packed certificates at these points; None if the bound cannot span them."""
        c = self.functions.at(points)[0]
        if not np.isfinite(c).all():
            return None
        centre, radius = (c.max(axis=1) + c.min(axis=1)) / 2, np.ptp(c, axis=1) / 2
        matrix, inverse = self._matrix(centre), self._inverse
        try:
            if inverse is None or inverse.growth(c) > _REUSED:
                inverse = self._inverse = self._invert(matrix, centre, radius)
            noise = self._row_norms @ inverse.h
            floor = 1 - self.rounding * abs(inverse.centre) @ noise
            if not floor - inverse.growth(c) > SLACK:
                return None
            correction, least = self._correction(matrix, inverse.rows, certificates.mean(axis=0))
        except (np.linalg.LinAlgError, ValueError):
            return None
        limits = np.array([_GOAL * least, floor])
        return Neighbourhood(
            certificates, correction, inverse.h, inverse.centre, inverse.drift, noise, limits
        )

    def _invert(self, matrix: Floats, centre: Floats, radius: Floats) -> RightInverse:
        tables = self.tables
        if not self._fixed_span:
            return right_inverse(matrix, tables.rank, self.stack, centre, radius)
        constant = np.eye(1, len(centre))[0]
        return right_inverse(matrix * tables.fixed, tables.rank, self.stack, constant, None)

    def _matrix(self, c: Floats) -> Floats:
        tables = self.tables
        entries = c[tables.coefficient] * tables.value / self.packing[tables.column]
        places = tables.row * tables.columns + tables.column
        matrix = np.bincount(places, entries, tables.rows * tables.columns)
        return np.asarray(matrix, dtype=float).reshape(tables.rows, -1)

    @cached_property
    def _row_norms(self) -> Floats:
        squares = np.asarray(self.stack.multiply(self.stack).sum(axis=1))
        return np.asarray(np.sqrt(squares).reshape(-1, self.tables.rows))

    def _correction(self, matrix: Floats, rows: Integers, x: Floats) -> tuple[Floats, float]:
        """G', for the correction D that is least in the norm |X^-1/2 D X^-1/2|, and X's margin.

        Such a correction spares the small eigenvalues of X, as a step of the solver does.
        """
        spectra = [np.linalg.eigh(block) for block in symmetric(self.blocks, x / self.packing)]
        roots = [u * np.sqrt(abs(values)) @ u.T for values, u in spectra]

        def scaled(vectors: Floats) -> Floats:
            out, plain = vectors * (_FREE * abs(x)), vectors / self.packing
            for root, span in zip(roots, spans(self.blocks), strict=True):
                places, lower = _triangle(len(root))
                full = root @ plain[:, span].take(places, axis=1) @ root
                out[:, span] = full.reshape(len(out), -1)[:, lower] * self.packing[span]
            return out

        # Leaving alone the columns that a parameter touches makes one correction exact.
        moved = self.tables.fixed if self._fixed_span else 1
        q, triangle = linalg.qr(scaled(matrix[rows] * moved).T, mode="economic")
        correction = np.zeros(matrix.shape)
        correction[rows] = scaled(linalg.solve_triangular(triangle, q.T)) * moved
        return correction[self.touched], min(float(values[0]) for values, _ in spectra)

    def run(
        self, near: Neighbourhood, points: Floats, blend: Floats, routine: Routine | None = None
    ) -> Floats:
        """For each point NaN if it is not certified; else a bound on the objective, or 0."""
        out = np.empty(len(points))
        if routine is not None:
            routine(*map(np.ascontiguousarray, (points, blend, *self.arrays, *near)), out)
        else:
            size = max(_PIECE // self.tables.columns, 64)
            for piece in (slice(start, start + size) for start in range(0, len(out), size)):
                out[piece] = self.steps(near, points[piece], blend[piece])[0]
        return np.where(self.functions.in_range(points), out, np.nan)

    def steps(
        self, near: Neighbourhood, points: Floats, blend: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """What `run` gives, then x[column, point] and the bounds on its distance."""
        (goal, floor), (c, error) = near.limits, self.functions.at(points)
        x = near.certificates.T @ blend.T
        with np.errstate(all="ignore"):
            for step in range(CORRECTIONS + 1):
                terms = (self.stack @ x).reshape(len(c), -1, len(points))
                r = np.einsum("kp,kip->ip", c, terms)
                residual = near.h @ abs(r)
                if step == CORRECTIONS or not (residual > goal).any():
                    break
                x -= near.correction.T @ (r[self.touched] * (residual > goal))

            size = np.sqrt(np.einsum("jp,jp->p", x, x))
            noise = near.noise @ (error + self.rounding * abs(c))
            slack = floor - noise - near.drift @ abs(c - near.centre[:, None])
            distance = (residual + noise * size) / slack + sum(self.blocks) * EPSILON * size

            passed = slack > SLACK
            for n, span in zip(self.blocks, spans(self.blocks), strict=True):
                passed &= _exceeds(n, x[span], ROOM * distance)
            bound = np.zeros(len(points))
            if self.tables.objective:
                g, tau = x[list(self.tables.objective)]
                bound = np.maximum(
                    (g + distance) / (tau - distance), (g + distance) / (tau + distance)
                )
        return np.where(passed, bound, np.nan), x, distance


@cache
def _triangle(n: int) -> tuple[Integers, Integers]:
    """The packed place of each entry of a block, and the flat place of each packed entry."""
    (i, j), places = np.tril_indices(n), np.empty((n, n), dtype=np.int64)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places, i * n + j


def _exceeds(n: int, packed: Floats, shift: Floats) -> Floats:
    """Whether X - shift I has a Cholesky factor, for the packed block X in each column."""
    factor = np.empty((n, n, len(shift)))
    starts = np.cumsum(np.arange(n))
    for j in range(n):
        column = packed[starts[j:] + j]
        column[0] -= shift
        column[1:] *= 0.5**0.5
        column -= np.einsum("kip,kp->ip", factor[:j, j:], factor[:j, j])
        np.divide(column, np.sqrt(column[0]), out=factor[j, j:])
    # A pivot that is not positive makes every later one NaN.
    return np.asarray(factor[-1, -1] > 0)
