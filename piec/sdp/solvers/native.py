"""The interior-point method in `_interior.pyx`."""

from __future__ import annotations

import threading
from collections.abc import Iterator

import numpy as np

from piec.sdp.solvers._interior import Interior
from piec.sdp.solvers.envelope import Envelope, narrow_envelope
from piec.sdp.standard import Answer, Goal, StandardForm
from piec.sdp.tables import Floats

#: A thread keeps a workspace of up to this many numbers; past that, allocation costs nothing
#: beside the solve.
_KEPT = 2**22
#: Past this many operations a QR factor costs more than its accuracy is worth.
_QR_BUDGET = 1e11
_local = threading.local()


def solve(form: StandardForm, goal: Goal) -> Iterator[Answer]:
    rows = len(form.b)
    may_use_qr = 2 * rows**2 * len(form.c) <= _QR_BUDGET
    envelope = Envelope.dense(rows) if may_use_qr else narrow_envelope(form)
    x, y, z = goal.x.copy(), np.empty(rows), goal.z.copy()
    y[envelope.place] = goal.y
    method = Interior(form, envelope, may_use_qr, x, y, z, _reserve)
    unfinished = True
    while unfinished:
        unfinished = method.run(goal.level, goal.absolute, goal.relative)
        yield Answer(x, y[envelope.place], method.iterations)


def _reserve(count: int) -> Floats:
    """Nothing in the workspace outlives an iteration, so solves on one thread can share it."""
    if count > _KEPT:
        return np.empty(count)
    if len(getattr(_local, "memory", ())) < count:
        _local.memory = np.empty(count)
    memory: Floats = _local.memory
    return memory
