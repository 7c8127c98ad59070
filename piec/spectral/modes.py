"""Which eigenvalues of a discretisation to trust, and what they say about stability.

Every discretisation has eigenvalues that the PDE lacks. A mode is trusted if its eigenfunction is
resolved and a coarser resolution has the same eigenvalue. Their distance is the error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eig

from piec.sdp.tables import Floats
from piec.spectral.frames import is_symmetric

Verdict: TypeAlias = Literal["stable", "unstable", "neutral", "ill-posed", "unknown"]

#: Relative errors below which an eigenvalue is trusted, and may be called zero.
_TRUSTED, _ZERO = 1e-3, 1e-8
#: The most that a resolved eigenfunction of norm 1 has outside a coarser trial space.
_ROUGH = 0.1
#: A real part is positive once it is this many errors from zero.
_SAFETY = 30
_ROUNDING = 4 * float(np.finfo(float).eps)


class Modes(NamedTuple):
    """The eigenvalues in the closed upper half plane."""

    values: NDArray[np.complex128]
    resolved: NDArray[np.bool_]


def modes(matrix: Floats, smooth: int) -> Modes:
    """Of a matrix whose first `smooth` coordinates span a coarser trial space."""
    if is_symmetric(matrix):
        return Modes(np.linalg.eigvalsh(matrix).astype(complex), np.ones(len(matrix), dtype=bool))
    values, vectors = np.linalg.eig(matrix)
    upper = values.imag >= 0
    rough = np.linalg.norm(vectors[smooth:, upper], axis=0)
    return Modes(values[upper].astype(complex), rough <= _ROUGH)


def tamed(rates: Floats, smooth: int, until: float) -> Floats:
    """[M, B] of z' = M z + B a, with time reversed in unresolved modes that outgrow all others.

    The discretisation invents those, and a smooth solution leaves them at rest. They keep their
    point of rest, and now return to it.
    """
    M = rates[:, : len(rates)]
    if is_symmetric(M) or np.linalg.eigvalsh(M + M.T)[-1] * until < 1:
        return rates
    values, left, right = eig(M, left=True)
    resolved = np.linalg.norm(right[smooth:], axis=0) <= _ROUGH
    wild = values.real > 2 * values.real[resolved].max(initial=0.0) + 1 / until
    if not wild.any():
        return rates
    dual, modes = left[:, wild].conj().T, right[:, wild]
    result: Floats = rates - 2 * (modes @ np.linalg.solve(dual @ modes, dual @ rates)).real
    return result


@dataclass(frozen=True)
class Reading:
    """What one pair of resolutions shows."""

    #: The rightmost trusted eigenvalue, its error, and the size that makes the error relative.
    lead: complex | None
    error: float
    scale: float
    #: Real parts, less rounding: the largest, the largest of a resolved mode, the upper quartile.
    top: float
    resolved_top: float
    bulk: float

    @property
    def growth(self) -> float:
        """The real part, if it is positive beyond doubt."""
        return self.lead.real if self.lead and self.lead.real > _SAFETY * self.error else 0.0

    @property
    def leads(self) -> bool:
        """Whether nothing lies further right."""
        return self.lead is not None and self.top <= self.lead.real + self.error


def compare(coarse: Modes, fine: Modes, unit: float) -> Reading:
    """`unit` is the size of a typical slow eigenvalue, the scale for those near zero."""
    sizes = abs(fine.values)
    rounding = _ROUNDING * float(sizes.max())
    real = fine.values.real - rounding
    tops = real.max(), real[fine.resolved].max(initial=-inf), np.sort(real)[3 * len(real) // 4]
    errors = abs(fine.values[:, None] - coarse.values).min(axis=1) + rounding
    scales = np.maximum(sizes, unit)
    trusted = fine.resolved & (errors <= _TRUSTED * scales)
    if not trusted.any():
        return Reading(None, inf, unit, *map(float, tops))
    # Of modes with equal real parts, the best resolved one leads.
    n = np.where(trusted, real - _SAFETY * errors, -inf).argmax()
    return Reading(complex(fine.values[n]), float(errors[n]), float(scales[n]), *map(float, tops))


def _rising(rates: Sequence[float]) -> bool:
    return len(rates) >= 4 and all(0 < 1.15 * a < b for a, b in pairwise(rates[-4:]))


def diverges(readings: Sequence[Reading]) -> bool:
    """Whether a quarter of all modes, trusted or not, grow faster at each resolution."""
    return _rising([reading.bulk for reading in readings])


def judge(readings: Sequence[Reading], final: bool) -> Verdict:
    """The verdict of ever finer readings. Unresolved growth is doubt, unless they are `final`."""
    now = readings[-1]
    if _rising([reading.growth for reading in readings]):
        return "ill-posed"
    if now.growth:
        # Two spurious eigenvalues can meet by chance, but not twice, and not to six digits.
        twice = len(readings) > 1 and readings[-2].growth
        return "unstable" if twice or now.error < 1e-6 * now.growth else "unknown"
    if now.lead is None:
        return "stable" if now.top < 0 else "unknown"
    top = now.resolved_top if final else now.top
    if now.lead.real < -3 * now.error:
        return "stable" if top < 0 else "unknown"
    return "neutral" if now.error <= _ZERO * now.scale and top <= _SAFETY * now.error else "unknown"
