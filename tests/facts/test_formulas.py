"""Ranges, sectors and bounds hold at sample points, and false bounds are refused."""

from fractions import Fraction
from math import e, inf, pi, sqrt

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from piec import ProofError
from piec.facts.constants import enclosed
from piec.facts.formulas import FUNCTIONS, UnknownTermError, derivative
from piec.facts.local import _jet
from piec.facts.numerical import evaluate
from piec.facts.ranges import value_range
from piec.facts.sectors import sector
from piec.facts.taylor import is_within, verify_bounds

A = np.concatenate([-np.geomspace(1e-3, 8, 60), np.geomspace(1e-3, 8, 60)])
POINTS = {"a0": A[:, None, None], "x0": np.linspace(0, 1, 7)[:, None], "t": np.linspace(0, 9, 11)}
SATURATION = ("max", "-1", ("min", "1", "a0"))


def formulas(*variables):
    leaves = st.sampled_from([*variables, *variables, "1", "-1", "1/2", "-3", "0"])
    return st.recursive(
        leaves,
        lambda inner: (
            st.tuples(st.sampled_from(FUNCTIONS), inner)
            | st.tuples(st.sampled_from(["+", "*", "max", "min"]), inner, inner)
            | st.tuples(st.just("^"), inner, st.sampled_from(["2", "3", "-1", "1/2"]))
        ),
        max_leaves=5,
    )


def values(formula, points=POINTS):
    with np.errstate(all="ignore"):
        found = np.asarray(evaluate(formula, points), dtype=float)
    assume(not (abs(found) > 1e12).any())
    return found


def inside(found, ends):
    low, high = (float(max(min(end, 10**300), -(10**300))) for end in ends)
    room = 1e-9 * (1 + abs(found))
    return bool(((low - room <= found) & (found <= high + room)).all())


@settings(max_examples=300)
@given(formulas("a0", "x0", "t"))
def test_a_range_holds_every_value(formula):
    try:
        ends = value_range(formula)
    except UnknownTermError:
        return
    assert inside(values(formula), ends)


@settings(max_examples=400)
@given(formulas("a0", "a0", "t"), st.booleans())
def test_a_sector_holds_every_slope(formula, increment):
    formula = ("increment", formula) if increment else formula
    if (slopes := sector(formula)) is not None:
        assert inside(values(formula) / POINTS["a0"], slopes)


@settings(max_examples=300)
@given(formulas("a0"))
def test_the_majorant_bounds_the_rest(formula):
    try:
        slopes, majorant = _jet(formula)
    except UnknownTermError:
        return
    rest = values(formula, {"a0": A}) - float(slopes.get("a0", 0)) * A
    assume(all(c < 1e100 for c in majorant.values()))
    assert (
        abs(rest) <= 1e-9 + (1 + 1e-9) * sum(float(c) * abs(A) ** k for k, c in majorant.items())
    ).all()


@pytest.mark.parametrize("function", [f for f in FUNCTIONS if f != "sign"])
def test_slopes_match_differences(function):
    formula, at = (function, ("*", "a0", ("^", "a0", "2"))), np.array([0.3, 1.1])
    steps = [evaluate(formula, {"a0": at + h}) for h in (1e-6, -1e-6)]
    slope = evaluate(derivative(formula, "a0"), {"a0": at})
    np.testing.assert_allclose(slope, (steps[0] - steps[1]) / 2e-6, rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "slopes"),
    [
        (SATURATION, (0, 1)),
        (("^", "a0", "3"), (0, inf)),
        (("*", "a0", ("abs", "a0")), (0, inf)),
        (("*", "a0", ("^", ("+", "1", ("^", "a0", "2")), "-1")), (0, 1)),
        (("max", "0", ("+", "a0", "-1")), (0, 1)),
        (("*", ("sin", "t"), "a0"), (-1, 1)),
        (("^", "a0", "2"), None),
        (("max", "1", "a0"), None),
        (("cos", "a0"), None),
        (("*", "a0", "a1"), None),
        (("increment", ("sign", ("+", "a0", "1"))), None),
        (("increment", ("log", ("+", "a0", "1"))), None),
    ],
)
def test_known_sectors(formula, slopes):
    assert sector(formula) == slopes


@pytest.mark.parametrize(
    ("formula", "largest"),
    [
        (("+", ("exp", "x0"), "-1", ("*", "-1", "x0"), ("*", "-1/2", ("^", "x0", "2"))), e - 2.5),
        (("*", ("sin", ("*", "pi", "x0")), ("sin", ("*", "pi", "x1"))), 1),
        (("^", ("+", "x0", "-2"), "-3"), 1),
        (("diff", ("tanh", ("+", ("*", "9", "x0"), "-3")), "x0"), 9),
        (("^", ("+", "x0", "1"), "1/2"), sqrt(2)),
        (("abs", ("+", "x0", "-1/3")), 2 / 3),
        (("exp", ("*", "-10000", ("^", ("+", "x0", "-1/3"), "2"))), 1),
    ],
)
def test_a_bound_is_proved_just_above_the_maximum_and_never_below(formula, largest):
    assert is_within(formula, Fraction(largest * 1.05))
    assert not is_within(formula, Fraction(largest * 0.999))
    with pytest.raises(ProofError, match="stated bound"):
        verify_bounds(("*", ("within", str(Fraction(largest * 0.999)), formula), "a0"))


def test_a_pole_has_no_bound():
    assert not is_within(("^", ("+", "x0", "-1/3"), "-1"), Fraction(10**6))


@pytest.mark.parametrize(
    ("text", "value"), [("pi", pi), ("-2*sqrt(5)/(1 + E)**2", -2 * sqrt(5) / (1 + e) ** 2)]
)
def test_constants_are_enclosed(text, value):
    low, high = map(float, enclosed(text))
    assert low - 1e-15 <= value <= high + 1e-15 and high - low < 1e-13


@pytest.mark.parametrize("text", ["__import__('os')", "besselj(0, 1)", "1/0", "pi**pi", "("])
def test_other_text_is_not(text):
    assert enclosed(text) is None
