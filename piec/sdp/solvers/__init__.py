"""One adapter for each solver. An adapter proposes points; it never decides anything."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from importlib import import_module

import numpy as np

from piec.errors import InputError, PiecError, SolverError
from piec.sdp.standard import Answer, Goal, Solver, StandardForm
from piec.sdp.tables import Floats

__all__ = ["find_solver"]

_DIRECT = ("native", "scs", "clarabel")


def find_solver(name: str) -> Solver:
    """The solver of this name, loaded. It is an error if that solver is not installed."""
    through_cvxpy = isinstance(name, str) and name.startswith("cvxpy:") and name != "cvxpy:"
    if not through_cvxpy and name not in _DIRECT:
        raise InputError(f"unknown solver {name!r}; choose {', '.join(_DIRECT)} or cvxpy:NAME")
    route, _, inner = name.partition(":")
    try:
        adapter = import_module(f"{__name__}.{route}")
    except ImportError as error:
        raise SolverError(f"the solver {name} is not installed: {error}") from error
    return partial(_run, name, adapter.named(inner.upper()) if inner else adapter.solve)


def _run(name: str, solver: Solver, form: StandardForm, goal: Goal) -> Iterator[Answer]:
    try:
        for x, y, iterations in solver(form, goal):
            yield Answer(_vector(x, len(form.c)), _vector(y, len(form.b)), int(iterations))
    except (PiecError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in Rust is not an Exception.
        raise SolverError(f"the solver {name} failed: {error}") from error


def _vector(values: object, length: int) -> Floats:
    """Zeros stand for an answer that is absent or out of range; the check then rejects them."""
    if values is not None:
        vector = np.array(values, dtype=float).reshape(length)
        if abs(vector).max() < 1e100:
            return vector
    return np.zeros(length)
