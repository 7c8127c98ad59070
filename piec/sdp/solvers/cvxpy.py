"""Any solver that CVXPY has."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from piec.errors import InputError, SolverError
from piec.sdp.packing import packed, spans, symmetric, weights
from piec.sdp.solvers import Answer
from piec.sdp.standard import Goal, StandardForm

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


def solve(form: StandardForm, goal: Goal, name: str) -> Iterator[Answer]:
    if name not in (installed := cvxpy.installed_solvers()):
        known = getattr(cvxpy, name, None) == name
        raise (SolverError if known else InputError)(
            f"CVXPY has no solver {name} here; it has {', '.join(installed)}"
        )
    y, cones = formulate(form)
    problem = cvxpy.Problem(cvxpy.Maximize(form.b @ y), cones)
    with warnings.catch_warnings():
        # Accuracy is judged by our own check.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(solver=name)
    blocks = [cone.dual_value for cone in cones]
    x = np.zeros(len(form.c)) if any(block is None for block in blocks) else packed(blocks)
    yield Answer(x, y.value, problem.solver_stats.num_iters or 0)
