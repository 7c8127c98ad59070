"""The margin and objective problems in the standard form that every solver takes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from piec.sdp.conditioning import Indices, Patch
from piec.sdp.packing import identity, packed, spans, symmetric, weights
from piec.sdp.tables import Floats


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise c'x subject to A x = b, where x holds packed semidefinite blocks.

    The dual maximises b'y subject to z = c - A'y semidefinite. A is kept as one patch a block.
    """

    blocks: tuple[int, ...]
    patches: tuple[Patch, ...]
    b: Floats
    c: Floats

    def matrix(self) -> Floats:
        """A as a dense array."""
        matrix = np.zeros((len(self.b), len(self.c)))
        for (rows, data), span in zip(self.patches, spans(self.blocks), strict=True):
            matrix[rows, span] = data.T
        return matrix


class Goal(NamedTuple):
    """Hints that a solver may ignore: an interior start, and when its answer will do."""

    x: Floats
    y: Floats
    z: Floats
    #: Tolerances on the duality gap.
    absolute: float
    relative: float
    #: An answer is wanted whenever the primal value is below this or the dual value above.
    level: float = np.nan


class Answer(NamedTuple):
    """A primal and a dual point of a standard form, and the iterations spent so far."""

    x: Floats
    y: Floats
    iterations: int


#: Yields at least one answer, and a better one each time it is asked again.
Solver: TypeAlias = Callable[[StandardForm, Goal], Iterator[Answer]]


@dataclass(frozen=True, eq=False)
class Constraints:
    """G x = 0 on the Gram blocks alone, with independent rows; the free scalars are -F x."""

    blocks: tuple[int, ...]
    rows: int
    patches: tuple[Patch, ...]
    recovery: Floats

    def adjoint(self, y: Floats) -> Floats:
        """G'y, with zeros for the free scalars. The y of a standard form has one row more."""
        parts = [data @ y[rows] for rows, data in self.patches]
        return np.concatenate([*parts, np.zeros(len(self.recovery))])

    def completed(self, x: Floats) -> Floats:
        return np.concatenate([x, -self.recovery @ x])

    def margin_form(self) -> StandardForm:
        """Maximise t with X >= t I and trace X = n, as X = Y + (1 - s) I.

        Minimise s subject to G Y - s G I = -G I and trace Y = n s. Then t = 1 - s.
        """
        e, root = identity(self.blocks), sum(self.blocks) ** 0.5
        patches, column = [], np.zeros(self.rows + 1)
        for patch, span in zip(self.patches, spans(self.blocks), strict=True):
            column[patch.rows] -= e[span] @ patch.data
            patches.append(self._extended(patch, e[span] / root))
        b, c = column.copy(), np.zeros(len(e) + 1)
        column[-1], c[-1] = -root, 1
        patches.append(Patch(np.arange(self.rows + 1, dtype=np.intc), column[None]))
        return StandardForm((*self.blocks, 1), tuple(patches), b, c)

    def margin_goal(self, x: Floats, least: float, gap: float, level: float) -> Goal:
        """A feasible start from any x with G x = 0, mean eigenvalue 1 and this least one."""
        e, n = identity(self.blocks), sum(self.blocks)
        s = 2 * (1 - least) + 1e-3
        y, z = np.zeros(self.rows + 1), np.append(e, 1) / (n + 1)
        y[-1] = -(n**0.5) / (n + 1)
        return Goal(np.append(x[: len(e)] + (s - 1) * e, s), y, z, gap, 0, level)

    def from_margin(self, x: Floats) -> Floats:
        """The point that a solution (Y, s) of the margin form stands for."""
        return self.completed(x[:-1] + (1 - x[-1]) * identity(self.blocks))

    def objective_form(self, g: int, tau: int, penalty: float = 0.0) -> StandardForm:
        """Minimise x[g] + penalty trace X subject to x[tau] = 1."""
        size = self.recovery.shape[1]
        patches = [
            self._extended(patch, np.ones(1)) if span.start == tau else patch
            for patch, span in zip(self.patches, spans(self.blocks), strict=True)
        ]
        c = np.eye(1, size, g)[0] if g < size else -self.recovery[g - size]
        b = np.eye(1, self.rows + 1, self.rows)[0]
        return StandardForm(self.blocks, tuple(patches), b, c + penalty * identity(self.blocks))

    def objective_goal(self, x: Floats, value: float, gap: float) -> Goal:
        """A start on the central path, from an interior x with x[tau] = 1 and x[g] = value."""
        x = x[: self.recovery.shape[1]]
        blocks = symmetric(self.blocks, x / weights(self.blocks))
        z = packed([np.linalg.inv(block).astype(float) for block in blocks])
        size = abs(value) or 1
        return Goal(x, np.zeros(self.rows + 1), size * z, size * gap**2, gap, np.inf)

    def _extended(self, patch: Patch, last: Floats) -> Patch:
        rows = np.append(patch.rows, np.intc(self.rows))
        return Patch(rows, np.concatenate([patch.data, last[:, None]], axis=1))


def patches_at(fixed: Sequence[Patch], varying: Indices, varying_rows: Floats) -> list[Patch]:
    """[S P; 0 E] by blocks and then on the free columns, given S, the columns of P, and [P; E]."""
    patches, start = [], 0
    for patch in fixed:
        stop = start + len(patch.data)
        low, high = varying.searchsorted((start, stop))
        if low < high:
            part = varying_rows[:, low:high]
            touched = np.asarray(part.any(axis=1))
            touched[patch.rows] = True
            rows = touched.nonzero()[0].astype(np.intc)
            data = np.zeros((stop - start, len(rows)))
            data[:, rows.searchsorted(patch.rows)] = patch.data
            data[varying[low:high] - start] = part[rows].T
            patch = Patch(rows, data)
        patches.append(patch)
        start = stop
    return patches


def eliminate(
    blocks: tuple[int, ...], height: int, patches: Sequence[Patch], rank: int
) -> Constraints:
    """Remove the free columns, the last patch, whose exact rank is given.

    Only the rows that touch them are mixed; what is left of those rows goes last.
    """
    *gram, free = patches
    recovery = np.zeros((len(free.data), sum(len(patch.data) for patch in gram)))
    if not rank:
        return Constraints(blocks, height, tuple(gram), recovery)
    u, singular, vt = np.linalg.svd(free.data)
    inverse, kept = u[:, :rank] / singular[:rank] @ vt[:rank], vt[rank:].T
    touched = np.zeros(height, dtype=bool)
    touched[free.rows] = True
    renumbered = np.cumsum(~touched) - 1
    reduced = []
    for (rows, data), span in zip(gram, spans(blocks), strict=True):
        mixed = touched[rows]
        new_rows, new_data = renumbered[rows[~mixed]], data[:, ~mixed]
        if mixed.any():
            at = free.rows.searchsorted(rows[mixed])
            recovery[:, span] = inverse[:, at] @ data[:, mixed].T
            new_rows = np.r_[new_rows, height - len(free.rows) : height - rank]
            new_data = np.hstack([new_data, data[:, mixed] @ kept[at]])
        reduced.append(Patch(new_rows.astype(np.intc), np.ascontiguousarray(new_data)))
    return Constraints(blocks, height - rank, tuple(reduced), recovery)
