"""Systems of second order in time with a mass operator are proved, at their true rates."""

import pytest

import piec


def test_a_beam_with_rotary_inertia_decays_at_half_its_damping():
    model = piec.Model()
    t, x = model.time, model.space("x", 0, 1)
    u = model.state("u", x)
    inertia = u - u.diff(x, 2) / 100
    model.equation(inertia.diff(t, 2) + inertia.diff(t) + u.diff(x, 4))
    model.boundary([f.subs(x, end) for f in (u, u.diff(x, 2)) for end in (0, 1)])
    result = piec.compile(model, "decay").solve()
    result.prove().check()
    assert result.value == pytest.approx(0.4995, abs=0.0005)
