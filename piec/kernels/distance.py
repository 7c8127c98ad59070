"""A bound on the distance from x to the solutions of A(c) x = 0, for all c near one centre.

Let R'Q' be independent rows of A(centre), with Q orthonormal, and N_k = R'^-1 A_k Q. Then
A(c) Q = R'(I + sum_k d_k N_k) for d = c - centre. So for any T with T'T >= I, a residual r is
removed by a step no longer than

    |T R'^-1 r| / (1 - sum_k |d_k| drift_k),      drift_k = |symmetric part of T N_k T^-1|.

No c gives more than the generic rank, so where these rows are independent they span the others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from piec.sdp.tables import Floats, Integers

__all__ = ["RightInverse", "right_inverse"]


class RightInverse(NamedTuple):
    rows: Integers
    #: The norm of each column of T R'^-1, so that the numerator is at most sum_i h_i |r_i|.
    h: Floats
    centre: Floats
    drift: Floats

    def growth(self, c: Floats) -> float:
        """The most that is taken from the denominator, for coefficients c[k, point]."""
        return float(self.drift @ abs(c - self.centre[:, None]).max(axis=1))


def right_inverse(
    matrix: Floats, rank: int, stack: sparse.csr_array, centre: Floats, radius: Floats | None
) -> RightInverse:
    """Of A(centre), for `stack` = [A_0; A_1; ...], with T chosen to suit |d_k| <= radius[k].

    With no `radius`, the matrix is zero on every column that a parameter touches, so N_k = 0.
    """
    q, triangle, order = linalg.qr(matrix.T, mode="economic", pivoting=True)
    rows, h, drift = order[:rank], np.zeros(len(matrix)), np.zeros(len(centre))
    inverse = linalg.solve_triangular(triangle[:rank, :rank], np.eye(rank), trans="T")
    if radius is not None:
        changes = inverse @ (stack @ q[:, :rank]).reshape(len(centre), -1, rank)[1:, rows]
        root = _metric(changes * radius[1:, None, None])
        similar = root @ changes @ np.linalg.inv(root)
        drift[1:] = abs(np.linalg.eigvalsh(similar + similar.swapaxes(1, 2))).max(axis=1) / 2
        inverse = root @ inverse
    h[rows] = np.linalg.norm(inverse, axis=0)
    return RightInverse(rows, h, centre, drift)


def _metric(changes: Floats) -> Floats:
    """T with T'T >= I, such that each T N T^-1 is about as small as N's eigenvalues allow.

    T'T takes three steps towards the solution of P = I + weight sum N'P N.
    """
    metric = identity = np.eye(changes.shape[1])
    changes = changes[changes.any(axis=(1, 2))]
    weight = 2 * len(changes) ** 2
    for _ in range(3):
        metric = identity + weight * (changes.swapaxes(1, 2) @ metric @ changes).sum(axis=0)
    return np.asarray(np.linalg.cholesky(metric).T, dtype=float)
