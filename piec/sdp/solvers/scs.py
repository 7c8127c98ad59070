"""SCS, given the dual: minimise -b'y subject to A'y + z = c."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scs
from scipy import sparse

from piec import clock
from piec.sdp.packing import spans
from piec.sdp.resources import seconds_allowed
from piec.sdp.standard import Answer, Goal, StandardForm
from piec.sdp.tables import Floats

#: A loose answer often settles the sign of the margin, and it starts the next attempt.
_TOLERANCES = (1e-4, 1e-7, 1e-10)
_ITERATIONS = 20_000


def solve(form: StandardForm, goal: Goal) -> Iterator[Answer]:
    # SCS stores a lower triangle by columns, where ours goes by rows.
    order = np.concatenate(
        [
            span.start + np.lexsort(np.tril_indices(n))
            for n, span in zip(form.blocks, spans(form.blocks), strict=True)
        ]
    )
    data = {"A": sparse.csc_matrix(form.matrix().T[order]), "b": form.c[order], "c": -form.b}
    start: dict[str, Floats] = {}
    iterations = 0
    for tolerance in _TOLERANCES:
        settings = {"eps_abs": tolerance, "eps_rel": tolerance, "max_iters": _ITERATIONS}
        if clock.left() < np.inf:
            settings["time_limit_secs"] = seconds_allowed()
        result = scs.SCS(data, {"s": list(form.blocks)}, verbose=False, **settings).solve(**start)
        raise_if_interrupted(result)
        iterations += result["info"]["iter"]
        yield Answer(result["y"][np.argsort(order)], result["x"], iterations)
        start = {name: result[name] for name in "xys"}
        if result["info"]["iter"] >= _ITERATIONS or not np.isfinite(result["x"]).all():
            return
        if clock.left() <= 0:
            return


def raise_if_interrupted(result: Mapping[str, Any]) -> None:
    """SCS catches Ctrl-C itself, and tells of it only by a status."""
    if result["info"]["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt
