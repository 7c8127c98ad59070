"""The two Riccati equations of H-infinity control, and the least level that solves them.

They are those of Doyle, Glover, Khargonekar and Francis, with cross terms. At an infinite level
they are the equations of H2 control. Everything here is a guide, and proves nothing.
"""

from __future__ import annotations

import warnings
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_continuous_are

from piec import clock
from piec.sdp.tables import Floats
from piec.synthesis.blocks import FourBlock, Linear, abscissa, size

#: The bisection ends at this ratio of its ends.
_RATIO = 1 + 1e-4
#: A weight on the whole state, relative to that of the outputs. Without it, an undamped mode that
#: no output sees leaves the equation with no stabilising solution.
_FAINT = 1e-10


class Regulator(NamedTuple):
    """The cost to go x' X x, and the state feedback v = F x."""

    X: Floats
    F: Floats


def _without_feedthrough(plant: FourBlock, level: float) -> FourBlock:
    """A plant with D11 = 0, which the same feedbacks keep below `level`."""
    if level == inf or not plant.D11.any():
        return plant
    D = plant.D11
    left, right = (np.eye(len(M)) - M @ M.T / level**2 for M in (D, D.T))
    worst = np.linalg.solve(right, D.T) / level**2
    of_z, of_w = (np.linalg.inv(np.linalg.cholesky(M)) for M in (left, right))
    return FourBlock(
        plant.A + plant.B1 @ worst @ plant.C1,
        plant.B1 @ of_w.T,
        plant.B2 + plant.B1 @ worst @ plant.D12,
        of_z @ plant.C1,
        plant.C2 + plant.D21 @ worst @ plant.C1,
        np.zeros_like(D),
        of_z @ plant.D12,
        plant.D21 @ of_w.T,
        plant.D22 + plant.D21 @ worst @ plant.D12,
    )


def regulator(plant: FourBlock, level: float) -> Regulator:
    """The stabilising X >= 0 of A'X + X A + C1'C1 + X B1 B1'X / level^2 = F' D12'D12 F.

    Raises `LinAlgError` if there is none.
    """
    clock.check()
    plant = _without_feedthrough(plant, level)
    # In these controls the effort is |v|^2, however small the penalty.
    unit = np.linalg.inv(np.linalg.qr(plant.D12, mode="r"))
    B = np.hstack([plant.B1 / level, plant.B2 @ unit])
    disturbances = plant.B1.shape[1]
    R = block_diag(-np.eye(disturbances), np.eye(len(unit)))
    S = np.pad(plant.C1.T @ plant.D12 @ unit, ((0, 0), (disturbances, 0)))
    Q = plant.C1.T @ plant.C1 + _FAINT * size(plant.C1) ** 2 * np.eye(len(B))
    try:
        with warnings.catch_warnings(action="ignore"):
            X = solve_continuous_are(plant.A, B, Q, R, s=S)
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    gains = -R @ (B.T @ X + S.T)
    terms = plant.A.T @ X, X @ plant.A, Q, -gains.T @ R @ gains
    F = unit @ gains[disturbances:]
    solved = abs(np.sum(terms, axis=0)).max() <= 1e-5 * max(abs(term).max() for term in terms)
    if not solved or max(abscissa(plant.A + B @ gains), abscissa(plant.A + plant.B2 @ F)) >= 0:
        raise np.linalg.LinAlgError("the Riccati equation has no stabilising solution")
    return Regulator(X, F)


def central(plant: FourBlock, level: float) -> Linear:
    """The central output feedback, of the plant's order. Raises `LinAlgError` if there is none."""
    (X, F), (Y, L) = regulator(plant, level), regulator(plant.dual, level)
    coupling = Y @ X / level**2
    if abs(np.linalg.eigvals(coupling)).max() >= 1:
        raise np.linalg.LinAlgError("the two Riccati solutions do not fit together")
    plant = _without_feedthrough(plant, level)
    B = -np.linalg.solve(np.eye(len(X)) - coupling, L.T).astype(float)
    worst = plant.B1.T @ X / level**2
    expected = plant.C2 + plant.D21 @ worst + plant.D22 @ F
    A = plant.A + plant.B1 @ worst + plant.B2 @ F - B @ expected
    return Linear(A, B, F, np.zeros((len(F), B.shape[1])))


def _is_feasible(plant: FourBlock, kind: str, level: float) -> bool:
    try:
        if kind == "output":
            central(plant, level)
        else:
            regulator(plant if kind == "state" else plant.dual, level)
    except np.linalg.LinAlgError:
        return False
    return True


def least_h2(plant: FourBlock, kind: str) -> float:
    """The root of tr(B1' X B1) + tr(D12 F Y F' D12'); infinite if no feedback stabilises."""
    plant = plant.dual if kind == "observer" else plant
    try:
        X, F = regulator(plant, inf)
        Y = regulator(plant.dual, inf).X if kind == "output" else 0 * X
    except np.linalg.LinAlgError:
        return inf
    effort = plant.D12 @ F
    return sqrt(max(np.trace(plant.B1.T @ X @ plant.B1) + np.trace(effort @ Y @ effort.T), 0))


def least_hinf(plant: FourBlock, kind: str, guess: float | None = None) -> float:
    """The least gain of a loop, from above. No feedback here changes D11, so that is a floor."""
    if guess is None and (first := least_h2(plant, kind)) == inf:
        return inf
    floor = size(plant.D11)
    at, step = (first or 1.0, 2.0) if guess is None else (guess, 1 + 3e-4)
    at, low, high = max(at, floor * _RATIO), floor, inf
    least, most = 1e-9 * at, 1e12 * at
    while high > _RATIO * low and least < at < most:
        low, high = (low, at) if _is_feasible(plant, kind, at) else (at, high)
        at = low * step if high == inf else max(high / step, sqrt(low * high))
        step = min(step**3, 100.0)
    return high
