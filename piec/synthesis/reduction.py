"""From the solution of a Riccati equation to a feedback that is small enough to build."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import hessenberg

from piec.sdp.tables import Floats
from piec.synthesis.blocks import FourBlock, Linear, size
from piec.synthesis.costs import gramians


def _root(gramian: Floats, floor: float = 0.0) -> Floats:
    """R with R R' = gramian, whose eigenvalues are raised to the share `floor` of the largest."""
    values, vectors = np.linalg.eigh(gramian)
    return np.asarray(vectors * np.sqrt(values.clip(floor * abs(values).max())))


def whitening(rows: Floats) -> Floats:
    """W such that W `rows` has orthonormal rows. Those that depend on others are left out."""
    lengths = np.linalg.norm(rows, axis=1)
    unit = np.diag((lengths > 1e-9 * lengths.max()) / lengths.clip(1e-300))
    left, values, _ = np.linalg.svd(unit @ rows, full_matrices=False)
    kept = values > 1e-7
    return np.asarray((left[:, kept] / values[kept]).T @ unit)


def fitted(plant: FourBlock, rates: Floats, floor: float) -> Floats:
    """The gain K for which B2 K m is nearest to `rates` x, in the mean over the loop's motions.

    `floor` is the least weight of a direction that the disturbances do not excite.
    """
    F = np.linalg.lstsq(plant.B2, rates, rcond=None)[0]
    excited = _root(gramians(replace(plant, A=plant.A + rates))[0], floor)
    measured = (plant.C2 + plant.D22 @ F) @ excited
    return np.asarray(np.linalg.lstsq(measured.T, (F @ excited).T, rcond=None)[0].T)


def balanced(plant: FourBlock, feedback: Linear, order: int) -> Linear:
    """The `order` states that matter most, by the Gramians of the closed loop.

    Unlike the feedback's own Gramians, they exist also if it is unstable. States past the
    feedback's own number, or with no effect at all, are replaced by idle ones.
    """
    n = feedback.order
    P, Q = (_root(gramian[:n, :n]) for gramian in gramians(plant.closed(feedback)))
    left, values, right = np.linalg.svd(Q.T @ P)
    kept = np.flatnonzero(values > 1e-12 * values.max(initial=0.0))[:order]
    scale = values[kept] ** -0.5
    feedback = feedback.transformed((Q @ left[:, kept] * scale).T, P @ right[kept].T * scale)
    while feedback.order < order:
        feedback = grown(feedback, size(feedback.A) or 1.0)
    return feedback


def grown(feedback: Linear, rate: float) -> Linear:
    """With one more state, which decays at `rate` and hardly acts yet."""
    matrix = np.pad(feedback.matrix, (1, 0))
    matrix[0, 0] = -rate
    reach = np.sqrt(size(feedback.B) * size(feedback.C) + rate * size(feedback.D))
    matrix[0, 1 + feedback.order :] = matrix[1 + feedback.order :, 0] = reach / 20
    return Linear.split(matrix, feedback.order + 1)


def staircase(feedback: Linear) -> Linear:
    """Rotated so that the first output is a multiple of the first state, with A lower Hessenberg.

    A delay of that output then needs one delay line, not one for each state.
    """
    n = feedback.order
    if not n:
        return feedback
    first = np.linalg.qr(feedback.C[:1].T, mode="complete")[0]
    rotation = first @ hessenberg(first.T @ feedback.A.T @ first, calc_q=True)[1]
    A, B, C, D = feedback.transformed(rotation.T, rotation)
    C[0, 1:] = 0
    return Linear(np.tril(A, 1), B, C, D)
