"""The row operations that no parameter touches, done once.

They turn A(p) into [S P(p); 0 L(p)], where S acts on the fixed columns and has orthonormal
rows. Rows that share no fixed column are never mixed, so S is block diagonal.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from piec.algebra.graph import components
from piec.sdp.packing import spans, weights
from piec.sdp.resources import require_memory
from piec.sdp.tables import Floats, Integers, Tables

Indices: TypeAlias = NDArray[np.intc]
EPSILON = float(np.finfo(float).eps)
#: Relative errors allowed, in units of EPSILON: a table entry is rounded and weighted, and its
#: product with c_k(p) inherits the rounding of p and of the generated formula as well.
TABLE_ERROR, COEFFICIENT_ERROR = 2, 8


class Patch(NamedTuple):
    """Some columns of a matrix: the rows that touch them, ascending, and data[column, row]."""

    rows: Indices
    data: Floats


@dataclass(frozen=True, eq=False)
class Conditioned:
    """[S P; 0 L] in packed coordinates, with `upper` rows in S and `lower` rows in L."""

    blocks: tuple[int, ...]
    free: int
    upper: int
    lower: int
    #: The fixed columns, in the order of the diagonal blocks of S, and the other columns.
    fixed: Indices
    varying: Indices
    #: The shape of each diagonal block of S, their entries by rows, and a bound on |S S' - I|.
    shapes: Indices
    orthonormal: Floats
    defect: float
    #: Row k holds the factor of c_k in [P; L] by rows, then the k-th unit vector.
    table: Floats
    #: Bounds on the norm of each row's error: in its fixed part, and per |c_k| in the rest.
    fixed_noise: Floats
    varying_noise: Floats

    def patches(self) -> list[Patch]:
        """S, cut into one patch for each Gram block and one for the free columns."""
        heights, widths = self.shapes.T.astype(np.int64)
        columns = np.split(self.fixed, np.cumsum(widths)[:-1])
        entries = np.split(self.orthonormal, np.cumsum(heights * widths)[:-1])
        parts = [
            (c, s.reshape(-1, len(c))) for c, s in zip(columns, entries, strict=True) if len(s)
        ]
        return [_patch(parts, span) for span in column_spans(self.blocks, self.free)]


def condition(tables: Tables) -> Conditioned:
    """Orthonormalise each connected set of rows, truncated at its exact rank."""
    value = tables.value / weights(tables.blocks, tables.free)[tables.column]
    varying, on_fixed = np.flatnonzero(~tables.fixed), tables.fixed[tables.column]
    count, size = tables.coefficients, tables.rows * len(varying)
    require_memory(8 * 6 * count * size, f"a table of {count} functions of the parameters")
    raw = np.zeros((tables.rows, count, len(varying)))
    place = np.searchsorted(varying, tables.column[~on_fixed])
    raw[tables.row[~on_fixed], tables.coefficient[~on_fixed], place] = value[~on_fixed]

    mixed = np.empty_like(raw)
    fixed_noise, varying_noise = np.zeros(tables.rows), np.zeros((tables.rows, count))
    parts: list[tuple[Integers, Floats]] = []
    untouched = np.ones(tables.rows, dtype=bool)
    upper, lower = 0, tables.fixed_rank
    entries = tables.row[on_fixed], tables.column[on_fixed], value[on_fixed]
    for rows, columns, matrix in components(*entries):
        rank = int(np.sum(rows < tables.fixed_rank))
        mixing = _mixing(matrix, rank)
        target = np.r_[upper : upper + rank, lower : lower + len(rows) - rank]
        upper, lower, untouched[rows] = upper + rank, lower + len(rows) - rank, False
        product, noise = _product(mixing, matrix[:, None], TABLE_ERROR)
        # What should have cancelled in the lower rows is dropped, so it counts as error.
        noise[rank:] += np.linalg.norm(product[rank:], axis=2)
        fixed_noise[target] = noise[:, 0]
        parts.append((columns, product[:rank, 0]))
        mixed[target], varying_noise[target] = _product(mixing, raw[rows], COEFFICIENT_ERROR)
    mixed[lower:] = raw[untouched]
    slack = EPSILON * (COEFFICIENT_ERROR + np.sqrt(len(varying)))
    varying_noise[lower:] = slack * np.linalg.norm(mixed[lower:], axis=2)

    used = np.concatenate([np.zeros(0, int), *(columns for columns, _ in parts)])
    defects = [np.linalg.norm(s @ s.T - np.eye(len(s))) for _, s in parts]
    parts.append((np.setdiff1d(np.flatnonzero(tables.fixed), used), np.zeros((0, 0))))
    return Conditioned(
        blocks=tables.blocks,
        free=tables.free,
        upper=upper,
        lower=tables.rows - upper,
        fixed=np.concatenate([used, parts[-1][0]]).astype(np.intc),
        varying=varying.astype(np.intc),
        shapes=np.array([(len(s), len(columns)) for columns, s in parts], dtype=np.intc),
        orthonormal=np.concatenate([s.ravel() for _, s in parts]),
        defect=float(np.max(defects, initial=0)),
        table=np.hstack([mixed.transpose(1, 0, 2).reshape(count, size), np.eye(count)]),
        fixed_noise=fixed_noise,
        varying_noise=varying_noise.T.copy(),
    )


def column_spans(blocks: tuple[int, ...], free: int) -> list[slice]:
    """The columns of each block, then the free columns."""
    gram = sum(n * (n + 1) // 2 for n in blocks)
    return [*spans(blocks), slice(gram, gram + free)]


def _mixing(matrix: Floats, rank: int) -> Floats:
    """T such that T A has `rank` orthonormal rows and then rows of zeros."""
    scale = 1 / np.linalg.norm(matrix, axis=1)
    triangle = np.linalg.qr(matrix.T * scale, mode="r")
    try:
        _, singular, mixing = linalg.svd(triangle)
    except linalg.LinAlgError:  # The fast driver can fail on clustered singular values.
        _, singular, mixing = linalg.svd(triangle, lapack_driver="gesvd")
    mixing[:rank] /= np.maximum(singular[:rank, None], EPSILON**2)
    return np.asarray(mixing * scale)


def _product(mixing: Floats, stack: Floats, error: float) -> tuple[Floats, Floats]:
    """T A_k for A_k = stack[:, k], and a bound on the error of each row when it is applied.

    T A cancels heavily. Splitting off leading bits, whose product is exact, leaves only the
    error that the entries of A already had.
    """
    matrix = stack.reshape(len(stack), -1)
    bits = (52 - len(matrix).bit_length()) // 2

    def norms(rows: Floats) -> Floats:
        rows = rows.reshape(stack.shape)
        return np.asarray(np.sqrt(np.einsum("ikj,ikj->ik", rows, rows)))

    noise = error * norms(abs(mixing) @ abs(matrix))
    left, right = _leading(mixing, 1, bits), _leading(matrix, 0, bits)
    product = left @ right
    right -= matrix
    product -= left @ right
    product += (mixing - left) @ matrix
    # Rounding in the two inexact products, then in the sums and in applying the result.
    noise += (2 + len(matrix) ** 0.5) * (
        abs(left) @ norms(right) + abs(mixing - left) @ norms(matrix)
    )
    noise += (1 + stack.shape[2] ** 0.5) * norms(product)
    return product.reshape(stack.shape), EPSILON * noise


def _leading(matrix: Floats, axis: int, bits: int) -> Floats:
    """Round to `bits` bits of the largest entry along an axis."""
    _, exponent = np.frexp(abs(matrix).max(axis=axis, keepdims=True))
    shift = np.ldexp(1.5, exponent - bits + 52)
    return np.asarray((matrix + shift) - shift)


def _patch(parts: list[tuple[Indices, Floats]], span: slice) -> Patch:
    """The columns of S in a span."""
    rows, pieces, first = [np.zeros(0, int)], [np.zeros((span.stop - span.start, 0))], 0
    for columns, s in parts:
        if columns[0] < span.stop and span.start <= columns[-1]:
            low, high = np.searchsorted(columns, (span.start, span.stop))
            if low < high:
                pieces.append(np.zeros((span.stop - span.start, len(s))))
                pieces[-1][columns[low:high] - span.start] = s[:, low:high].T
                rows.append(np.arange(first, first + len(s)))
        first += len(s)
    return Patch(np.concatenate(rows).astype(np.intc), np.hstack(pieces))
