"""Small parametric SDPs with known answers, as exact tables."""

from fractions import Fraction
from itertools import product

import numpy as np
from flint import fmpq, nmod_mat

from piec.sdp.sdp import Sdp
from piec.sdp.tables import Tables

PRIME = 2**61 - 1


def residue(number):
    number = Fraction(number)
    return number.numerator * pow(number.denominator, -1, PRIME) % PRIME


def pivots(rows):
    """Indices of the first independent rows, modulo the prime."""
    if not len(rows) or not len(rows[0]):
        return []
    echelon, rank = nmod_mat([list(row) for row in rows], PRIME).transpose().rref()
    return [next(j for j, entry in enumerate(row) if entry) for row in echelon.tolist()[:rank]]


def coefficients(values):
    return [1, *(fmpq(*Fraction(value).as_integer_ratio()) for value in values)]


class Affine(Sdp):
    """Takes the parameters in place of c = (1, *parameters)."""

    def solve(self, values, *arguments, **options):
        return super().solve(coefficients(values), *arguments, **options)

    def data(self, values):
        return super().data(coefficients(values))


class Problem:
    """Collects equations that are affine in the parameters, with c = (1, *parameters)."""

    def __init__(self, blocks, free=0, parameters=1):
        self.blocks, self.free, self.count = tuple(blocks), free, parameters + 1
        self.starts = np.cumsum([0, *(n * (n + 1) // 2 for n in blocks)]).tolist()
        self.entries, self.rows = {}, {}

    def gram(self, block, i, j):
        return self.starts[block] + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)

    def scalar(self, index):
        return self.starts[-1] + index

    def add(self, row, column, value, k=0):
        key = self.rows.setdefault(row, len(self.rows)), column, k
        self.entries[key] = self.entries.get(key, 0) + Fraction(value)

    def sdp(self, objective=None, fix=True):
        entries = {key: value for key, value in self.entries.items() if value}
        row, column, k = np.array(list(entries)).T
        fixed = np.full(self.starts[-1] + self.free, fix)
        fixed[column[k > 0]] = False
        generic = np.zeros((len(self.rows), len(fixed)), dtype=object)
        for (i, j, power), value in entries.items():
            generic[i, j] += residue(value) * pow(987654321, power**2, PRIME)
        first = pivots(generic[:, fixed])
        order = first + [i for i in range(len(generic)) if i not in first]
        tables = Tables(
            blocks=self.blocks,
            free=self.free,
            rows=len(generic),
            fixed_rank=len(first),
            rank=len(pivots(generic)),
            free_rank=len(pivots(generic[:, self.starts[-1] :])),
            fixed=fixed,
            coefficients=self.count,
            row=np.argsort(order)[row],
            column=column,
            coefficient=k,
            value=np.array([float(value) for value in entries.values()]),
            residue=np.array([residue(value) for value in entries.values()]),
            prime=PRIME,
            objective=objective,
        )
        return Affine(tables)


def chebyshev(degree=4, **options):
    """T_2d(x) + 1 - r is a sum of squares with room exactly when r < 0."""
    problem = Problem([1, degree + 1])
    for i, j in product(range(degree + 1), repeat=2):
        for n in (i + j, abs(i - j)):
            problem.add(n, problem.gram(1, i, j), Fraction(1, 2))
    problem.add(2 * degree, 0, -1)
    problem.add(0, 0, -1)
    problem.add(0, 0, 1, k=1)
    return problem.sdp(**options)


def lyapunov_terms(problem, matrix, column):
    """Add A'P + P A for A = matrix + r I, where column(i, j) is that of P[i, j]."""
    size = range(len(matrix))
    for i, j in product(size, size):
        if j <= i:
            problem.add((i, j), column(i, j), 2, k=1)
            for m in size:
                problem.add((i, j), column(m, j), matrix[m][i])
                problem.add((i, j), column(i, m), matrix[m][j])


def lyapunov(matrix, free=False, **options):
    """P > 0 and A'P + P A < 0: feasible exactly when matrix + r I is stable.

    With `free`, P is a symmetric matrix of free scalars, equated to the first block.
    """
    n = len(matrix)
    problem = Problem([n, n], free=free * n * (n + 1) // 2)
    shift = problem.scalar(0) if free else 0
    lyapunov_terms(problem, matrix, lambda i, j: shift + problem.gram(0, i, j))
    for i, j in zip(*np.tril_indices(n), strict=True):
        problem.add((i, j), problem.gram(1, i, j), 1)
        if free:
            problem.add(("P", i, j), problem.gram(0, i, j), 1)
            problem.add(("P", i, j), shift + problem.gram(0, i, j), -1)
    return problem.sdp(**options)


def cascade(n):
    """A matrix that is not normal, with eigenvalues -1, ..., -n."""
    return (np.eye(n, k=1, dtype=int) - np.diag(np.arange(1, n + 1))).tolist()


def gain(n, free=False):
    """The bounded real lemma for the cascade from its last state to its first.

    The least g / tau is the squared gain, the product of 1 / (k - r)^2 over k = 1, ..., n.
    """
    problem = Problem([1, n, n + 1] + [1] * (not free), free=int(free))
    g = problem.starts[3]
    lyapunov_terms(problem, cascade(n), lambda i, j: problem.gram(1, i, j))
    for i, j in zip(*np.tril_indices(n + 1), strict=True):
        problem.add((i, j), problem.gram(2, i, j), 1)
    for j in range(n):
        problem.add((n, j), problem.gram(1, n - 1, j), 1)
    problem.add((0, 0), 0, 1)
    problem.add((n, n), g, -1)
    return problem.sdp(objective=(g, 0))
