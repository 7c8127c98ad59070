"""The repaired point solves the equations exactly, and stays near the start."""

from collections import defaultdict

import numpy as np
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from piec.algebra.sparse import Sparse, shadows
from piec.proof.repair import repair


class Table:
    """A matrix of whole numbers, with what `repair` uses of a tabulation."""

    def __init__(self, dense):
        self.dense, (row, column) = dense, np.nonzero(dense)
        self.matrix = Sparse(row, column, *shadows([fmpq(int(c)) for c in dense[row, column]]))

    def exact(self, vectors):
        total = defaultdict(fmpq)
        for column, (vector, value) in vectors.items():
            for row in np.flatnonzero(self.dense[:, column]).tolist():
                total[row, vector] += int(self.dense[row, column]) * value
        return total


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    entries=st.lists(st.sampled_from([0, 0, 0, 0, 1, -1, 2, 7]), min_size=63, max_size=63),
    truth=st.lists(st.integers(-2, 2), min_size=9, max_size=9),
    preferred=st.lists(st.booleans(), min_size=9, max_size=9),
)
def test_the_repair_is_exact_and_small(entries, truth, preferred):
    # The solution is truth / 3, which no float holds, and two rows depend on the others.
    dense = np.reshape(entries, (7, 9))
    dense = np.vstack([dense, dense[0] + dense[1], dense[2] - 2 * dense[3]])
    table = Table(np.column_stack([3 * dense, -dense @ truth]))
    start = np.array(truth) / 3 * (1 + 1e-7 * np.cos(np.arange(9)))
    x = repair(table, start, np.arange(9) % 3 - 1, np.array(preferred), 1e-3)
    assert not any(table.exact({j: (0, c) for j, c in enumerate([*x, fmpq(1)])}).values())
    assert abs(np.array([float(c) for c in x]) - start).max() < 1e-4


def test_a_part_that_is_zero_stays_zero():
    table = Table(np.array([[3, 1, 0, 0, -2], [0, 0, 5, 7, 0]]))
    x = repair(table, np.array([1 / 3, 1, 0, 0]), np.zeros(4, int), np.ones(4, bool), 1e-3)
    assert 3 * x[0] + x[1] == 2
    assert x[2:] == [0, 0]
