"""The multipliers of a leaf, and their JSON."""

from __future__ import annotations

from typing import Any, NamedTuple

from piec.facts.multipliers import Multiplier
from piec.proof.exact import Matrix
from piec.reading import exactly, fraction, integer, items, record, text

_DEGREE, _SIDE = 24, 400


class Weighted(NamedTuple):
    """A multiplier and its matrix, which for a fact that is no equality must be positive."""

    multiplier: Multiplier
    equality: bool
    matrix: Matrix


def dump_weighted(weighted: Weighted) -> dict[str, Any]:
    rows = [list(map(str, row)) for row in weighted.matrix]
    return weighted.multiplier._asdict() | {"equality": weighted.equality, "matrix": rows}


def read_weighted(data: object, axes: int) -> Weighted:
    fact, degree, weight, equality, rows = record(data, *Multiplier._fields, "equality", "matrix")
    weight = None if weight is None else integer(weight, 0, axes - 1)
    width = len(items(items(rows, _SIDE, 1)[0], _SIDE, 1))
    matrix = [list(map(fraction, exactly(row, width))) for row in rows]
    if equality is not True and matrix != list(map(list, zip(*matrix, strict=True))):
        raise ValueError("the matrix of a multiplier is not symmetric")
    return Weighted(
        Multiplier(text(fact), integer(degree, 0, _DEGREE), weight), equality is True, matrix
    )
