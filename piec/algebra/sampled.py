"""The matrix of an equation in one variable whose smooth kernels have a high degree.

An operator is zero if its multiplier and its Volterra kernel are, and <e_a, (operator) e_b> = 0
for a basis e of the polynomials up to the degree of its kernel. The basis is chosen dual to some
numbers n_a(u). Then the entry X_ab of a form n' X n stands in one row alone, which keeps the matrix
well conditioned, and leaves few rows to exact elimination.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from flint import fmpq
from scipy.linalg import block_diag

from piec.algebra import axis, matrices
from piec.algebra.axis import FULL, LOWER, MULTIPLIER, AxisOperator
from piec.algebra.bilinear import Pairing, Tabulation
from piec.algebra.domain import Space
from piec.algebra.matrices import Rationals, product, rationals, zeros
from piec.algebra.operator import Operator
from piec.algebra.scalars import evaluate
from piec.algebra.sparse import PRIME, Integers, Reals, Sparse, shadows


@lru_cache(maxsize=4096)
def _on_powers(factor: AxisOperator, count: int) -> Rationals:
    """Column n holds the Legendre coefficients of the image of x^n, without trailing zeros."""
    full = matrices.coefficients(factor.parts[FULL])
    local = [(key, c) for key, c in factor.monomials.items() if key[0] != FULL]
    height = max([len(full), *(a + b + (part == LOWER) + count for (part, a, b), _ in local)])
    image, powers = zeros(height, count), np.arange(count)
    image[: len(full)] = product(full, matrices.hilbert(full.shape[1], count))
    for (part, a, b), c in local:
        if part == MULTIPLIER:
            image[a + powers, powers] += c
        else:
            image[a + b + 1 + powers, powers] += matrices.hilbert(b + 1, count)[b] * c
    return product(matrices.to_legendre(height), image)


def _images(operator: Operator, counts: Sequence[int]) -> Rationals:
    """[row, Legendre coefficient, power], for the first `counts` powers in each component."""
    starts = np.cumsum([0, *counts])
    terms = [
        (i, j, _on_powers(factor, counts[j]), evaluate(c, ()))
        for (i, j), ((factor,), c) in operator.merged().terms()
    ]
    height = max((len(image) for _, _, image, _ in terms), default=1)
    images = zeros(len(operator.target), height, int(starts[-1]))
    for i, j, image, c in terms:
        images[i, : len(image), starts[j] : starts[j + 1]] = image * c
    return images


def _local_part(operator: Operator) -> Operator:
    """Without the smooth kernels, whose products with anything are smooth."""
    return operator.along(0, lambda factor: axis.axis(*factor.parts[:FULL]))


def _kernel_degrees(left: Operator, right: Operator) -> Integers:
    """For each component of the source, a bound on the degree in s of the smooth kernel."""
    inner = max((int(f.parts[FULL].degrees()[1]) for _, ((f,), _) in left.terms()), default=0)
    degrees = np.zeros(len(right.source), dtype=np.int64)
    for (_, j), ((factor,), _) in right.terms():
        scale, local = axis.axis(*factor.parts[:FULL])
        through = inner + local.degree if scale else 0
        degrees[j] = max(degrees[j], through, int(factor.parts[FULL].degrees()[1]))
    return degrees


class _Basis:
    """Polynomial states: first those dual to the `numbers`, then to Legendre coefficients."""

    def __init__(self, space: Space, degrees: Integers, numbers: Operator) -> None:
        self.counts = [int(n) + 1 if axes else 1 for axes, n in zip(space, degrees, strict=True)]
        functionals = block_diag(*map(matrices.to_legendre, self.counts))
        if space == numbers.source:
            functionals = np.vstack([_images(numbers, self.counts)[:, 0], functionals])
        square = functionals[matrices.leading_rows(functionals)]
        self.powers = matrices.from_flint(matrices.to_flint(square).inv())


class _Side:
    """The images of the basis under some rows, as [row, Legendre coefficient, state]."""

    def __init__(self, images: Rationals, basis: _Basis) -> None:
        flat = product(images.reshape(-1, images.shape[2]), basis.powers)
        self.exact = flat.reshape(images.shape)
        self.nonzero = self.exact.astype(bool)

    def shadows(self) -> tuple[Integers, Integers, Reals, Integers]:
        """The pairs of a row and a state that are not zero, and their coefficients."""
        row, state = np.nonzero(self.nonzero.any(axis=1))
        kept = self.nonzero[row, :, state]
        value, residue = np.zeros(kept.shape, np.longdouble), np.zeros(kept.shape, np.int64)
        value[kept], residue[kept] = shadows(self.exact[row, :, state][kept].tolist())
        return row, state, value, residue

    def rows(self, chosen: Integers) -> tuple[Integers, Rationals]:
        """The states on which some rows are not zero, and the rows on these."""
        states = np.flatnonzero(self.nonzero[chosen].any(axis=(0, 1)))
        return states, self.exact[chosen][:, :, states]


def _modular_product(left: Integers, right: Integers) -> Integers:
    """left right' modulo the prime. In pieces of 11 bits, floating point does it exactly."""
    total = np.zeros((len(left), len(right)), dtype=np.int64)
    for shift in (22, 11, 0):
        piece = ((left >> shift) & 2047).astype(float) @ right.T.astype(float)
        total = (total << 11) + piece.astype(np.int64)
        total %= PRIME
    return total


class _Samples:
    """One pairing on all pairs of states. The pair (a, b) has the row `start` + a size + b."""

    def __init__(self, pairing: Pairing, basis: _Basis, start: int) -> None:
        self._pairing, self._start, self._size = pairing, start, len(basis.powers)
        left, right = (_images(o, basis.counts) for o in (pairing.left.adjoint(), pairing.right))
        modes = np.intersect1d(np.nonzero(left)[1], np.nonzero(right)[1])
        squares = rationals(fmpq(1, 2 * c + 1) for c in modes.tolist())
        self._left = _Side(left[:, modes] * squares[:, None], basis)
        self._right = _Side(right[:, modes], basis)

    def matrix(self) -> Sparse:
        i, a, left, left_residues = self._left.shadows()
        j, b, right, right_residues = self._right.shadows()
        residue = _modular_product(left_residues, right_residues)
        columns = self._pairing.columns[np.ix_(i, j)]
        wanted = (residue != 0) & (columns >= 0)
        if self._pairing.symmetric:
            wanted &= a[:, None] >= b
        m, n = np.nonzero(wanted)
        value = np.einsum("ec,ec->e", left[m], right[n])
        return Sparse(self._start + a[m] * self._size + b[n], columns[m, n], value, residue[m, n])

    def add_exact(
        self, vectors: Mapping[int, tuple[int, fmpq]], total: dict[tuple[int, int], fmpq]
    ) -> None:
        entries: dict[int, list[tuple[int, int, fmpq]]] = defaultdict(list)
        for i, row in enumerate(self._pairing.columns.tolist()):
            for j, column in enumerate(row):
                if column in vectors:
                    entries[vectors[column][0]].append((i, j, vectors[column][1]))
        for vector, listed in entries.items():
            *indices, values = zip(*listed, strict=True)
            (rows, down), (columns, across) = (np.unique(n, return_inverse=True) for n in indices)
            (a, left), (b, right) = self._left.rows(rows), self._right.rows(columns)
            if not (len(a) and len(b)):
                continue
            X = zeros(len(rows), len(columns))
            X[down, across] = rationals(values)
            mixed = product(X, right.reshape(len(columns), -1)).reshape(-1, len(b))
            form = product(left.reshape(-1, len(a)).T, mixed)
            m, n = np.nonzero((a[:, None] >= b) | (not self._pairing.symmetric))
            numbers = self._start + a[m] * self._size + b[n]
            for number, value in zip(numbers.tolist(), form[m, n].tolist(), strict=True):
                if value:
                    total[number, vector] += value


class SampledTabulation(Tabulation):
    """On the unit interval. The rows of `numbers` have constant images; they may be dependent."""

    def __init__(self, pairings: Sequence[Pairing], numbers: Operator) -> None:
        local = [replace(p, left=_local_part(p.left), right=_local_part(p.right)) for p in pairings]
        super().__init__(local, 1, local=True)
        self._samples: list[_Samples] = []
        start = self.height
        for equation in sorted({p.equation for p in pairings}):
            terms = [p for p in pairings if p.equation == equation]
            bounds = [_kernel_degrees(p.left, p.right) for p in terms]
            bounds += [
                _kernel_degrees(p.right.adjoint(), p.left.adjoint())
                for p in terms
                if not p.symmetric
            ]
            basis = _Basis(terms[0].right.source, np.max(bounds, axis=0), numbers)
            self._samples += [_Samples(p, basis, start) for p in terms]
            start += len(basis.powers) ** 2
        sampled = Sparse.joined([samples.matrix() for samples in self._samples]).summed()
        self.matrix = Sparse.joined([self.matrix, sampled])

    def exact(self, vectors: Mapping[int, tuple[int, fmpq]]) -> dict[tuple[int, int], fmpq]:
        total = super().exact(vectors)
        for samples in self._samples:
            samples.add_exact(vectors, total)
        return total


def tabulate(pairings: Sequence[Pairing], axes: int, numbers: Operator | None) -> Tabulation:
    """In the rows that suit the `numbers` of a large Gram block, if there is one."""
    return Tabulation(pairings, axes) if numbers is None else SampledTabulation(pairings, numbers)
