"""Solve at every point of a grid: here, on threads, or on any executor.

The grid is walked back and forth and cut into contiguous chunks, so that each solve starts from
the certificate of a neighbour.
"""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from math import prod
from numbers import Integral
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from piec.errors import InputError, PiecError, SolverError
from piec.limits import MAX_GRID, require
from piec.queries.grid import Sweep
from piec.queries.values import number
from piec.sdp.resources import one_thread
from piec.sdp.solvers import find_solver
from piec.sdp.tables import Floats, Integers

if TYPE_CHECKING:
    from piec.runtime.module import Module

__all__ = ["Sweep", "sweep"]

#: True for a bar, or a function of the points done and their total.
Progress: TypeAlias = Callable[[int, int], object] | bool | None

#: Chunks for each worker, so that all finish together; each chunk starts with a cold solve.
_SHARES = 8
#: The workers assumed of an executor, the points of the longest chunk, and seconds between reports.
_WORKERS, _LONGEST, _TICK = 4, 2000, 0.1


@dataclass(eq=False)
class _Chunk:
    """Some points, and the outcomes of those solved so far."""

    names: tuple[str, ...]
    points: Floats
    outcomes: list[tuple[bool, float | None]] = field(default_factory=list)
    errors: dict[int, PiecError] = field(default_factory=dict)

    def fail(self, error: BaseException) -> None:
        """Record the next point as failed, keeping no frame of the solve alive."""
        cause = f"{type(error).__name__}: {error}"
        known = type(error)(*error.args) if isinstance(error, PiecError) else SolverError(cause)
        self.errors[len(self.outcomes)] = known
        self.outcomes.append((False, None))


def _solve(
    module: Module,
    chunk: _Chunk,
    values: dict[str, Any],
    solver: str,
    after: Callable[[], object] | None = None,
) -> _Chunk:
    """Fill in the chunk, and stop early if `after` returns true for a point."""
    solve, names, record = module.solve, chunk.names, chunk.outcomes.append
    # An executor that lost a worker runs the same chunk again.
    for point in chunk.points[len(chunk.outcomes) :].tolist():
        setting = values.copy()
        setting.update(zip(names, point, strict=False))
        try:
            result = solve(setting, solver=solver)
            record((result.certified, result.value))
        except Exception as error:
            chunk.fail(error)
        if after is not None and after():
            break
    return chunk


def _distribute(
    executor: Executor,
    module: Module,
    chunks: list[_Chunk],
    options: tuple[dict[str, Any], str],
    report: Callable[[int], object],
) -> None:
    """Solve the chunks on `executor`. Threads fill them in place, and others send them back."""
    stop = threading.Event()
    after = stop.is_set if isinstance(executor, ThreadPoolExecutor) else None
    pending: dict[Future[_Chunk], int] = {}
    finished: SimpleQueue[Future[_Chunk]] = SimpleQueue()
    try:
        for k, chunk in enumerate(chunks):
            pending[future := executor.submit(_solve, module, chunk, *options, after)] = k
            future.add_done_callback(finished.put)
        while pending:
            try:
                k = pending.pop(future := finished.get(timeout=_TICK))
                chunks[k] = future.result()
            except Empty:
                pass
            except Exception as error:
                while len(chunks[k].outcomes) < len(chunks[k].points):
                    chunks[k].fail(error)
            report(sum(len(chunk.outcomes) for chunk in chunks))
    finally:
        stop.set()
        for future, k in pending.items():
            if not future.cancel() and future.done() and future.exception() is None:
                chunks[k] = future.result()


def _in_turn(
    module: Module,
    chunks: list[_Chunk],
    options: tuple[dict[str, Any], str],
    report: Callable[[int], object],
) -> None:
    done = 0

    def count() -> None:
        nonlocal done
        report(done := done + 1)

    for chunk in chunks:
        _solve(module, chunk, *options, count)


@contextmanager
def _reporter(progress: Progress, total: int) -> Iterator[Callable[[int], object]]:
    if progress is True:
        from tqdm import tqdm

        with tqdm(total=total, unit="point", delay=0.5, leave=False, miniters=1) as bar:
            yield lambda done: bar.update(done - bar.n)
    elif progress:
        yield lambda done: progress(done, total)
    else:
        yield lambda done: None


def _axes(grid: Mapping[str, Any]) -> tuple[Floats, ...]:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("give the grid as a mapping from names to values, such as {'r': [1, 2]}")
    axes = []
    for name, given in grid.items():
        try:
            require(len(given), MAX_GRID, f"the number of values of {name}", "give fewer")
            axis = np.asarray(given)
            axis = axis.astype(float) if axis.dtype.kind in "iufO" else np.empty(0)
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError):
            axis = np.empty(0)
        if axis.ndim != 1 or not axis.size or not np.isfinite(axis).all():
            raise InputError(f"give {name} a flat list or array of one or more finite real numbers")
        axes.append(axis)
    require(prod(map(len, axes)), MAX_GRID, "the number of points", "give fewer values")
    return tuple(axes)


def _walk(shape: tuple[int, ...]) -> Integers:
    """The flat indices of a grid, in an order in which each is a neighbour of the last."""
    order = np.zeros(1, np.int64)
    for size in shape:
        rows = order[:, None] * size + np.arange(size)
        rows[1::2] = rows[1::2, ::-1].copy()
        order = rows.ravel()
    return order


def _gather(chunks: list[_Chunk], parts: list[Integers], found: Sweep) -> None:
    """Put the outcomes in their places. If every point failed, the first failure is raised."""
    for chunk, part in zip(chunks, parts, strict=True):
        outcomes = np.array(chunk.outcomes[:], dtype=float).reshape(-1, 2)
        places = part[: len(outcomes)]
        found.done.flat[places] = True
        found.certified.flat[places], found.value.flat[places] = outcomes.T
        for k, error in chunk.errors.copy().items():
            if k < len(places):
                found.errors[tuple(map(int, np.unravel_index(part[k], found.done.shape)))] = str(
                    error
                )
    if len(found.errors) == found.done.size:
        raise chunks[0].errors[0]


def sweep(
    module: Module,
    grid: Mapping[str, Any],
    executor: Executor | None = None,
    *,
    values: Mapping[str, Any] | None = None,
    jobs: int = 1,
    solver: str = "native",
    progress: Progress = None,
) -> Sweep:
    """Solve at each combination of the values in `grid`, with the other parameters at `values`.

    `jobs` is the number of threads, or else of the workers of `executor`, which may also be a
    Dask client. A point that fails is listed in `errors`. Ctrl-C returns the points so far.
    """
    axes, names, values = _axes(grid), tuple(grid), dict(values or {})
    if both := [name for name in names if name in values]:
        raise InputError(f"{both[0]} is both swept and set; keep one")
    if not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(f"jobs is {jobs!r}; give a whole number from 1 up")
    if executor is not None and hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"give a concurrent.futures executor, not a {type(executor).__name__}")
    find_solver(solver)
    for name in (*names, *values):
        module.parameters.place(name)
    fixed = {
        slot.name: number(slot.name, values.get(slot.name, Fraction(slot.default)))
        for slot in module.problem.slots
        if slot.public and slot.name not in names
    }

    shape = tuple(map(len, axes))
    order = _walk(shape)
    # Each thread has its own workspace, and those beyond the cores gain nothing by it.
    jobs = min(jobs, max(2, os.cpu_count() or jobs)) if executor is None else max(jobs, _WORKERS)
    count = _SHARES * jobs
    parts = np.array_split(order, min(order.size, max(count, -(-order.size // _LONGEST))))
    chunks = [
        _Chunk(names, np.column_stack([*map(np.take, axes, np.unravel_index(part, shape))]))
        for part in parts
    ]
    try:
        with ExitStack() as stack:
            report = stack.enter_context(_reporter(progress, order.size))
            if executor is None and jobs > 1:
                stack.enter_context(one_thread)
                executor = stack.enter_context(ThreadPoolExecutor(jobs, "piec-sweep"))
            if executor is None:
                _in_turn(module, chunks, (values, solver), report)
            else:
                _distribute(executor, module, chunks, (values, solver), report)
    except KeyboardInterrupt:
        warnings.warn("the sweep was interrupted; it holds the points so far", stacklevel=3)
    blank = np.zeros(shape, bool), np.full(shape, np.nan), np.zeros(shape, bool)
    found = Sweep(module.problem.analysis, names, axes, fixed, *blank)
    _gather(chunks, parts, found)
    return found
