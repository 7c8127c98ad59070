"""Answer every point of a grid by solving few of them.

The corners of a cell are solved. If all are certified, the points between them are re-solved from
their certificates, as a batch. If the eigenvalue estimate rules all of them out, and interpolates
well, it rules out the points between. A cell with points left over is halved along each axis.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piec.errors import PiecError, SolverError
from piec.kernels.functions import Functions
from piec.kernels.resolve import Neighbourhood, Resolver, Routine, affordable
from piec.queries.cells import Cell, Index
from piec.queries.engine import Engine
from piec.queries.nodes import GridNode, NodeSolver
from piec.sdp.resources import one_thread
from piec.sdp.tables import Floats, Integers

__all__ = ["CERTIFIED", "OPEN", "UNDECIDED", "UNSTABLE", "Survey", "Tally", "Task"]

OPEN, CERTIFIED, UNSTABLE, UNDECIDED = range(4)
Task: TypeAlias = Callable[[], object]

#: The points of one task, and the fewest for which a batch is cheaper than warm solves.
_BATCH, _FEWEST = 4096, 16
#: The share by which an interpolated bound may exceed a solved one.
_TOLERANCE = 4e-4
#: The share of a growth rate by which interpolation may miss it.
_GROWTH_TOLERANCE = 0.1
#: Nothing is inferred from the nodes of a cell until the grid was halved this often.
_SAMPLED = 3


@dataclass(eq=False)
class Tally:
    """A grid with ascending axes, and the answers so far."""

    names: tuple[str, ...]
    axes: tuple[Floats, ...]
    status: NDArray[np.int8]
    value: Floats
    errors: dict[Index, PiecError] = field(default_factory=dict)

    @staticmethod
    def blank(names: tuple[str, ...], axes: tuple[Floats, ...]) -> Tally:
        shape = tuple(map(len, axes))
        return Tally(names, axes, np.zeros(shape, np.int8), np.full(shape, np.nan))

    def fail(self, index: Index, error: BaseException) -> None:
        """Record a point as failed, keeping no frame of the solve alive."""
        cause = f"{type(error).__name__}: {error}"
        known = type(error)(*error.args) if isinstance(error, PiecError) else SolverError(cause)
        self.errors[index], self.status[index] = known, UNDECIDED


class Survey:
    """Fills a tally. `run` does a list of tasks, in any order and on any threads."""

    def __init__(
        self, engine: Engine, tally: Tally, values: Mapping[str, Any], solver: str
    ) -> None:
        self._engine, self._tally, self._values = engine, tally, values
        self._solver = NodeSolver(engine, solver)
        self._nodes: dict[Index, GridNode | None] = {}
        self._resolvers: dict[int, Resolver] = {}
        self._checks = Functions(engine.problem.groups[0])
        description, sought = engine.description, engine.description.sought
        #: Whether an answer takes more than one SDP at the point, such as a search or a proof.
        self._seeks = sought is not None and (sought.maximised or sought.start is not None)
        if engine.problem.form is not None:
            self._seeks |= description.rule.local or not description.rule.definite
        self._defaults = np.array([float(p) for p in engine.parameters.exact(values)])
        self._slots = [engine.parameters.place(name) for name in tally.names]

    def fill(self, run: Callable[[Sequence[Task]], object]) -> None:
        cells = [Cell(tuple((0, len(axis) - 1) for axis in self._tally.axes))]
        run([partial(self._solve, index) for index in cells[0].corners])
        while cells := self._unfinished(cells):
            batches: list[Task] = []
            run([partial(self._plan, cell, batches) for cell in cells])
            run(batches)
            cells = self._unfinished(cells)
            parents = {index: cell for cell in cells for index in cell.nodes}
            new = sorted(parents.keys() - self._nodes.keys())
            run([partial(self._solve, index, parents[index]) for index in new])
            self._nodes = {index: self._nodes[index] for index in parents}
            cells = [child for cell in cells for child in cell.children(self._error(cell))]

    def _unfinished(self, cells: Iterable[Cell]) -> list[Cell]:
        return [cell for cell in cells if not self._tally.status[cell.slices].all()]

    def _at(self, indices: Iterable[Index]) -> list[GridNode]:
        """The nodes, or none at all if one has failed."""
        nodes = [self._nodes[index] for index in indices]
        return [node for node in nodes if node] if all(nodes) else []

    def _solve(self, index: Index, parent: Cell | None = None) -> None:
        tally, around = self._tally, self._at(parent.corners) if parent else []
        point = {
            name: float(axis[k])
            for name, axis, k in zip(tally.names, tally.axes, index, strict=True)
        }
        rungs = {node.rung if node.value is not None else -1 for node in around}
        agreed = parent and parent.depth + 1 >= _SAMPLED and len(rungs) == 1 and min(rungs) >= 0
        rung = min(rungs) if agreed and not self._seeks else None
        try:
            doubtful = any(map(self._solver.hopeless, around))
            node = self._solver.solve(
                self._engine.values({**self._values, **point}), doubtful, rung
            )
        except Exception as error:
            self._nodes[index] = None
            if tally.status[index] == OPEN:
                tally.fail(index, error)
            return
        self._nodes[index] = node
        if node.certified:
            tally.value[index] = np.nan if node.value is None else node.value
            tally.status[index] = CERTIFIED
        elif tally.status[index] != CERTIFIED:
            tally.status[index] = UNSTABLE if node.unstable else UNDECIDED

    def _error(self, cell: Cell) -> float:
        """How far interpolation between the corners misses the bound, or else the growth rate."""
        nodes, corners = self._at(cell.nodes), self._at(cell.corners)
        if not nodes or len({node.estimate for node in nodes}) > 1:
            return inf
        if not cell.is_even(self._tally.axes):
            return inf
        blend = cell.blend(self._tally.axes, np.array(cell.nodes))
        with np.errstate(all="ignore"):
            if nodes[0].certified:
                true = np.array([node.value for node in nodes], float)
                guess = _interpolated(blend, np.array([node.value for node in corners], float))
            else:
                true = np.array([node.growth for node in nodes])
                guess = blend @ np.array([node.growth for node in corners])
            return float(np.nan_to_num(abs(guess - true).max() / abs(true).min(), nan=inf))

    def _plan(self, cell: Cell, batches: list[Task]) -> None:
        """Add the tasks that may settle the open points of a cell."""
        if not (corners := self._at(cell.corners)) or not self._engine.problem.rungs:
            return
        low = np.array(cell.corners[0])
        indices = np.argwhere(self._tally.status[cell.slices] == OPEN) + low
        settle = None
        # What fails here fails again at a node, where it is reported.
        with suppress(PiecError), one_thread:
            if all(node.certified for node in corners):
                settle = self._resolving(cell, corners, len(indices))
            elif all(map(self._solver.hopeless, corners)):
                sampled = cell.depth >= _SAMPLED + (len(cell.ends) == 1)
                if sampled and cell.errors[0] < _GROWTH_TOLERANCE:
                    settle = partial(self._rule_out, cell, corners[0])
        if settle is not None:
            batches += [
                partial(settle, indices[k : k + _BATCH]) for k in range(0, len(indices), _BATCH)
            ]

    def _points(self, indices: Integers) -> Floats:
        points = np.tile(self._defaults, (len(indices), 1))
        for slot, axis, index in zip(self._slots, self._tally.axes, indices.T, strict=True):
            points[:, slot] = axis[index]
        return points

    def _regular(self, points: Floats) -> NDArray[np.bool_]:
        """Where the problem surely does not degenerate. The exact check decides the others."""
        values, errors = self._checks.at(points)
        positive = np.array([check.positive for check in self._engine.problem.checks], bool)
        clear = np.where(positive[:, None], values, abs(values)) > errors
        return np.asarray(clear.all(axis=0) & self._checks.in_range(points))

    def _rule_out(self, cell: Cell, corner: GridNode, indices: Integers) -> None:
        """Only where each coefficient lies between those at the corners."""
        functions, points = Functions(self._engine.problem.rungs[0].scalars), self._points(indices)
        c, known = functions.at(points)[0].T, functions.at(self._points(np.array(cell.corners)))[0]
        between = ((known.min(axis=1) <= c) & (c <= known.max(axis=1))).all(axis=1)
        settled = tuple(indices[between & self._regular(points)].T)
        status = self._tally.status
        verdict = UNSTABLE if corner.unstable else UNDECIDED
        status[settled] = np.where(status[settled] == OPEN, verdict, status[settled])

    def _resolving(
        self, cell: Cell, corners: list[GridNode], count: int
    ) -> Callable[[Integers], None] | None:
        """What re-solves points of this cell from its corners, if that is likely to pay."""
        if self._seeks:
            return None
        if corners[0].value is not None:
            if cell.depth + 1 >= _SAMPLED:
                for node in corners:
                    self._solver.descend(node)
            # Halving a cell quarters the error, once the bound is smooth on the cell's scale.
            now, before = cell.errors
            expected = now / 4 if 3 * now < before < inf else now
            if cell.depth < _SAMPLED or expected > _TOLERANCE:
                return None
        number = max(node.rung for node in corners)
        rung = self._engine.climber.rungs[number]
        split = self._engine.climber.posed(number, corners[0].point)[0].split
        if not affordable(tables := split.tables):
            return None
        if tables.objective is None and count < max(_FEWEST, tables.rows / 4):
            return None
        known = [x for node in corners if (x := self._solver.certificate(node, number)) is not None]
        if len(known) < len(corners):
            return None
        if number not in self._resolvers:
            self._resolvers[number] = Resolver(tables, rung.scalars)
        resolver, certificates = self._resolvers[number], np.array(known)[:, split.columns]
        if tables.objective is not None:
            g, tau = certificates[:, list(tables.objective)].T
            certificates /= (np.sqrt(g * tau) if g.min() > 0 else tau)[:, None]
        near = resolver.around(
            self._points(np.array(cell.corners)), certificates * resolver.packing
        )
        if near is None:
            return None
        if count > _BATCH and np.isnan(self._bounds(cell, resolver, near, np.array([cell.centre]))):
            return None
        generated = getattr(self._engine, "routine", None)
        routine = generated(resolver, self._tally.status.size) if generated else None
        return partial(self._resolve, cell, resolver, near, routine)

    def _bounds(
        self,
        cell: Cell,
        resolver: Resolver,
        near: Neighbourhood,
        indices: Integers,
        routine: Routine | None = None,
    ) -> Floats:
        points, blend = self._points(indices), cell.blend(self._tally.axes, indices)
        with one_thread:
            bounds = resolver.run(near, points, blend, routine)
        if objective := resolver.tables.objective:
            # The error of interpolation was measured before the correction.
            g, tau = (blend @ near.certificates[:, list(objective)]).T
            bounds[bounds > (g + _TOLERANCE / 2 * abs(g)) / tau] = np.nan
        return np.where(self._regular(points), bounds, np.nan)

    def _resolve(
        self,
        cell: Cell,
        resolver: Resolver,
        near: Neighbourhood,
        routine: Routine | None,
        indices: Integers,
    ) -> None:
        bounds = self._bounds(cell, resolver, near, indices, routine)
        passed = np.isfinite(bounds)
        settled = tuple(indices[passed].T)
        if resolver.tables.objective:
            value = self._engine.description.value
            self._tally.value[settled] = list(map(value, bounds[passed].tolist()))
        self._tally.status[settled] = CERTIFIED


def _interpolated(blend: Floats, gains: Floats) -> Floats:
    """The gain of a blend of certificates that are scaled to g tau = 1, where gain^2 = g / tau."""
    return np.asarray(np.sqrt((blend @ gains) / (blend @ (1 / gains))))
