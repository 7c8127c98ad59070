"""Exact tests and roundings: an operator is zero, a matrix is semidefinite, a root is below."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from math import isqrt
from operator import mul

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz_mat

from piec.algebra.axis import AxisOperator
from piec.algebra.operator import Operator, Position
from piec.algebra.scalars import ZERO, Scalar, evaluate
from piec.algebra.tensors import Factors

Matrix = list[list[fmpq]]

#: Binary places of the Cholesky factor.
_PLACES = 96


def is_zero(operators: Iterable[Operator], axes: int) -> bool:
    """Whether a sum vanishes. Each entry becomes one polynomial, whose terms are its kernels'."""
    ring = fmpq_mpoly_ctx.get(("v", 3 * axes + 1), "lex")
    entries: dict[Position, list[tuple[Factors, Scalar]]] = defaultdict(list)
    for position, term in (term for operator in operators for term in operator.terms()):
        entries[position].append(term)

    @cache
    def kernel(factor: AxisOperator, k: int) -> fmpq_mpoly:
        before, after = (0,) * (3 * k), (0,) * (3 * (axes - k) - 2)
        return ring.from_dict({(*before, *key, *after): c for key, c in factor.monomials.items()})

    def total(terms: list[tuple[Factors, Scalar]], k: int) -> fmpq_mpoly:
        if k == axes:
            return ring.constant(sum((evaluate(c, ()) for _, c in terms), ZERO))
        groups: dict[AxisOperator, list[tuple[Factors, Scalar]]] = defaultdict(list)
        for term in terms:
            groups[term[0][k]].append(term)
        parts = (kernel(factor, k) * total(group, k + 1) for factor, group in groups.items())
        return sum(parts, ring.constant(0))

    return all(total(terms, 0).is_zero() for terms in entries.values())


def _connected(matrix: Matrix) -> Iterator[list[int]]:
    """The sets of rows that nonzero entries join. A symmetric matrix is block diagonal in them."""
    left = set(range(len(matrix)))
    while left:
        part = [min(left)]
        left.remove(part[0])
        for i in part:
            joined = [j for j in left if matrix[i][j]]
            left.difference_update(joined)
            part += joined
        yield sorted(part)


def is_semidefinite(matrix: Matrix) -> bool:
    """Whether D X D = L L' + E for a diagonal D and a diagonally dominant E >= 0.

    X is symmetric, and L is a rounded Cholesky factor. Only the last test must be right for the
    answer to be.
    """
    parts = (_scaled([[matrix[i][j] for j in part] for i in part]) for part in _connected(matrix))
    return all((L := _cholesky(X)) is not None and _is_dominant(X, L) for X in parts)


def _scaled(matrix: Matrix) -> list[list[int]]:
    """D X D with a diagonal near 4^_PLACES. Each entry is rounded down, by less than 1."""
    diagonal = [row[i] for i, row in enumerate(matrix)]
    scales = [fmpq(2) ** (_PLACES + (d.q.bit_length() - d.p.bit_length()) // 2) for d in diagonal]
    return [
        [int((x * a * b).floor()) if x else 0 for x, b in zip(row, scales, strict=True)]
        for row, a in zip(matrix, scales, strict=True)
    ]


def _cholesky(X: list[list[int]]) -> list[list[int]] | None:
    """Of X less a small multiple of the identity, which is left over for E."""
    n = len(X)
    L: list[list[int]] = []
    for i in range(n):
        row: list[int] = []
        for j in range(i):
            row.append((X[i][j] - sum(map(mul, row, L[j]))) // L[j][j])
        pivot = X[i][i] - sum(map(mul, row, row)) - (8 * n << _PLACES)
        if pivot <= 0:
            return None
        L.append([*row, isqrt(pivot)])
    return [row + [0] * (n - len(row)) for row in L]


def _is_dominant(X: list[list[int]], L: list[list[int]]) -> bool:
    """Whether X - L L' is diagonally dominant, however its entries were rounded."""
    factor, n = fmpz_mat(L), len(X)
    E = (fmpz_mat(X) - factor * factor.transpose()).tolist()
    return all(2 * row[i] >= sum(map(abs, row)) + n for i, row in enumerate(E))


def _unit(value: fmpq, digits: int) -> fmpq:
    """The power of ten that leaves a positive value this many digits."""
    exponent = len(str(value.p)) - len(str(value.q))
    return fmpq(10) ** (exponent + (value >= fmpq(10) ** exponent) - digits)


def rounded_down(value: fmpq, digits: int) -> fmpq:
    unit = _unit(value, digits)
    return (value / unit).floor() * unit


def root_above(square: fmpq, digits: int) -> fmpq:
    """The least decimal of about this many digits whose square is no smaller."""
    if not square:
        return square
    unit = fmpq(10) ** ((len(str(square.p)) - len(str(square.q))) // 2 + 1 - digits)
    return (isqrt(int((square / unit**2).ceil()) - 1) + 1) * unit
