"""A compiled problem: solve it, search it and sweep it for new parameter values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from math import inf, nextafter, sqrt
from typing import TYPE_CHECKING, Any

from piec.errors import InputError
from piec.lpi.problem import Assemble, Problem
from piec.queries.climb import Attempt, Climber
from piec.queries.decay import fastest
from piec.queries.result import Result
from piec.queries.search import Search, search
from piec.queries.values import Parameters
from piec.sdp.export import SdpData
from piec.sdp.sdp import Sdp
from piec.sdp.solvers import find_solver
from piec.sdp.tables import Floats

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from piec.queries.sweep import Sweep
    from piec.simulation.trajectory import Trajectory
    from piec.spectral.spectrum import Estimate, Estimator

__all__ = ["Module"]

Given = Mapping[str, Any]


def _merged(values: Given | None, keywords: Given) -> Given:
    if values is None:
        return keywords
    if not isinstance(values, Mapping):
        raise InputError("give parameters by name, as in solve(r=1) or solve({'r': 1})")
    return {**values, **keywords}


class Module:
    """Threads may share it."""

    def __init__(self, problem: Problem, assemble: Assemble) -> None:
        self.problem, self._assemble = problem, assemble
        self.parameters = Parameters(problem, assemble)
        self.climber = Climber(problem.rungs, self._sdp)

    def solve(
        self,
        values: Given | None = None,
        /,
        *,
        solver: str = "native",
        warm: bool = True,
        **keywords: Any,
    ) -> Result:
        """The verdict or bound at these values. A pair (low, high) asks for a whole interval."""
        given = _merged(values, keywords)
        find_solver(solver)
        if any(isinstance(value, tuple | list) for value in given.values()):
            from piec.queries.intervals import cover

            return cover(self, given, solver)
        return self.finish(given, self.verdict(self.values(given), solver, warm), solver)

    def search(
        self,
        name: str,
        a: float,
        b: float,
        tol: float = 1e-6,
        *,
        values: Given | None = None,
        solver: str = "native",
    ) -> Search:
        """The last certified value between a and b, either of which may be the stable end."""
        return search(self, name, a, b, tol, _merged(values, {}), solver)

    def sweep(self, grid: Given, executor: Executor | None = None, **options: Any) -> Sweep:
        """Solve on the product of some lists of values."""
        from piec.queries.sweep import sweep

        return sweep(self, grid, executor, **options)

    def assemble(self, values: Given | None = None, /, **keywords: Any) -> SdpData:
        """The SDP of the ladder's first rung."""
        if not self.problem.rungs:
            raise InputError("there is no SDP, since no norm suits this system")
        return self.climber.sdp(0).data(self.values(_merged(values, keywords)))

    def simulate(
        self, initial: Given, until: float, values: Given | None = None, **options: Any
    ) -> Trajectory:
        """A trajectory of a Galerkin discretisation. It illustrates, and proves nothing."""
        from piec.simulation.simulate import simulate

        if self.problem.form is None:
            raise InputError(
                "this package holds an LPI and no PDE, so there is nothing to simulate"
            )
        vector = self.values(_merged(values, {}))[: len(self.problem.system.parameters)]
        return simulate(self.problem.system, vector, initial, until, **options)

    # The steps that solves, searches and intervals share. They are no part of the public interface.

    def values(self, given: Given) -> Floats:
        return self.parameters.vector(given)

    def verdict(
        self, vector: Floats, solver: str, warm: bool = True, climber: Climber | None = None
    ) -> Attempt:
        hopeless = partial(self._hopeless, vector)
        return (climber or self.climber).climb(vector, solver, warm, hopeless)

    def margin(self, attempt: Attempt, solver: str, climber: Climber | None = None) -> float:
        return (climber or self.climber).centred(attempt, solver).outcome.margin

    def finish(self, given: Given, attempt: Attempt, solver: str) -> Result:
        if self.problem.analysis == "decay" and attempt.certified:
            attempt = self.with_rate(attempt, solver)
        return Result(self, given, attempt)

    def value(self, attempt: Attempt) -> float | None:
        if attempt.certified and self.problem.analysis == "decay":
            return float(attempt.vector[-1])
        value = attempt.outcome.value
        if value is None or self.problem.analysis == "lpi":
            return value
        return nextafter(sqrt(max(value, 0.0)), inf)

    def with_rate(self, stable: Attempt, solver: str, climber: Climber | None = None) -> Attempt:
        """The largest rate of decay, from a certificate for the rate 0."""

        def attempt(rate: float) -> Attempt:
            vector = stable.vector.copy()
            vector[-1] = rate
            return (climber or self.climber).climb(vector, solver, True, lambda: rate > limit)

        estimate = self.estimate(stable.vector, accurate=True)
        known = estimate.verdict == "stable" and estimate.eigenvalue is not None
        slowest = -estimate.eigenvalue.real if known and estimate.eigenvalue else None
        limit = inf if slowest is None else slowest + estimate.error
        margin = partial(self.margin, solver=solver, climber=climber)
        return fastest(attempt, margin, stable, slowest)

    def estimate(self, vector: Floats, accurate: bool = False) -> Estimate:
        return self._estimator.rightmost(vector, accurate)

    def growth(self, vector: Floats) -> float:
        """The estimated growth rate, or 1 with its sign. Raises `ValueError` if there is none."""
        estimate = None if self.problem.form is None else self.estimate(vector, accurate=True)
        if estimate is None or estimate.verdict == "unknown":
            raise ValueError("the estimate did not settle")
        if estimate.eigenvalue is None or estimate.verdict == "ill-posed":
            return 1.0 if estimate.verdict == "ill-posed" else -1.0
        return estimate.eigenvalue.real

    @cached_property
    def _estimator(self) -> Estimator:
        from piec.spectral.spectrum import Estimator

        return Estimator(self.problem.system)

    def _hopeless(self, vector: Floats) -> bool:
        if self.problem.form is None:
            return False
        verdict = self.estimate(vector).verdict
        strict = self.problem.analysis != "bounded"
        return verdict in ("unstable", "ill-posed") or (strict and verdict == "neutral")

    def _sdp(self, number: int) -> Sdp:
        rung = self.problem.rungs[number]
        residues = partial(self._residues, rung.group)
        return Sdp(rung.tables, partial(self._assemble, rung.group), residues)

    def _residues(self, group: int, vector: Floats) -> Sequence[int] | None:
        from piec.algebra.scalars import evaluate, rational
        from piec.algebra.sparse import residue

        point = [rational(value) for value in vector.tolist()]
        try:
            return [residue(evaluate(c, point)) for c in self.problem.scalars[group]]
        except (ZeroDivisionError, ValueError):
            return None
