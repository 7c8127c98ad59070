"""The checker's exact tests, against independent computations."""

from fractions import Fraction

import pytest
import sympy
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from piec.algebra.axis import MEAN, VOLTERRA
from piec.algebra.domain import Axis, Box
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, rational
from piec.proof import exact
from piec.proof.exact import is_semidefinite, is_zero, root_above, rounded_down

ROWS = st.lists(st.lists(st.integers(-4, 4), min_size=4, max_size=4), min_size=1, max_size=5)
POSITIVE = st.builds(
    lambda p, q, e: fmpq(p, q) * fmpq(10) ** e, *[st.integers(1, 10**9)] * 2, st.integers(-60, 60)
)


@given(ROWS, st.sampled_from([-1, 0, 1]), st.integers(0, 40), st.integers(-30, 30))
def test_semidefinite_agrees_with_sympy(rows, sign, digits, exponent):
    factor, scale = (
        sympy.Matrix(rows),
        sympy.diag(*(sympy.S(10) ** (exponent * k) for k in range(4))),
    )
    matrix = factor.T * factor + sign * sympy.eye(4) / 10**digits
    found = is_semidefinite(
        [[fmpq(x.p, x.q) for x in r] for r in (scale * matrix * scale).tolist()]
    )
    definite = all(matrix[:k, :k].det() > 0 for k in range(1, 5))
    assert definite or not found
    assert found or not (sign > 0 and digits < 20)


@pytest.mark.parametrize("rows", [[[-1]], [[0, 1], [1, 0]], [[1, 10**500], [10**500, 1]]])
def test_plainly_indefinite_matrices(rows):
    assert not is_semidefinite([list(map(fmpq, row)) for row in rows])


@given(POSITIVE)
def test_roundings_err_on_the_safe_side(value):
    assert value * (1 - fmpq(1, 10**5)) < rounded_down(value, 6) <= value
    assert value <= root_above(value, 6) ** 2 < value * (1 + fmpq(1, 10**3))


def test_zero_is_seen_across_different_tensor_products():
    square = Operator.identity(Box((Axis("x"), Axis("y"))), ((0, 1),))
    x, y = (square.then(k, (ONE, VOLTERRA)) for k in (0, 1))
    # An integral from below and one from above add up to the whole.
    terms = [x @ y, x.adjoint() @ y, -y.then(0, (ONE, MEAN))]
    assert is_zero(terms, 2)
    assert not is_zero([*terms, square * rational(Fraction(1, 10**99))], 2)
    assert not is_zero([x, -y], 2)


def test_a_wrong_factor_proves_nothing(monkeypatch):
    monkeypatch.setattr(exact, "_cholesky", lambda X: [[0] * len(X)] * len(X))
    assert not is_semidefinite([[fmpq(1), fmpq(2)], [fmpq(2), fmpq(1)]])
    assert is_semidefinite([[fmpq(2), fmpq(1)], [fmpq(1), fmpq(2)]])
    # The entries round to a dominant matrix, but the matrix itself is indefinite.
    near = 1 + fmpq(1, 2**400)
    assert not is_semidefinite([[fmpq(1), near], [near, fmpq(1)]])


@pytest.mark.parametrize(("link", "positive"), [(fmpq(7, 10), True), (fmpq(8, 10), False)])
def test_rows_that_are_joined_through_another_are_tested_together(link, positive):
    """The least eigenvalue is 1 - sqrt(2) link, though each pair of rows is positive."""
    matrix = [[fmpq(i == j) for j in range(5)] for i in range(5)]
    for i, j in ((1, 4), (4, 2)):
        matrix[i][j] = matrix[j][i] = link
    assert is_semidefinite(matrix) == positive
