"""`pie_of` on standard forms with masses and nonlinear terms."""

from dataclasses import replace

import pytest
import sympy

from piec import InputError, Model, pie_of
from piec.algebra.scalars import ONE
from piec.frontend.normalise import normalise
from piec.pie.system import Expression, Factor, Field, Nonlinearity, Term


def of(*terms):
    """From (coefficient, field, order of the derivative)."""
    return Expression((0,), tuple(Term(ONE * c, i, (Factor(derivative=n),)) for c, i, n in terms))


def rod(**changes):
    """u_t = u_xx on [0, 2] with fixed ends, with some fields of its standard form changed."""
    model = Model()
    x = model.space("x", 0, 2)
    u = model.state("u", x)
    model.equation(u.diff(model.time), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    model.boundary(u.subs(x, 2), 0)
    model._system = replace(normalise(model), **changes)
    return model, x


def test_an_operator_under_the_time_derivative():
    model, x = rod(masses=(of((1, 0, 0), (-3, 0, 2)),))
    pie, u = pie_of(model), x**2 * (2 - x)
    f = pie.D(u)
    assert sympy.expand(pie.T(f) - u) == sympy.expand(pie.MT(f) - u + 3 * u.diff(x, 2)) == 0
    assert sympy.expand(pie.A(f) - u.diff(x, 2)) == 0
    assert repr(pie).startswith("d/dt (MT f) = A f") and "MT" in pie.latex()
    plain = pie_of(rod()[0])
    assert plain.MT is plain.T and "MT" not in repr(plain)


def test_a_nonlinear_term_is_left_out_only_when_asked():
    cube = Nonlinearity(Field("n", (0,), (0,)), ("pow", "a0", "3"), (of((1, 0, 0)),))
    model, _ = rod(nonlinearities=(cube,), dynamics=(of((1, 0, 2), (1, 1, 0)),))
    with pytest.raises(InputError, match="linear_part=True"):
        pie_of(model)
    pie = pie_of(model, linear_part=True)
    assert pie.A == pie_of(rod()[0]).A
    assert "linear part" in repr(pie) and "linear part" in pie.latex()
