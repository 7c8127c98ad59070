"""How good a closed loop is, and how that changes with its gain.

Each cost takes a loop that `FourBlock.with_gain` made. A change dK of the gain changes the transfer
function T from w to z by T12 dK T21, which gives the gradients.
"""

from __future__ import annotations

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from piec.sdp.tables import Floats
from piec.spectral.modes import Complexes
from piec.synthesis.blocks import FourBlock, abscissa, size

#: The peak is smoothed to the norm of this power, over so many frequencies in a decade.
_POWER, _DECADE = 400, 14


class Cost(NamedTuple):
    """`level` is the true measure, and `smooth` what is minimised in its place."""

    level: float = inf
    smooth: float = inf
    gradient: Floats = np.zeros(0)


def gramians(loop: FourBlock) -> tuple[Floats, Floats]:
    """Of controllability from w, and of observability in z."""
    return (
        solve_continuous_lyapunov(loop.A, -loop.B1 @ loop.B1.T),
        solve_continuous_lyapunov(loop.A.T, -loop.C1.T @ loop.C1),
    )


def h2_cost(loop: FourBlock) -> Cost:
    """The H2 norm. A feedthrough is left out: one from a boundary fades with the resolution."""
    if abscissa(loop.A) >= 0:
        return Cost()
    P, Q = gramians(loop)
    square = float(np.sum(loop.C1 @ P * loop.C1))
    if not square > 0:
        return Cost(0.0) if square == 0 else Cost()
    gradient = (loop.B2.T @ Q + loop.D12.T @ loop.C1) @ P @ loop.C2.T
    gradient += loop.B2.T @ Q @ loop.B1 @ loop.D21.T
    return Cost(sqrt(square), log(square) / 2, gradient / square)


def frequencies(poles: Complexes) -> Floats:
    """Zero, the resonances, and those of a fixed logarithmic grid that lie among the poles."""
    moduli = abs(poles).clip(1e-9 * abs(poles).max() or 1e-9)
    low, high = np.log10([moduli.min() / 10, min(moduli.max() * 3, moduli.min() * 1e6)])
    grid = 10 ** (np.arange(round(low * _DECADE), high * _DECADE) / _DECADE)
    resonant = poles[poles.imag > 2 * abs(poles.real)]
    near = resonant.imag + np.outer([-0.5, 0, 0.5], resonant.real)
    return np.concatenate([[0.0], grid, near.ravel()])


def hinf_cost(loop: FourBlock) -> Cost:
    """The largest gain over sampled frequencies."""
    poles, V = np.linalg.eig(loop.A)
    if poles.real.max() >= 0:
        return Cost()
    resolvents = 1 / (1j * frequencies(poles)[:, None] - poles)
    B1, B2 = np.hsplit(np.linalg.solve(V, np.hstack([loop.B1, loop.B2])), [loop.B1.shape[1]])
    C1, C2 = loop.C1 @ V, loop.C2 @ V
    T = C1 @ (resolvents[:, :, None] * B1) + loop.D11
    gains = np.linalg.svd(T, compute_uv=False)[:, 0]
    if (peak := float(gains.max())) == 0:
        return Cost(0.0)
    weights = (gains / peak) ** _POWER
    active = weights > 1e-6
    left, _, right = np.linalg.svd(T[active], full_matrices=False)
    into, out = right[:, 0].conj(), left[:, :, 0].conj()
    T12 = (out @ C1 * resolvents[active]) @ B2 + out @ loop.D12
    T21 = (into @ B1.T * resolvents[active]) @ C2.T + into @ loop.D21.T
    gradient = (T12.T * (weights / gains)[active] @ T21).real / weights.sum()
    return Cost(max(peak, size(loop.D11)), log(peak) + log(weights.sum()) / _POWER, gradient)


def growth_cost(loop: FourBlock) -> Cost:
    """The largest real part of a pole."""
    poles, V = np.linalg.eig(loop.A)
    k = int(poles.real.argmax())
    gradient = np.outer(np.linalg.solve(V, loop.B2)[k], loop.C2 @ V[:, k]).real
    return Cost(float(poles[k].real), float(poles[k].real), gradient)
