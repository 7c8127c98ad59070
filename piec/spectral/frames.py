"""Coordinates in which the discretised equation d/dt (E f) = A f is an ordinary one."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from piec.sdp.tables import Floats

#: A singular value below this share of the largest is zero.
_RANK = 1e-12


class Frame(NamedTuple):
    """f = `trial` z + `lift` w and z = `test` E f, so that z' = `test` A f.

    |z|^2 is the energy, w holds the inputs' entries of f, and the first `smooth` entries of z
    span a coarser trial space.
    """

    test: Floats
    trial: Floats
    lift: Floats
    smooth: int


def is_symmetric(matrix: Floats, tolerance: float = 2e-14) -> bool:
    """Up to rounding. Galerkin's eigenvalues then lie below the true ones, so none is invented."""
    return bool(abs(matrix - matrix.T).max() <= tolerance * abs(matrix).max())


def unit_mass(frame: Frame, E: Floats) -> Frame:
    """With test E trial = I. A symmetric positive mass becomes the energy."""
    mass = frame.test @ E @ frame.trial
    with suppress(np.linalg.LinAlgError):
        if is_symmetric(mass, 1e-9):
            root = solve_triangular(np.linalg.cholesky(mass), np.eye(len(mass)), lower=True)
            frame = frame._replace(test=root @ frame.test, trial=frame.trial @ root.T)
            mass = root @ mass @ root.T
    return frame._replace(test=np.asarray(np.linalg.solve(mass, frame.test), dtype=float))


def _split(matrix: Floats, size: float | None = None) -> tuple[Floats, Floats, Floats, Floats]:
    """Orthonormal columns for the range and its complement, then for the coimage and the kernel."""
    left, values, right = np.linalg.svd(matrix)
    rank = int(np.count_nonzero(values > _RANK * (size or values.max(initial=0.0))))
    return left[:, :rank], left[:, rank:], right[:rank].T, right[rank:].T


def constrained(frame: Frame, E: Floats, A: Floats) -> Frame:
    """The frame on the solutions of the equations that have no mass.

    A field that these leave free and that has no mass either, such as a pressure, is a
    multiplier: it takes the value that keeps them true.
    """
    mass, rates = frame.test @ E @ frame.trial, frame.test @ A @ frame.trial
    moving, fixed, massive, _ = _split(mass)
    constraints = fixed.T @ rates
    solutions = _split(constraints)[3]
    _, _, dynamic, free = _split(massive.T @ solutions, 1e3)
    states, multipliers = solutions @ dynamic, solutions @ free
    states = states @ np.linalg.inv(np.linalg.qr(massive.T @ states, mode="r"))
    _, roughness, order = np.linalg.svd((massive @ massive.T @ states)[frame.smooth :])
    states = states @ order[::-1].T
    multipliers = multipliers @ _split(moving.T @ rates @ multipliers)[2]
    # Together, z' and the multipliers solve the equations that have a mass.
    joint = moving.T @ np.hstack([mass @ states, -rates @ multipliers])
    sizes = np.linalg.norm(joint, axis=0)
    solver = np.linalg.pinv(joint / sizes, _RANK) / sizes[:, None] @ moving.T @ frame.test
    test, forces = np.vsplit(solver, [states.shape[1]])
    forcing = fixed.T @ frame.test @ A @ frame.lift
    lift = frame.lift - frame.trial @ np.linalg.pinv(constraints, _RANK) @ forcing
    trial = frame.trial @ states
    lift = lift - trial @ (test @ E @ lift)
    trial, lift = (f + frame.trial @ multipliers @ (forces @ A @ f) for f in (trial, lift))
    return Frame(test, trial, lift, len(test) - int(np.count_nonzero(roughness > 0.5)))
