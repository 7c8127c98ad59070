"""The re-solve, in NumPy and as generated, against exact arithmetic and known thresholds."""

from fractions import Fraction
from functools import cache
from math import pi
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import piec
from piec.algebra.scalars import ONE, evaluate, parameter, rational
from piec.kernels.distance import right_inverse
from piec.kernels.functions import Functions
from piec.kernels.resolve import Resolver
from piec.sdp.packing import symmetric

ROOT = Path(__file__).parents[2]
a, b = parameter(0), parameter(1)
SCALARS = (ONE, fmpq(-1, 3) * a * b**2, (a - b) ** 9, (a**2 - 2) / (3 * a * b - 1), ONE / (a - b))
#: A spec, its analysis and level, and the two solved values of its first parameter.
CASES = {
    "one inverse": ("tests/packages/heat.py", "stability", 0, (0, 9.8)),
    "a quotient": ("examples/delay_ode.py", "stability", 2, (1.4, 1.55)),
    "moving rows": ("examples/damped_string.py", "stability", 2, (0.4, 0.6)),
    "an objective": ("tests/packages/rod.py", "hinf", 0, (1, 1.5)),
}


@given(st.floats(-1e3, 1e3), st.floats(-1, 1), st.integers(0, 16))
def test_the_error_of_a_function_covers_its_shortest_decimals(x, step, digits):
    point = np.array([[x, x + step * 10.0**-digits]])
    functions, exact = Functions(SCALARS), [rational(v) for v in point[0].tolist()]
    for scalar, (value,), (error,) in zip(SCALARS, *functions.at(point), strict=True):
        if np.isfinite(error) and functions.in_range(point).all():
            miss = evaluate(scalar, exact) - fmpq(*value.as_integer_ratio())
            assert abs(miss) <= fmpq(*error.as_integer_ratio())


def test_a_product_that_underflows_is_out_of_range():
    points = np.array([[1e-200, 1e-200], [0.0, 3.0]])
    assert Functions([a * b]).in_range(points).tolist() == [False, True]


@cache
def prepared(name):
    spec, analysis, level, ends = CASES[name]
    package = piec.compile(ROOT / spec, analysis, level)
    package.files()
    points = [package.values({package.problem.slots[0].name: end}) for end in ends]
    rung, known = package.problem.rungs[0], []
    for point in points:
        sdp, coefficients = package.climber.posed(0, point)
        known.append(sdp.solve(coefficients, warm=False, back_off=1e-3).x[sdp.split.columns])
    resolver, corners = Resolver(sdp.split.tables, rung.scalars), np.array(points, float)
    near = resolver.around(corners, np.array(known) * resolver.packing)
    return resolver, near, corners, package.routine(resolver, 1), rung


def between(corners, values):
    t = (np.array(values, float) - corners[0, 0]) / (corners[1, 0] - corners[0, 0])
    points = np.tile(corners[0], (len(t), 1))
    points[:, 0] = values
    return points, np.column_stack([1 - t, t]).clip(0, 1)


def exactly(array):
    return fmpq_mat([[fmpq(*v.as_integer_ratio()) for v in row] for row in array.tolist()])


@pytest.mark.parametrize("name", CASES)
def test_an_exact_solution_lies_within_the_bound_and_is_definite(name):
    resolver, near, corners, _, rung = prepared(name)
    tables, (points, blend) = resolver.tables, between(corners, [corners[:, 0] @ [0.6, 0.4]])
    # Left uncorrected, the point is far from a solution, and only a true bound covers that.
    for neighbourhood in (near._replace(correction=0 * near.correction), near):
        (bound,), x, (distance,) = resolver.steps(neighbourhood, points, blend)
        matrix = fmpq_mat(tables.rows, tables.columns)
        c = rung.coefficients([rational(v) for v in points[0].tolist()])
        entries = tables.row, tables.column, tables.coefficient, tables.value
        for i, j, k, value in zip(*(array.tolist() for array in entries), strict=True):
            matrix[i, j] += c[k] * fmpq(*value.as_integer_ratio())
        residual = matrix * exactly(x / resolver.packing[:, None])
        rounded = np.array(matrix.tolist(), float) / resolver.packing
        step = np.linalg.pinv(rounded) @ np.array(residual.tolist(), float)
        assert np.linalg.norm(step) <= distance < np.inf
    blocks = symmetric(resolver.blocks, (x - step)[:, 0] / resolver.packing)
    assert np.isfinite(bound) and min(np.linalg.eigvalsh(block)[0] for block in blocks) > distance


@pytest.mark.parametrize("name", CASES)
def test_generated_code_agrees_with_numpy(name):
    resolver, near, corners, routine, _ = prepared(name)
    batch = between(corners, np.linspace(corners[0, 0], 4 * corners[1, 0], 300))
    expected = resolver.run(near, *batch)
    assert routine and np.isfinite(expected[:9]).all() and np.isnan(expected[-1])
    np.testing.assert_allclose(resolver.run(near, *batch, routine), expected, rtol=1e-9)


@pytest.mark.parametrize("generated", [False, True])
@pytest.mark.parametrize(("name", "threshold"), [("one inverse", pi**2), ("a quotient", pi / 2)])
def test_nothing_passes_just_past_a_threshold(name, threshold, generated):
    resolver, near, corners, routine, _ = prepared(name)
    points, blend = between(corners, threshold * (1 + np.logspace(-14, 0, 50)))
    # With no correction the blocks stay definite, so only the bound can refuse.
    for neighbourhood in (near, near._replace(correction=0 * near.correction)):
        bounds = resolver.run(neighbourhood, points, blend, routine if generated else None)
        assert np.isnan(bounds).all()


def test_the_bound_allows_for_rows_that_shrink():
    # A(c) = [c, 0], so the residual of x = (1, 1) vanishes with c while its distance stays 1.
    stack = sparse.csr_array([[0.0, 0.0], [1.0, 0.0]])
    inverse = right_inverse(
        np.array([[2.0, 0.0]]), 1, stack, np.array([1, 2.0]), np.array([0, 1.0])
    )
    for c in (0.1, 1, 3):
        assert inverse.h[0] * c / (1 - inverse.growth(np.array([[1], [c]]))) >= 1
    assert inverse.growth(np.array([[1], [0]])) == pytest.approx(1)


def test_arrays_that_do_not_fit_are_refused():
    resolver, near, corners, routine, _ = prepared("one inverse")
    good = [
        *between(corners, [1, 2]),
        *resolver.arrays,
        *map(np.ascontiguousarray, near),
        np.empty(2),
    ]
    routine(*good)
    for k, array in enumerate(good):
        wrong = [np.concatenate([array, array]), array.astype(np.float32)]
        for change in wrong + [array + 10**6] * (array.dtype.kind == "i"):
            with pytest.raises(ValueError):
                routine(*good[:k], change, *good[k + 1 :])


@pytest.mark.parametrize("generated", [False, True])
def test_no_verdict_rests_on_values_that_cancel(generated):
    model = piec.Model()
    p, q, r = (model.parameter(name, 1) for name in "abc")
    state = model.state("X")
    model.equation(state.diff(model.time), 10**9 * (r - p - q) * state)
    package = piec.compile(model)
    if generated:
        package.files()
    # In floating point 0.3 - 0.1 - 0.2 is negative.
    values = [*np.linspace(0.2, 0.29, 40), 0.3 - 1e-15, 0.3, 0.30000000000000004]
    found = package.sweep({"c": values}, values={"a": Fraction(1, 10), "b": 0.2})
    assert found.certified[:40].all() and not found.certified[-2:].any()
