"""Rough guesses of the time that a rung takes. They order the ladder, and depend on no machine."""

from __future__ import annotations

from functools import lru_cache
from math import sqrt

from piec.pie.atoms import Ansatz
from piec.sdp.tables import Tables

#: A solve takes a second for this many operations in one step, and tabulating for these unknowns.
_OPERATIONS, _UNKNOWNS = 7e8, 5000
_LEAST = 0.01


def _sizes(ansatz: Ansatz) -> list[int]:
    orders = (len(block.atoms) for block in (*ansatz.lyapunov, *ansatz.slack))
    return [n * (n + 1) // 2 for n in orders]


def unknowns(ansatz: Ansatz) -> int:
    """Those of its Gram blocks."""
    return sum(_sizes(ansatz))


@lru_cache(maxsize=64)
def solve_seconds(tables: Tables) -> float:
    """A block adds its unknowns times the square of the rows that it touches to each step."""
    pairs = zip(tables.blocks, tables.rows_by_block(), strict=True)
    return _LEAST + sum(n * (n + 1) // 2 * rows**2 for n, rows in pairs) / _OPERATIONS


def first_seconds(ansatz: Ansatz, cross: bool) -> float:
    """Of tabulating a rung and solving it once. The rows are guessed from the blocks."""
    sizes = _sizes(ansatz)
    if ansatz.has_tails and len(ansatz.norm[0].orders) > 1:
        # Most numbers of the slack depend on others, and a symmetry mostly halves the rows.
        numbers = sizes[len(ansatz.lyapunov) - 1]
        columns = sum(sizes[:-1]) + numbers
        rows = numbers / 2 + 4 * sqrt(columns - 2 * numbers)
        return columns * (rows**2 / (3 * _OPERATIONS) + 1.5 / _UNKNOWNS)
    if ansatz.has_tails:
        rows = (len(ansatz.slack[-1].atoms) + 3) ** 2 / 2
        return (0.8 * rows**2 / _OPERATIONS + (0.5 + rows / 700) / _UNKNOWNS) * sum(sizes)
    squares = (n * (n**2 / 100 if cross else 40 * n) for n in sizes)
    return sum(squares) / _OPERATIONS + sum(sizes) / _UNKNOWNS
