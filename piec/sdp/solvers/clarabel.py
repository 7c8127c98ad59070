"""Clarabel, given the dual: minimise -b'y subject to A'y + z = c."""

from __future__ import annotations

from collections.abc import Iterator

import clarabel
from scipy import sparse

from piec.sdp.resources import seconds_allowed
from piec.sdp.standard import Answer, Goal, StandardForm


def solve(form: StandardForm, goal: Goal) -> Iterator[Answer]:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds_allowed()
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    # A decomposed cone returns a completion of x that is only just semidefinite.
    settings.chordal_decomposition_enable = False
    # Clarabel's upper triangle by columns is our lower triangle by rows.
    cones = [clarabel.PSDTriangleConeT(n) for n in form.blocks]
    quadratic = sparse.csc_matrix((len(form.b), len(form.b)))
    matrix = sparse.csc_matrix(form.matrix().T)
    result = clarabel.DefaultSolver(quadratic, -form.b, matrix, form.c, cones, settings).solve()
    yield Answer(result.z, result.x, result.iterations)
