"""A compiled problem: solve it, search it and sweep it for new parameter values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from piec.errors import InputError
from piec.queries.engine import Engine
from piec.queries.result import Result
from piec.queries.search import Search, search
from piec.sdp.export import SdpData
from piec.sdp.solvers import find_solver

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from piec.queries.sweep import Sweep
    from piec.simulation.trajectory import Trajectory

__all__ = ["Module"]

Given = Mapping[str, Any]


def _merged(values: Given | None, keywords: Given) -> Given:
    if values is None:
        return keywords
    if not isinstance(values, Mapping):
        raise InputError("give parameters by name, as in solve(r=1) or solve({'r': 1})")
    return {**values, **keywords}


class Module(Engine):
    """Threads may share it."""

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
        return Result(self, self.best(self.verdict(self.values(given), solver, warm), solver))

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
        sdp, coefficients = self.climber.posed(0, self.values(_merged(values, keywords)))
        return sdp.data(coefficients)

    def simulate(
        self, initial: Given, until: float, values: Given | None = None, **options: Any
    ) -> Trajectory:
        """A trajectory of a Galerkin discretisation. It illustrates, and proves nothing."""
        from piec.simulation.simulate import simulate

        if self.problem.form is None:
            raise InputError(
                "this package holds an LPI and no PDE, so there is nothing to simulate"
            )
        vector = [float(value) for value in self.values(_merged(values, {}))]
        return simulate(self.problem.system, vector, initial, until, **options)
