"""A rung for a whole box of parameters: one V, and a slack at each Bernstein control point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from piec.algebra.scalars import Scalar
from piec.algebra.sparse import PRIME, Sparse, shadows
from piec.lpi.problem import Placement, Rung
from piec.sdp.selection import select


def stacked(rung: Rung, controls: Sequence[Callable[[Scalar], fmpq]]) -> Rung:
    """The rung's equations once for each control point, each time with a new copy of the slack.

    The copies come first among the unknowns, and the result has no parameter.
    """
    assert rung.recipe is not None
    tables, roles = rung.tables, dict(rung.recipe["roles"])
    slack = [u for u in rung.unknowns if u.name in roles and roles[u.name][0][0] == "slack"]
    unknowns: list[Placement] = []

    def appended(unknown: Placement, name: str) -> np.ndarray:
        unknowns.append(unknown._replace(name=name, start=unknowns[-1].stop if unknowns else 0))
        return np.arange(unknowns[-1].start, unknowns[-1].stop)

    places = np.zeros((len(controls), tables.columns), dtype=np.int64)
    for unknown in slack:
        (_, _, block), *scales = roles.pop(unknown.name)
        for j, copy in enumerate(places):
            copy[unknown.start : unknown.stop] = appended(unknown, f"{unknown.name}@{j}")
            roles[unknowns[-1].name] = [["slack", j, block], *scales]
    for unknown in rung.unknowns:
        if unknown not in slack:
            places[:, unknown.start : unknown.stop] = appended(unknown, unknown.name)
    parts = []
    for j, control in enumerate(controls):
        value, residue = shadows([control(c) for c in rung.scalars])
        part = Sparse(
            tables.row + j * tables.rows,
            places[j, tables.column],
            tables.value * value[tables.coefficient],
            tables.residue * residue[tables.coefficient] % PRIME,
        )
        parts.append(part.summed())
    blocks = tuple(u.rows for u in unknowns if u.stop <= unknowns[-1].stop - tables.free)
    objective = tables.objective
    objective = objective and (int(places[0, objective[0]]), int(places[0, objective[1]]))
    return replace(
        rung,
        functions=("1",),
        tables=select(Sparse.joined(parts), blocks, tables.free, [1], objective),
        unknowns=tuple(unknowns),
        recipe=rung.recipe | {"roles": roles},
    )
