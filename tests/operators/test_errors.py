"""What the operator API refuses, and how it prints."""

import pytest
import sympy

from piec import PI, Domain, InputError, OperatorError, pie_of

x, y, q = sympy.symbols("x y q")
D = Domain((x, 0, 1), (y, 0, 2))
theta, nu = D.dummies
X, Y, XY = D.L2(x), D.L2(y), D.L2()
V, ONE = PI(X, X, lower=1), PI.identity(X)
ELSEWHERE = PI.identity(Domain((x, 0, 2)).L2())

REFUSED = {
    r"cannot add .*L2\[x\] is not L2\[y\]": lambda: V + PI.identity(Y),
    r"cannot compose .*L2\[x\] is not L2\[x,y\]": lambda: V @ PI.identity(XY),
    "different domains": lambda: V + ELSEWHERE,
    "compose two with @": lambda: V * V,
    "by zero": lambda: V / 0,
    "holds x": lambda: x * V,
    "multiplier along x, so its derivative": lambda: (V + ONE).diff(x),
    "multiplier along y, so its derivative": lambda: PI(XY, XY, lower_multiplier=1).diff(y),
    "its derivative in x": lambda: V.diff(x, 2),
    "its boundary value": lambda: ONE.at(x, 0),
    "not an end": lambda: V.at(x, 2),
    "not a space variable": lambda: V.diff(q),
    "determinant 0": lambda: V.inverse(),
    "maps a nonzero function to zero": lambda: PI(X, X, 1, full=-1).inverse(),
    "not separable": lambda: (V + ONE).inverse(),
    "varies in space": lambda: PI(X, X, 1 + x).inverse(),
    "not square": lambda: PI(X, Y, 1).inverse(),
    "not a polynomial": lambda: PI(X, X, sympy.sin(x)),
    "holds q": lambda: PI(X, X, q),
    "depends on theta": lambda: PI(X, X, theta),
    "depends on y, which": lambda: PI(X, X, lower=y),
    "names no kernel": lambda: PI(X, X, below=1),
    "one word for each": lambda: PI(XY, XY, lower=1),
    "give a 2 x 1 matrix": lambda: PI(X**2, X, [[1, 2]]),
    "must be spaces": lambda: PI(x, x),
    r"block \[1, 1\] maps": lambda: PI.block([[V, V], [V, PI.identity(Y)]]),
    "only 0": lambda: PI.block([[V, 0]]),
    "neither a PI operator nor 0": lambda: PI.block([[V, 1]]),
    "rows of equal length": lambda: PI.block([[V, V], [V]]),
    r"depends on y, so is not in L2\[x\]": lambda: V(y),
    "but got 2": lambda: V([x, x]),
    "is empty": lambda: Domain((x, 1, 0)),
    "two symbols named x": lambda: Domain((x, 0, 1), (x, 0, 1)),
    "with its ends": lambda: Domain(x, 0, 1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_mistake_is_named(message):
    with pytest.raises(OperatorError, match=message):
        REFUSED[message]()


def test_a_component_out_of_range():
    with pytest.raises(IndexError, match="no component 1 among 1"):
        V[1, 0]


def test_pie_of_takes_only_models():
    with pytest.raises(InputError, match="neither a Model nor"):
        pie_of(V)


def test_a_float_is_its_decimal_value():
    assert PI(X, X, lower=0.1) == 0.1 * V == V / 10


def test_text_and_latex():
    P = PI(X, X, x, lower=theta)
    assert repr(P) == "P: L2[x] -> L2[x]\n  (P u)(x) = x u(x) + int_0^x theta u(theta) dtheta"
    assert r"x \, u(x) + \int_{0}^{x} \theta \, u(\theta) \, d\theta" in P.latex()
    assert P._repr_latex_() == f"$\\displaystyle {P.latex()}$"
    assert "int_0^x int_y^2 nu u(theta, nu) dnu dtheta" in repr(PI(XY, XY, lower_upper=nu))
