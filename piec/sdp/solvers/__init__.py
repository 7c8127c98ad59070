"""One adapter for each solver. An adapter proposes points; it never decides anything."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import NamedTuple, TypeAlias

import numpy as np

from piec.errors import InputError, PiecError, SolverError
from piec.sdp.standard import Goal, StandardForm
from piec.sdp.tables import Floats

__all__ = ["Answer", "Solver", "find_solver"]


class Answer(NamedTuple):
    """A primal and a dual point of a standard form, and the iterations spent so far."""

    x: Floats
    y: Floats
    iterations: int


#: Yields at least one answer, and a better one each time it is asked again.
Solver: TypeAlias = Callable[[StandardForm, Goal], Iterator[Answer]]

_DIRECT = ("native", "scs", "clarabel")


def find_solver(name: str) -> Solver:
    """The solver of this name; its module loads when it first runs."""
    if name in _DIRECT:
        return partial(_run, name, ())
    if isinstance(name, str) and name.startswith("cvxpy:") and name != "cvxpy:":
        return partial(_run, "cvxpy", (name.removeprefix("cvxpy:").upper(),))
    raise InputError(f"unknown solver {name!r}; choose {', '.join(_DIRECT)} or cvxpy:NAME")


def _run(
    adapter: str, options: tuple[str, ...], form: StandardForm, goal: Goal
) -> Iterator[Answer]:
    name = ":".join((adapter, *options))
    try:
        for x, y, iterations in import_module(f"{__name__}.{adapter}").solve(form, goal, *options):
            yield Answer(_vector(x, len(form.c)), _vector(y, len(form.b)), int(iterations))
    except (PiecError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except ImportError as error:
        raise SolverError(f"the solver {name} is not installed: {error}") from error
    except BaseException as error:  # A panic in Rust is not an Exception.
        raise SolverError(f"the solver {name} failed: {error}") from error


def _vector(values: object, length: int) -> Floats:
    """Zeros stand for an answer that is absent or out of range; the check then rejects them."""
    if values is not None:
        vector = np.array(values, dtype=float).reshape(length)
        if abs(vector).max() < 1e100:
            return vector
    return np.zeros(length)
