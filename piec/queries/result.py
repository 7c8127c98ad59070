"""The answer to one solve."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

from piec.errors import InputError, ProofError
from piec.queries.climb import Attempt
from piec.queries.engine import Engine
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from piec.algebra.operator import Operator
    from piec.kernels.kernels import Kernel
    from piec.pie.atoms import Norm
    from piec.pie.corners import Ranges
    from piec.proof.certificate import Certificate
    from piec.proof.layout import Leaf, Split

__all__ = ["Result"]


class Result:
    """`certified` means that the margin beats a bound on the floating-point residual."""

    def __init__(self, module: Engine, attempt: Attempt) -> None:
        self._module, self._attempt = module, attempt
        self.analysis = module.problem.analysis
        self.certified = attempt.certified
        #: The least eigenvalue of the Gram blocks found; if not certified, at most the residual.
        self.margin = attempt.outcome.margin

    def __bool__(self) -> bool:
        return self.certified

    def __repr__(self) -> str:
        words = ["certified" if self.certified else "not certified"]
        words += [] if self.value is None else [f"value {self.value!r}"]
        words += [f"{self.norm} norm"] if self.norm else []
        return f"<{self.analysis}: {', '.join(words)}>"

    @property
    def parameters(self) -> dict[str, Any]:
        point = self._attempt.point
        return {name: float(point[k]) for name, k in self._module.parameters.places.items()}

    @property
    def value(self) -> float | None:
        """The rate of decay, the bound on a gain, or the objective of a user's LPI."""
        return self._module.value(self._attempt)

    @property
    def level(self) -> int | None:
        """Of the rung that certified."""
        return self._module.climber.rungs[self._attempt.rung].level if self.certified else None

    @property
    def norm(self) -> str | None:
        """ "L2", "energy" or "strong"; None if no norm suits the system."""
        rungs = self._module.climber.rungs.known
        return (rungs[self._attempt.rung].norm or None) if rungs else None

    @property
    def x(self) -> Floats | None:
        """The solution of the SDP."""
        return self._attempt.outcome.x if self.certified else None

    @cached_property
    def advice(self) -> str:
        """What to do next, if not certified."""
        return "" if self.certified else self._advice()

    def _advice(self) -> str:
        from piec.queries.advice import advise

        return advise(self._module, self._attempt.point)

    def prove(self) -> Certificate:
        """An exact certificate, already checked. Raises `ProofError` if there is none."""
        return self._certificate

    @cached_property
    def _certificate(self) -> Certificate:
        from piec.proof.certificate import Certificate

        if self._module.problem.form is None:
            raise ProofError("certificates cover the built-in analyses, not a user's own LPI")
        if not self.certified:
            raise ProofError("the result is not certified, so there is nothing to prove")
        return Certificate.of(self._module.problem.system, self.analysis, *self._proof())

    def _proof(self) -> tuple[Ranges, Leaf | Split]:
        from piec.queries.rounding import rounded

        module = self._module
        point = self._attempt.point[: len(module.problem.system.parameters)]
        ranges = [(value, value) for value in point]
        return ranges, rounded(module, module.climber, self._attempt, ranges)

    @property
    def K(self) -> float | None:
        """In |u(t)| <= K exp(-rate t) |u(0)|. It comes from the proof, as `rate` does."""
        return float(self.prove().claim.K) if self.certified else None

    @property
    def rate(self) -> float | None:
        return float(self.prove().claim.rate) if self.certified else None

    @property
    def derivatives(self) -> Norm:
        """The derivatives whose squared L2 norms add up to that of the state."""
        return self.prove().derivatives

    @cached_property
    def functional(self) -> Operator:
        """V as an exact quadratic form in the fundamental state, on the unit box."""
        from piec.proof.functional import on_fundamental_state

        return on_fundamental_state(self.prove())

    @cached_property
    def lyapunov(self) -> Kernel:
        """P in V = <d, P d>, where d is the column of `derivatives`; in L2 it is the state."""
        from piec.proof.functional import on_derivatives

        evaluator = getattr(self._module, "evaluator", None)
        if evaluator is None:
            raise InputError("only a compiled package can evaluate kernels")
        kernel: Kernel = evaluator(on_derivatives(self.prove()))
        return kernel

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the Lyapunov operator's kernel."""
        from piec.plotting.plots import lyapunov

        lyapunov(self, path)
