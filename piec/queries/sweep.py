"""Solve at every point of a grid: here, on threads, or on any executor.

Threads share one survey of the grid. Any other executor gets slabs of it, a survey each.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from fractions import Fraction
from functools import partial
from math import prod
from numbers import Integral
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias

import numpy as np

from piec.errors import InputError
from piec.limits import MAX_GRID, require
from piec.queries.engine import Engine
from piec.queries.grid import Sweep
from piec.queries.survey import CERTIFIED, OPEN, UNSTABLE, Survey, Tally, Task
from piec.queries.values import number
from piec.sdp.resources import one_thread
from piec.sdp.solvers import find_solver
from piec.sdp.tables import Floats, Integers

__all__ = ["Sweep", "sweep"]

#: True for a bar, or a function of the points done and their total.
Progress: TypeAlias = Callable[[int, int], object] | bool | None

#: Slabs for each worker, so that all finish together; each slab starts with cold solves.
_SHARES = 8
#: The workers assumed of an executor, and the seconds between reports.
_WORKERS, _TICK = 4, 0.1


def _in_turn(report: Callable[[], object], tasks: Sequence[Task]) -> None:
    for task in tasks:
        task()
        report()


def _as_they_end(
    executor: Executor, report: Callable[[], object], tasks: Sequence[Task]
) -> Generator[tuple[int, Future[Any]], None, None]:
    """Each task's number and future. Leaving early cancels those that have not started."""
    pending: dict[Future[Any], int] = {}
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        for k, task in enumerate(tasks):
            pending[future := executor.submit(task)] = k
            future.add_done_callback(finished.put)
        while pending:
            with suppress(Empty):
                future = finished.get(timeout=_TICK)
                yield pending.pop(future), future
            report()
    finally:
        for future in pending:
            future.cancel()


def _on_threads(pool: Executor, report: Callable[[], object], tasks: Sequence[Task]) -> None:
    with closing(_as_they_end(pool, report, tasks)) as ended:
        for _, future in ended:
            future.result()


def _surveyed(engine: Engine, slab: Tally, values: Mapping[str, Any], solver: str) -> Tally:
    Survey(engine, slab, values, solver).fill(partial(_in_turn, lambda: None))
    return slab


def _on_workers(
    executor: Executor,
    report: Callable[[], object],
    tally: Tally,
    survey: Callable[[Tally], Tally],
    count: int,
) -> None:
    """Cut the tally across its longest axis, and have each slab surveyed."""
    across = int(np.argmax(tally.status.shape))
    length = tally.status.shape[across]
    parts = np.array_split(np.arange(length), min(length, count))
    slabs = [
        Tally.blank(
            tally.names, tuple(a[part] if k == across else a for k, a in enumerate(tally.axes))
        )
        for part in parts
    ]
    for k, future in _as_they_end(executor, report, [partial(survey, slab) for slab in slabs]):
        try:
            slab = future.result()
        except Exception as error:
            for index in np.ndindex((slab := slabs[k]).status.shape):
                slab.fail(index, error)
        for index, failure in slab.errors.items():
            tally.errors[*index[:across], int(parts[k][index[across]]), *index[across + 1 :]] = (
                failure
            )
        place = (*[slice(None)] * across, slice(parts[k][0], parts[k][-1] + 1))
        tally.value[place], tally.status[place] = slab.value, slab.status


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


def _found(
    engine: Engine, tally: Tally, places: Sequence[Integers], fixed: dict[str, float]
) -> Sweep:
    """The answers in the order of the user's values. If every point failed, the first is raised."""
    errors = tally.errors.copy()
    if len(errors) == tally.status.size:
        raise errors[min(errors)]
    status, value = tally.status[np.ix_(*places)], tally.value[np.ix_(*places)]
    failed = np.zeros(tally.status.shape, bool)
    for index in errors:
        failed[index] = True
    messages = {
        tuple(index): str(errors[tuple(place[k] for place, k in zip(places, index, strict=True))])
        for index in np.argwhere(failed[np.ix_(*places)]).tolist()
    }
    return Sweep(
        analysis=engine.problem.analysis,
        names=tally.names,
        axes=tuple(map(np.take, tally.axes, places)),
        fixed=fixed,
        certified=status == CERTIFIED,
        value=value,
        done=status != OPEN,
        errors=messages,
        unstable=status == UNSTABLE,
        quantity=engine.description.quantity,
    )


def sweep(
    module: Engine,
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

    ascending, places = zip(*(np.unique(axis, return_inverse=True) for axis in axes), strict=True)
    tally = Tally.blank(names, ascending)
    try:
        with ExitStack() as stack:
            tell = stack.enter_context(_reporter(progress, total := prod(map(len, axes))))

            def report() -> None:
                if progress:
                    tell(int(np.count_nonzero(tally.status)) * total // tally.status.size)

            if executor is None and jobs > 1:
                # Each thread has its own workspace, and those beyond the cores gain nothing by it.
                threads = min(jobs, max(2, os.cpu_count() or jobs))
                executor = stack.enter_context(ThreadPoolExecutor(threads, "piec-sweep"))
            if executor is None or isinstance(executor, ThreadPoolExecutor):
                if executor is not None:
                    stack.enter_context(one_thread)
                run = partial(_on_threads, executor) if executor else _in_turn
                Survey(module, tally, values, solver).fill(partial(run, report))
            else:
                survey = partial(_surveyed, module, values=values, solver=solver)
                _on_workers(executor, report, tally, survey, _SHARES * max(jobs, _WORKERS))
    except KeyboardInterrupt:
        warnings.warn("the sweep was interrupted; it holds the points so far", stacklevel=3)
    return _found(module, tally, places, fixed)
