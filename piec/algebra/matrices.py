"""Dense rational matrices as NumPy arrays, which slice well, multiplied by FLINT."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from math import factorial
from typing import TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly
from numpy.typing import NDArray

from piec.algebra.scalars import ZERO

#: An array of `fmpq`.
Rationals: TypeAlias = NDArray[np.object_]


def rationals(values: Iterable[fmpq]) -> Rationals:
    return np.fromiter(values, dtype=object)


def zeros(*shape: int) -> Rationals:
    return np.full(shape, ZERO, dtype=object)


def to_flint(array: Rationals) -> fmpq_mat:
    return fmpq_mat(array.shape[0], array.shape[1], array.ravel().tolist())


def from_flint(matrix: fmpq_mat) -> Rationals:
    return rationals(matrix.entries()).reshape(matrix.nrows(), matrix.ncols())


def product(first: Rationals, *others: Rationals) -> Rationals:
    total = to_flint(first)
    for other in others:
        total = total * to_flint(other)
    return from_flint(total)


def leading_rows(array: Rationals) -> list[int]:
    """The earliest rows that span all."""
    reduced, rank = to_flint(array.T).rref()
    return [int(np.flatnonzero(row)[0]) for row in from_flint(reduced)[:rank]]


def coefficients(kernel: fmpq_mpoly) -> Rationals:
    """That of x^a s^b in row a and column b."""
    array = zeros(*(max(int(degree), 0) + 1 for degree in kernel.degrees()[:2]))
    for (a, b, _), value in kernel.terms():
        array[int(a), int(b)] = value
    return array


@cache
def hilbert(rows: int, columns: int) -> Rationals:
    """int_0^1 x^a x^b."""
    values = rationals(fmpq(1, n + 1) for n in range(rows + columns))
    return values[np.add.outer(range(rows), range(columns))]


@cache
def to_legendre(size: int) -> Rationals:
    """Column n holds the coefficients of x^n in the Legendre polynomials on [0, 1]."""
    array = zeros(size, size)
    for n in range(size):
        for a in range(n + 1):
            below = factorial(n - a) * factorial(n + a + 1)
            array[a, n] = fmpq((2 * a + 1) * factorial(n) ** 2, below)
    return array
