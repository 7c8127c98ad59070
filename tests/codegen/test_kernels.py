"""Kernels, generated and in NumPy, against closed forms and against SymPy."""

from functools import cache
from itertools import product

import numpy as np
import pytest
import sympy
from flint import fmpq

from piec import Model
from piec.algebra import axis, tensors
from piec.algebra.domain import Axis, Box
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, evaluate
from piec.codegen import store
from piec.codegen.emit import emit
from piec.errors import InputError, OperatorError
from piec.frontend.normalise import normalise
from piec.lpi.problem import Problem, Slot
from piec.packaging.cache import digest
from piec.pie.convert import convert
from piec.pie.serial import dump_system
from piec.runtime.package import Package


def plate():
    """Heat on [0, 1] x [0, 1]."""
    model = Model()
    x, y = model.space("x", 0, 1), model.space("y", 0, 1)
    u = model.state("u", x, y)
    model.equation(u.diff(model.time), u.diff(x, 2) + u.diff(y, 2) + model.parameter("r", 15) * u)
    for edge in ({x: 0}, {x: 1}, {y: 0}, {y: 1}):
        model.boundary(u.subs(edge), 0)
    return model


def rod():
    """A rod on [1, 1 + L] with a Robin end, coupled both ways to an ODE."""
    model = Model()
    length, h = model.parameter("L", 2), model.parameter("h", 3)
    x = model.space("x", 1, 1 + length)
    z, u = model.state("z"), model.state("u", x)
    model.equation(z.diff(model.time), -z + sympy.Integral(x * u, (x, 1, 1 + length)))
    model.equation(u.diff(model.time), x**2 * u.diff(x, 2) + h * u.diff(x) + x * z)
    model.boundary(u.subs(x, 1), z)
    model.boundary((u.diff(x) + h * u).subs(x, 1 + length), 0)
    return model


def ode():
    model = Model()
    v, w = model.state("v"), model.state("w")
    model.equation(v.diff(model.time), w / model.parameter("m", 2))
    model.equation(w.diff(model.time), -3 * v - w)
    return model


def chain():
    """Forty fields, each with a reaction term of its own."""
    model = Model()
    x = model.space("x", 0, 1)
    fields = [model.state(f"u{k}", x) for k in range(40)]
    for k, u in enumerate(fields):
        model.equation(u.diff(model.time), u.diff(x, 2) + (x**3 + k * x) * u + fields[k - 1])
        model.boundary(u.subs(x, 0), 0)
        model.boundary(u.subs(x, 1), 0)
    return model


@cache
def built(make):
    """The PIE, and a package with its kernels and no SDP."""
    system = normalise(make())
    slots = tuple(Slot(p.name, str(p.default)) for p in system.parameters)
    pie = convert(system)
    files = emit(Problem("stability", slots, (), (), dump_system(system)), pie)
    return pie, store.build(digest(*files.values()), files, make.__name__, None)


@pytest.fixture(autouse=True, params=["NumPy", "generated"])
def route(request, monkeypatch):
    extension = Package._extension
    generated = request.param == "generated"
    monkeypatch.setattr(Package, "_extension", lambda p: extension(p, True) if generated else None)


def green(x, s):
    """Of d2/dx2 with both ends at zero."""
    return np.where(s <= x, s * (x - 1), x * (s - 1))


def test_the_plate_has_the_product_of_two_greens_functions():
    x, y, s, t = np.ix_(*np.random.default_rng(0).random((4, 5)))
    T, A = built(plate)[1].kernels(r=7)
    assert T(x, y, s, t).shape == (1, 1, 5, 5, 5, 5)
    np.testing.assert_allclose(T[0, 0](x, y, s, t), green(x, s) * green(y, t), atol=1e-15)
    np.testing.assert_allclose(A[0, 0](x, y, s, t), 7 * green(x, s) * green(y, t), atol=1e-15)
    u_xx = A[0, 0](0.3, y, 0.9, t, part=("multiplier", "green"))
    np.testing.assert_allclose(u_xx, green(y, t), atol=1e-15)
    assert A[0, 0](0.3, 0.4, part="multiplier") == 0


def symbolic(operator, values, point, parts):
    """From the monomials of a square operator whose components have every axis."""
    out = np.zeros((len(operator.target), len(operator.source)))
    present = {
        "multiplier": [axis.MULTIPLIER],
        "lower": [axis.LOWER, axis.FULL],
        "upper": [axis.FULL],
    }
    for at, entry in operator.entries.items():
        for monomials, c in tensors.expand(entry).items():
            for k, (kind, i, j) in enumerate(monomials):
                x, s = point[k], point[len(parts) + k]
                c = c * int(kind in present[parts[k]]) * x**i * s**j
            out[at] += float(evaluate(c, values))
    return out


@pytest.mark.parametrize(("make", "values"), [(plate, {"r": 3}), (chain, {})])
def test_every_part_equals_the_symbolic_one(make, values):
    pie, package = built(make)
    axes = len(pie.system.axes)
    point = [fmpq(1, 7), fmpq(5, 9), fmpq(2, 3), fmpq(1, 11)][: 2 * axes]
    for kernel, operator in zip(package.kernels(values), (pie.T, pie.A), strict=True):
        for parts in product(["multiplier", "lower", "upper"], repeat=axes):
            expected = symbolic(operator, [fmpq(v) for v in values.values()], point, parts)
            np.testing.assert_allclose(kernel(*map(float, point), part=parts), expected, atol=1e-13)


def test_many_factors_are_data_and_few_are_code():
    assert b"if factor ==" in built(plate)[1].sources["native.pyx"]
    assert b"if factor ==" not in built(chain)[1].sources["native.pyx"]


def applied(kernel, z, f, x):
    """The kernel of `rod` applied to (z, f), by quadrature, at the point x."""
    ((low, high),) = kernel.intervals
    nodes, weights = np.polynomial.legendre.leggauss(12)
    total = kernel(x, part="extension")[:, 0] * z + kernel(x, part="multiplier")[:, 1] * f(x)
    for part, start, stop in [("lower", low, x), ("upper", x, high), ("full", low, high)]:
        s = start + (stop - start) * (nodes + 1) / 2
        total += kernel(x, s, part=part)[:, 1] @ (f(s) * weights) * (stop - start) / 2
    return total


@pytest.mark.parametrize(("length", "h"), [(2, 3), (0.25, -1.5)])
def test_the_kernels_give_back_the_state_and_its_rate(length, h):
    x, c = sympy.symbols("x c")
    u = x**4 - 2 * x**3 + c * x + 5
    u = u.subs(c, sympy.solve((u.diff(x) + h * u).subs(x, 1 + length), c)[0])
    z, f, at = float(u.subs(x, 1)), sympy.lambdify(x, u.diff(x, 2)), 1 + 0.3 * length
    rates = [
        -z + sympy.integrate(x * u, (x, 1, 1 + length)),
        (x**2 * u.diff(x, 2) + h * u.diff(x) + x * z).subs(x, at),
    ]
    T, A = built(rod)[1].kernels(L=length, h=h)
    np.testing.assert_allclose(applied(T, z, f, at), [z, float(u.subs(x, at))], rtol=1e-11)
    np.testing.assert_allclose(applied(A, z, f, at), [float(rate) for rate in rates], rtol=1e-11)


def test_an_ode_has_matrices():
    T, A = built(ode)[1].kernels(m=4)
    assert T().tolist() == [[1, 0], [0, 1]]
    assert A().tolist() == [[0, 0.25], [-3, -1]]
    assert A[-1, 0]() == -3


def test_the_evaluator_takes_any_operator_in_any_dimension():
    box = Box((Axis("x", fmpq(-1), fmpq(3)), Axis("y"), Axis("z")))
    p = axis.legendre(60)
    term = tensors.term(ONE, [axis.axis(lower=p), axis.axis(full=axis.S), (ONE, axis.IDENTITY)])
    operator = Operator.of(box, ((0, 2),), ((0, 1, 2),), [((0, 0), term)])
    kernel = built(ode)[1].evaluator(operator)[0, 0]
    x = np.linspace(-1, 3, 9)
    expected = np.polynomial.Legendre.basis(60)((x - 1) / 2) / 4 * 0.7 * (x >= 0.2)
    values = kernel(x, 0, 0.5, 0.2, 0.7, 0.5, part=["green", "full", "multiplier"])
    np.testing.assert_allclose(values, expected, atol=1e-12)


def test_misuse_is_explained():
    pie, package = built(plate)
    T = package.kernels().T
    with pytest.raises(InputError, match="takes 4 arrays"):
        T(0.5, 0.5)
    with pytest.raises(InputError, match="one of multiplier"):
        T(0, 0, 0, 0, part="left")
    with pytest.raises(InputError, match="broadcast"):
        T([0, 1], [0, 1, 1], 0, 0)
    with pytest.raises(IndexError):
        T[1, 0]
    with pytest.raises(OperatorError, match="parameters"):
        package.evaluator(pie.A)
