"""A compiled problem: solve it, search it and sweep it for new parameter values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import TYPE_CHECKING, Any

from piec import clock, display
from piec.errors import InputError
from piec.queries.engine import Engine
from piec.queries.result import Result
from piec.queries.values import declared, number, replacements
from piec.sdp.export import SdpData
from piec.sdp.solvers import find_solver

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from piec.queries.searching.search import Search
    from piec.queries.sweep import Sweep
    from piec.simulation.trajectory import Trajectory

__all__ = ["Module"]

#: Keys are names, or the model's own symbols.
Given = Mapping[Any, Any]
#: The share of the time that the solver may take. The rest is for the proof and the other side.
_SOLVING = 0.7


class Module(Engine):
    """Threads may share it."""

    name = "model"

    def __repr__(self) -> str:
        defaults = display.setting(self._defaults())
        where = f", by default at {defaults}" if defaults else ""
        return f"<Package {self.name}: {self.analysis}{where}>"

    def _repr_html_(self) -> str:
        from piec.queries.description import system_lines

        rows = {
            "Defaults": display.setting(self._defaults()),
            "System": None if self.problem.form is None else system_lines(self.system),
            "Notes": self.problem.notes,
        }
        return display.card(f"Package {self.name}: {self.analysis}", rows)

    def _defaults(self) -> dict[str, float]:
        point = self.parameters.exact({})
        return {name: float(point[k]) for name, k in self.parameters.places.items()}

    @property
    def analysis(self) -> str:
        return self.problem.analysis

    def with_analysis(self, analysis: str, level: int | None = None) -> Module:
        """The package of the same system for another analysis. It needs no spec or compiler."""
        return _Relative(self, analysis, level)

    def solve(
        self,
        values: Given | None = None,
        /,
        *,
        solver: str = "native",
        warm: bool = True,
        time: float | None = None,
        **keywords: Any,
    ) -> Result:
        """The verdict or bound at these values. A pair (low, high) asks for a whole interval.

        `time` is the limit in seconds.
        """
        given, seconds = self._question(values, keywords, time)
        find_solver(solver)
        with clock.within(_SOLVING * seconds):
            if any(isinstance(value, tuple | list) for value in given.values()):
                from piec.queries.intervals import cover

                result = cover(self, given, solver)
            else:
                verdict = self.verdict(self.values(given), solver, warm)
                result = Result(self, self.best(verdict, solver))
        result._asked(replacements(given), solver, seconds, self._has_fixed_level())
        return result

    def search(
        self,
        name: Any,
        a: float,
        b: float,
        tol: float = 1e-6,
        *,
        values: Given | None = None,
        solver: str = "native",
        time: float | None = None,
        progress: Callable[[str], None] | None = None,
        **keywords: Any,
    ) -> Search:
        """The last certified value between a and b, either of which may be the stable end.

        After `time` seconds, or Ctrl-C, it is the best so far. `progress` is told each bracket.
        """
        from piec.queries.searching.search import search

        given, seconds = self._question(values, keywords, time)
        name = declared(name, self.parameters.places)
        if name in self.parameters.named(None, keywords):
            raise InputError(f"{name} is both searched and set; keep one")
        find_solver(solver)
        with clock.within(_SOLVING * seconds):
            found = search(self, name, (a, b), tol, given, solver, progress)
        found.result._asked(replacements(given), solver, seconds, self._has_fixed_level())
        return found

    def sweep(
        self,
        grid: Given | None = None,
        executor: Executor | None = None,
        *,
        values: Given | None = None,
        **keywords: Any,
    ) -> Sweep:
        """Solve on the product of some lists. A keyword is swept if it is a list, else set."""
        from piec.queries.sweep import sweep

        options = _options(keywords, "jobs", "solver", "progress")
        lists = {
            k: v for k, v in keywords.items() if isinstance(v, Iterable) and not isinstance(v, str)
        }
        if grid is None or isinstance(grid, Mapping):
            grid = self.parameters.named(grid, lists)
        fixed = self.parameters.named(values, {k: v for k, v in keywords.items() if k not in lists})
        return sweep(self, grid, executor, values=fixed, **options)

    def assemble(self, values: Given | None = None, /, **keywords: Any) -> SdpData:
        """The SDP of the ladder's first rung."""
        if not self.problem.rungs:
            raise InputError("there is no SDP, since no norm suits this system")
        point = self.values(self.parameters.named(values, keywords))
        sdp, coefficients = self.climber.posed(0, point)
        return sdp.data(coefficients)

    def simulate(
        self,
        initial: Given | None = None,
        until: float | None = None,
        values: Given | None = None,
        **keywords: Any,
    ) -> Trajectory:
        """A trajectory of a Galerkin discretisation. It illustrates, and proves nothing."""
        from piec.simulation.simulate import simulate

        if self.problem.form is None:
            raise InputError(
                "this package holds an LPI and no PDE, so there is nothing to simulate"
            )
        if until is None:
            raise InputError("give the final time, as in simulate(until=2)")
        options = _options(keywords, "inputs", "resolution", "steps")
        point = self.values(self.parameters.named(values, keywords))
        options["inputs"] = self._by_field(options.get("inputs"))
        initial = self._by_field({} if initial is None else initial)
        return simulate(self.system, list(map(float, point)), initial, until, **options)

    def _has_fixed_level(self) -> bool:
        request = getattr(self, "request", None)
        return request is not None and request["level"] is not None

    def _by_field(self, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        names = [field.name for field in self.system.fields]
        return {declared(key, names): value for key, value in given.items()}

    def _question(
        self, values: Given | None, keywords: dict[str, Any], time: Any
    ) -> tuple[dict[str, Any], float]:
        """The parameters and the seconds. A parameter that is called `time` keeps its keyword."""
        if (
            time is not None
            and "time" in self.parameters.places
            and not isinstance(time, clock.Seconds)
        ):
            keywords, time = {**keywords, "time": time}, None
        if (seconds := clock.DEFAULT if time is None else time) != inf and number(
            "time", seconds
        ) <= 0:
            raise InputError(f"time is {time}; give a positive number of seconds")
        return self.parameters.named(values, keywords), float(seconds)


def _options(keywords: dict[str, Any], *names: str) -> dict[str, Any]:
    """Take the options out, and leave the parameters."""
    return {name: keywords.pop(name) for name in names if name in keywords}


class _Relative(Module):
    """Another analysis of a package. Its folder and its compiled kernels are the package's."""

    def __init__(self, package: Module, analysis: str, level: int | None) -> None:
        self._origin, self.name = (package, analysis, level), package.name
        super().__init__(*package.planned(analysis, level))

    def _has_fixed_level(self) -> bool:
        return self._origin[2] is not None

    def __getattr__(self, name: str) -> Any:
        if name not in ("path", "kernels", "evaluator"):
            raise AttributeError(f"a package has no attribute {name!r}")
        return getattr(self._origin[0], name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Relative, self._origin
