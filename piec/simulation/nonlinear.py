"""z' = A z + B (n, w), with nonlinear or time-varying terms n, by Radau's implicit method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from piec.errors import InputError
from piec.limits import require
from piec.sdp.tables import Floats
from piec.spectral.statespace import StateSpace
from piec.spectral.terms import SampledTerms

#: An entry of z below this share of the solution's size is held to an absolute error.
_SMALL = 1e-2
#: The most evaluations of the right side, and of Newton's steps for the terms.
_EVALUATIONS, _NEWTON = 1_000_000, 30
#: A driven run takes at least this many steps, so that it passes over no short pulse.
_STEPS = 128


@dataclass(eq=False)
class Flow:
    model: StateSpace
    terms: SampledTerms
    #: The disturbances w at a time.
    disturbances: Callable[[float], Floats]
    evaluations: int = 0

    def __post_init__(self) -> None:
        self._D = self.model.D[:, : self.terms.size]
        self._implicit, self._last = bool(self._D.any()), np.zeros(self.terms.size)
        self._loop = np.zeros((self.terms.size,) * 2)

    def inputs(self, t: float, z: Floats) -> Floats:
        """(n, w). Where the arguments hold the terms themselves, Newton's method finds those."""
        w = self.disturbances(t)
        y = self.model.C @ z + self.model.D[:, self.terms.size :] @ w
        if not self._implicit:
            return np.concatenate([self.terms(t, y), w])
        n, before = self._last, np.inf
        for _ in range(_NEWTON):
            whole = y + self._D @ n
            miss = self.terms(t, whole) - n
            if not (size := abs(miss).max()) > 1e-10 * abs(n).max():
                break
            # The last Jacobian serves for as long as it converges fast.
            if size > 0.01 * before:
                self._loop = self.terms.gain(t, whole) @ self._D
            n, before = n + miss + self._loop @ miss, size
        self._last = np.nan_to_num(n, posinf=0.0, neginf=0.0)
        return np.concatenate([n, w])

    def rate(self, t: float, z: Floats) -> Floats:
        self.evaluations += 1
        require(self.evaluations, _EVALUATIONS, "the work of stepping", "choose a shorter time")
        return self.model.A @ z + self.model.B @ self.inputs(t, z)

    def jacobian(self, t: float, z: Floats) -> Floats:
        model = self.model
        gain = self.terms.gain(t, model.C @ z + model.D @ self.inputs(t, z))
        return model.A + model.B[:, : self.terms.size] @ gain @ model.C

    def solve(self, start: Floats, times: Floats, driven: bool, tolerance: float) -> Floats:
        """z at the times, as [time, entry]. A `driven` run depends on the time itself."""
        from scipy.integrate import solve_ivp

        A, B, until = self.model.A, self.model.B[:, self.terms.size :], times[-1]
        pushes = B @ np.transpose([self.disturbances(t) for t in np.linspace(0, until, _STEPS)])
        response = np.linalg.lstsq(np.eye(len(A)) / until - A, pushes, rcond=None)[0]
        size = max(abs(start).max(), abs(response).max()) or 1.0
        found = solve_ivp(
            self.rate,
            (0.0, until),
            start,
            "Radau",
            dense_output=True,
            jac=self.jacobian,
            rtol=tolerance,
            atol=_SMALL * tolerance * size,
            max_step=until / _STEPS if driven else np.inf,
        )
        if not found.success or found.sol is None:
            time = found.t[-1]
            raise InputError(f"the solution blows up near t = {time:.3g}; choose a shorter time")
        return np.asarray(found.sol(times).T, dtype=float)
