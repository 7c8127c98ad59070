"""The eigenvalues of a discretisation, and which of them to trust.

Every discretisation has eigenvalues that the PDE lacks. A mode is trusted if its eigenfunction is
resolved and a coarser resolution has the same eigenvalue. Their distance is the error.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eig

from piec.sdp.tables import Floats
from piec.spectral.frames import is_symmetric

Complexes: TypeAlias = NDArray[np.complex128]

#: The relative error below which an eigenvalue is trusted.
_TRUSTED = 1e-3
#: The largest share of a resolved mode that lies outside a coarser trial space.
_ROUGH = 0.05
#: A real part is positive once it is this many errors from zero.
SAFETY = 30
_ROUNDING = 4 * float(np.finfo(float).eps)


class Modes(NamedTuple):
    """The eigenvalues in the closed upper half plane, by rising size."""

    values: Complexes
    resolved: NDArray[np.bool_]


def is_resolved(left: Complexes, right: Complexes, smooth: int) -> NDArray[np.bool_]:
    """By the participation factors |left_k right_k|, which do not depend on the states' units."""
    shares = abs(left * right)
    resolved: NDArray[np.bool_] = shares[smooth:].sum(axis=0) <= _ROUGH * shares.sum(axis=0)
    return resolved


def modes(matrix: Floats, smooth: int) -> Modes:
    """Of a matrix whose first `smooth` coordinates span a coarser trial space."""
    if is_symmetric(matrix):
        values, resolved = np.linalg.eigvalsh(matrix).astype(complex), np.ones(len(matrix), bool)
    else:
        values, left, right = eig(matrix, left=True)
        resolved = is_resolved(left, right, smooth)
    upper = np.flatnonzero(values.imag >= 0)
    upper = upper[np.argsort(abs(values[upper]))]
    return Modes(values[upper], resolved[upper])


class Eigenvalue(NamedTuple):
    value: complex
    error: float
    #: The size that makes the error relative.
    scale: float

    @property
    def growth(self) -> float:
        """The real part, if it is positive beyond doubt."""
        return self.value.real if self.value.real > SAFETY * self.error else 0.0


@dataclass(frozen=True, eq=False)
class Reading:
    """What a resolution shows beside a coarser one. `unit` is the size of a slow eigenvalue."""

    resolution: int
    coarse: Modes
    fine: Modes
    unit: float
    #: The highest frequency that the polynomials along the longest delay can follow.
    band: float = inf

    @cached_property
    def rounding(self) -> float:
        return _ROUNDING * abs(complex(self.fine.values[-1]))

    @cached_property
    def moves(self) -> Complexes:
        """How far each eigenvalue is from the nearest coarse one."""
        nearest = abs(self.fine.values[:, None] - self.coarse.values).argmin(axis=1)
        moves: Complexes = self.fine.values - self.coarse.values[nearest]
        return moves

    @cached_property
    def errors(self) -> Floats:
        return np.hypot(self.moves.real, self.moves.imag) + self.rounding

    @cached_property
    def scales(self) -> Floats:
        return np.maximum(abs(self.fine.values), self.unit)

    @cached_property
    def trusted(self) -> NDArray[np.bool_]:
        # Beyond the band a delay has a random phase, and two resolutions may agree by chance.
        share = np.where(self.fine.values.imag > self.band, _TRUSTED**3, _TRUSTED)
        trusted: NDArray[np.bool_] = self.fine.resolved & (self.errors <= share * self.scales)
        return trusted

    @cached_property
    def real(self) -> Floats:
        """The real parts, less rounding."""
        return self.fine.values.real - self.rounding

    @cached_property
    def top(self) -> float:
        """The largest real part, trusted or not."""
        return float(self.real.max())

    @cached_property
    def lead(self) -> Eigenvalue | None:
        """The rightmost trusted eigenvalue. Of equal real parts, the best resolved one."""
        if not self.trusted.any():
            return None
        n = np.where(self.trusted, self.real - SAFETY * self.errors, -inf).argmax()
        return Eigenvalue(
            complex(self.fine.values[n]), float(self.errors[n]), float(self.scales[n])
        )

    @property
    def growth(self) -> float:
        return self.lead.growth if self.lead else 0.0

    @property
    def leads(self) -> bool:
        """Whether nothing lies further right."""
        return self.lead is not None and self.top <= self.lead.value.real + self.lead.error
