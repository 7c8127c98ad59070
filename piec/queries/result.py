"""The answer to one solve."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cached_property
from math import nextafter
from typing import TYPE_CHECKING, Any

from piec import clock, display
from piec.errors import InputError, ProofError
from piec.lpi.analysis import find_analysis
from piec.queries.advice import advise, looseness
from piec.queries.climb import Attempt
from piec.queries.engine import Engine
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from piec.algebra.operator import Operator
    from piec.kernels.kernels import Kernel
    from piec.pie.atoms import Norm
    from piec.proof.certificate import Certificate

__all__ = ["Result"]

PLOTS = ("kernel", "spectrum", "mode", "response")
#: The share of a question's time that each answer from the other side may take.
_OTHER_SIDE = 1 / 8
#: A bound this near its other side needs no warning that it may be loose.
_TIGHT = 1e-3


class Result:
    """`certified` means that the margin beats a bound on the floating-point residual."""

    #: How it was asked for, which is also how its further answers are found.
    _solver, _seconds, _fixed_level = "native", clock.DEFAULT, False
    #: Whether the proof goes through the cache, as that of a command does.
    _keeps_proof = False
    #: Whether a search ended here, where no envelope is worth a richer rung.
    _at_boundary = False

    def __init__(self, module: Engine, attempt: Attempt) -> None:
        self._module, self._attempt = module, attempt
        self.analysis = module.problem.analysis
        self.certified = attempt.certified
        #: The least eigenvalue of the Gram blocks found; if not certified, at most the residual.
        self.margin = attempt.outcome.margin
        #: What piec did to the system and to the values.
        self.notes = [*module.problem.notes, *looseness(module, attempt)]

    def _asked(self, notes: list[str], solver: str, seconds: float, fixed_level: bool) -> None:
        self.notes += notes
        self._solver, self._seconds, self._fixed_level = solver, seconds, fixed_level

    def __bool__(self) -> bool:
        return self.certified

    def __repr__(self) -> str:
        return f"<Result of {self.analysis}: {self.headline[0].lower()}{self.headline[1:-1]}>"

    def _repr_html_(self) -> str:
        return display.card(self.headline, self._rows())

    def _rows(self) -> dict[str, Any]:
        advice = self.advice and display.sentence(self.advice)
        return {"Advice": advice, "System": self.system, "Notes": self.notes}

    @property
    def headline(self) -> str:
        """The verdict in one sentence."""
        from piec.queries import wording
        from piec.queries.description import has_source

        module, where = self._module, wording.place(self.parameters)
        if not self.certified:
            return f"Not certified{where}."
        forced = has_source(module.problem.notes)
        return (
            f"Certified{where}: {wording.claim(module.description, self.value, self.norm, forced)}."
        )

    @property
    def system(self) -> list[str]:
        """The equations and conditions as piec read them; a summary of a large system."""
        from piec.queries.description import system_lines

        return [] if self._module.problem.form is None else system_lines(self._module.system)

    @property
    def parameters(self) -> dict[str, Any]:
        point = self._attempt.point
        return {name: float(point[k]) for name, k in self._module.parameters.places.items()}

    @property
    def value(self) -> float | None:
        """A rate, the bound on a gain, a radius, or the objective of a user's LPI."""
        module = self._module
        if self.certified and module.problem.form is not None and module.description.rule.local:
            # Only the proof knows the radius.
            return float(self.prove().claim.bound or 0) if self.proved else None
        return module.value(self._attempt)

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
        return advise(self._module, self._attempt, self._fixed_level)

    def prove(self) -> Certificate:
        """An exact certificate, already checked. Raises `ProofError` if there is none."""
        if isinstance(outcome := self._outcome, ProofError):
            raise outcome
        return outcome

    @property
    def proved(self) -> bool:
        return not isinstance(self._outcome, ProofError)

    @cached_property
    def _outcome(self) -> Certificate | ProofError:
        if self._module.problem.form is None:
            return ProofError(
                "a package keeps only the SDP of an LPI; prove it with lpi.solve(...).prove()"
            )
        if not self.certified:
            return ProofError("the result is not certified, so there is nothing to prove")
        from piec.queries.wording import stand_ins

        try:
            certificate = self._certify()
        except ProofError as error:
            return error
        if replaced := stand_ins(certificate):
            self.notes.append(f"The proof is{replaced}.")
        return certificate

    def _certify(self) -> Certificate:
        from piec.queries.proving.shelf import kept

        def find() -> Certificate:
            from piec.queries.proving.proofs import with_envelope

            return with_envelope(self._module, self._attempt, self._solver, self._at_boundary)

        return kept(self._module, self._attempt, find) if self._keeps_proof else find()

    def _related(self, name: str) -> Certificate | None:
        from piec.queries.proving.proofs import related

        with clock.within(_OTHER_SIDE * self._seconds):
            return related(self._module, name, self._attempt.point, self._solver)

    @cached_property
    def disproof(self) -> Certificate | None:
        """A proof of the opposite, which is sought if the estimate is on that side."""
        module = self._module
        if self.certified or not (opposite := module.description.opposite):
            return None
        estimate = module.estimate(self._attempt.point)
        hopeful = estimate.verdict not in (*find_analysis(opposite).hopeless, "unknown")
        return self._related(opposite) if hopeful else None

    @property
    def disproved(self) -> bool:
        """Whether it is proved that the system is not both well-posed and stable."""
        definite = self._module.problem.form is not None and self._module.description.rule.definite
        return definite and self.disproof is not None

    @cached_property
    def bracket(self) -> tuple[float, float] | None:
        """Two proved numbers around the true rate of decay or the true gain."""
        if self.value is None or not self.proved:
            return None
        analysis = self._module.description
        if analysis.rule.forced:
            from piec.queries.gain_below import with_response

            # From now on the certificate holds both ends.
            with clock.within(_OTHER_SIDE * self._seconds), suppress(clock.TimeUp):
                self._outcome = with_response(self.prove())
            ends = self.prove().bracket
            if ends and ends[0] > (1 - _TIGHT) * self.value:
                loose = looseness(self._module, self._attempt)
                self.notes[:] = [note for note in self.notes if note not in loose]
            return ends and (nextafter(float(ends[0]), 0), self.value)
        other = self._related(analysis.bracket)
        return (self.value, -float(other.claim.rate)) if other else None

    @property
    def well_posed(self) -> bool | None:
        """True if it is proved that solutions exist and are unique; else None."""
        proof = self.prove() if self.proved else self.disproof
        return proof.well_posed if proof else None

    def _constant(self, name: str) -> float | None:
        # Where piec damped a mode that no output sees, the system itself does not decay.
        if not self.certified or self.prove().document.system.damping:
            return None
        if not self._module.description.rule.definite:
            return None
        return float(getattr(self.prove().claim, name))

    @property
    def K(self) -> float | None:
        """In |u(t)| <= K exp(-rate t) |u(0)|. It comes from the proof, as `rate` does."""
        return self._constant("K")

    @property
    def rate(self) -> float | None:
        return self._constant("rate")

    @property
    def derivatives(self) -> Norm:
        """The derivatives whose squared L2 norms add up to that of the state."""
        return self.prove().derivatives

    @cached_property
    def functional(self) -> Operator:
        """V as an exact quadratic form in the fundamental state. It prints as a formula."""
        from piec.report.functional import Functional

        return Functional.from_certificate(self.prove())

    @cached_property
    def lyapunov(self) -> Kernel:
        """P in V = <d, P d>, where d is the column of `derivatives`; in L2 it is the state."""
        from piec.proof.functional import on_derivatives

        evaluator = getattr(self._module, "evaluator", None)
        if evaluator is None:
            raise InputError("only a compiled package can evaluate kernels")
        kernel: Kernel = evaluator(on_derivatives(self.prove()))
        return kernel

    def plot(
        self, path: str | os.PathLike[str] | None = None, kind: str = "kernel"
    ) -> Figure | None:
        """Draw the Lyapunov "kernel", the "spectrum", the critical "mode" or the "response".

        What is proved of the last three is drawn with them. With no `path`, return the figure.
        """
        from piec.plotting import plots, spectra

        if kind == "kernel":
            return plots.lyapunov(self, path)
        if kind not in PLOTS:
            raise InputError(f"unknown kind of plot {kind!r}; choose from {', '.join(PLOTS)}")
        system, values = self._module.system, list(map(float, self._attempt.point))
        rule = self._module.description.rule
        if kind == "mode":
            return spectra.mode(system, values, path)
        if kind == "response":
            gain = self.value if rule.forced and self.proved else None
            return spectra.response(system, values, gain, path)
        rate = self.rate if self.proved else None
        if not rule.definite and self.proved:
            rate = -float(self.prove().claim.rate)
        return spectra.spectrum(system, values, rate, path)
