"""Any solver that CVXPY has."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from piec.errors import InputError, SolverError
from piec.sdp.packing import packed, spans, symmetric, weights
from piec.sdp.standard import Answer, Goal, Solver, StandardForm

# CVXPY is only partly annotated.
cvxpy: Any = import_module("cvxpy")


def formulate(form: StandardForm) -> tuple[Any, list[Any]]:
    """The dual: its variable y, and c - A'y semidefinite in each block."""
    y, cones = cvxpy.Variable(len(form.b), name="y"), []
    for n, (rows, data), span in zip(form.blocks, form.patches, spans(form.blocks), strict=True):
        place = symmetric((n,), np.arange(len(data), dtype=float))[0].astype(int).ravel()
        scale = weights((n,))[place]
        slack = form.c[span][place] / scale
        if len(rows):
            slack = slack - sparse.csr_matrix(data[place] / scale[:, None]) @ y[rows]
        cones.append(cvxpy.reshape(slack, (n, n), order="C") >> 0)
    return y, cones


@cache
def named(name: str) -> Solver:
    """CVXPY's solver of this name, which must be installed."""
    if name not in (installed := cvxpy.installed_solvers()):
        known = getattr(cvxpy, name, None) == name
        raise (SolverError if known else InputError)(
            f"CVXPY has no solver {name} here; it has {', '.join(installed)}"
        )
    return partial(_solve, name)


def _solve(name: str, form: StandardForm, goal: Goal) -> Iterator[Answer]:
    y, cones = formulate(form)
    problem = cvxpy.Problem(cvxpy.Maximize(form.b @ y), cones)
    # In three steps, since `Problem.solve` reports Ctrl-C in SCS as a failure of the solver.
    data, chain, inverse = problem.get_problem_data(name, solver_opts={})
    result = chain.solve_via_data(problem, data, solver_opts={})
    if name == "SCS":
        from piec.sdp.solvers.scs import raise_if_interrupted

        raise_if_interrupted(result)
    with warnings.catch_warnings():
        # Accuracy is judged by our own check.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.unpack_results(result, chain, inverse)
    blocks = [cone.dual_value for cone in cones]
    x = np.zeros(len(form.c)) if any(block is None for block in blocks) else packed(blocks)
    yield Answer(x, y.value, problem.solver_stats.num_iters or 0)
