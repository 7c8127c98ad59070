"""Generated code for functions of the parameters, against exact arithmetic."""

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from piec.algebra.scalars import ONE, evaluate, parameter
from piec.codegen.emit import emit
from piec.driver import build_problem
from piec.errors import InputError
from piec.lpi.problem import Problem, Slot
from piec.pie.serial import dump_scalar

a, b = parameter(0), parameter(1)
PLAIN = (ONE, a, fmpq(-1, 3) * a * b**2, ONE / a**7, fmpq(10**40 + 1, 3**50) * b / a)
SUMS = ((a - b) ** 9, (a**2 - 2) / (3 * a * b - 1), a + fmpq(1, 10) * b - fmpq(1, 3), fmpq(0))
GROUPS = ((), PLAIN, SUMS, PLAIN)
PROBLEM = Problem(
    analysis="lpi",
    slots=(Slot("a", "1"), Slot("b", "2")),
    functions=tuple(tuple(map(dump_scalar, group)) for group in GROUPS),
    checks=(),
    rungs=(),
    form=None,
)


@pytest.fixture(scope="module")
def package():
    return build_problem(PROBLEM, "functions")


@pytest.fixture(scope="module")
def assemble(package):
    return package._extension.module.assemble


def generated(assemble, group, *values):
    out = np.empty(len(GROUPS[group]))
    assemble(group, np.array(values), None, out)
    return out


def exact(group, *values):
    point = [fmpq(*value.as_integer_ratio()) for value in values]
    return np.array([float(evaluate(c, point)) for c in GROUPS[group]])


@given(st.floats(1e-3, 1e3), st.floats(-1e3, -1e-3), st.sampled_from([1, 2, 3]))
def test_functions_equal_the_exact_ones(assemble, x, y, group):
    np.testing.assert_allclose(generated(assemble, group, x, y), exact(group, x, y), rtol=4e-15)


@pytest.mark.parametrize(
    "point", [(2**0.5, 1.0), (1.0, 1 + 1e-9), (0.7, 1 / 2.1 + 1e-13), (0.3, 1 / 3 + 1e-12)]
)
def test_sums_that_cancel_keep_their_digits(assemble, point):
    np.testing.assert_allclose(generated(assemble, 2, *point), exact(2, *point), rtol=4e-15)


@pytest.mark.parametrize("size", [0, 1, 7, 1024, 5001])
def test_assembly_is_the_weighted_sum_of_a_read_only_table(assemble, size):
    table = np.random.default_rng(size).normal(size=(len(PLAIN), size))
    table.flags.writeable = False
    out = np.full(size, np.nan)
    assemble(1, np.array([1.5, 1e-16]), table, out)
    np.testing.assert_allclose(out, exact(1, 1.5, 1e-16) @ table, rtol=0, atol=1e-13)


def test_a_pole_gives_no_exception(assemble):
    assert np.isinf(generated(assemble, 1, 0.0, 1.0)[3:]).all()


@pytest.mark.parametrize(
    "change",
    [
        {"group": 4},
        {"values": np.ones(1)},
        {"values": np.ones(2, dtype=np.int64)},
        {"table": np.ones((4, 3))},
        {"table": np.ones((3, 5)).T},
        {"table": np.ones((5, 3), dtype=np.float32)},
        {"table": None},
        {"out": np.frombuffer(bytes(24))},
    ],
)
def test_arrays_that_do_not_fit_are_refused(assemble, change):
    good = {"group": 1, "values": np.ones(2), "table": np.ones((5, 3)), "out": np.ones(3)}
    assemble(*good.values())
    with pytest.raises(ValueError):
        assemble(*(good | change).values())


def test_equal_groups_share_their_code():
    assert b"if group == 1 or group == 3:" in emit(PROBLEM)["native.pyx"]


def test_an_lpi_has_no_kernels(package):
    with pytest.raises(InputError, match="no T and A"):
        package.kernels()
