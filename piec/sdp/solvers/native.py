"""The interior-point method in `_interior.pyx`."""

from __future__ import annotations

import threading
from collections.abc import Iterator

import numpy as np

from piec.sdp.solvers._interior import Interior
from piec.sdp.standard import Answer, Goal, StandardForm
from piec.sdp.tables import Floats

#: A thread keeps a workspace of up to this many numbers; past that, allocation costs nothing
#: beside the solve.
_KEPT = 2**22
_local = threading.local()


def solve(form: StandardForm, goal: Goal) -> Iterator[Answer]:
    x, y, z = goal.x.copy(), goal.y.copy(), goal.z.copy()
    method = Interior(form, x, y, z, _reserve)
    unfinished = True
    while unfinished:
        unfinished = method.run(goal.level, goal.absolute, goal.relative)
        yield Answer(x, y, method.iterations)


def _reserve(count: int) -> Floats:
    """Nothing in the workspace outlives an iteration, so solves on one thread can share it."""
    if count > _KEPT:
        return np.empty(count)
    if len(getattr(_local, "memory", ())) < count:
        _local.memory = np.empty(count)
    memory: Floats = _local.memory
    return memory
