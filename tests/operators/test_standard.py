"""The theorem on T, for random well-posed B: D T = I, T D u = u and B Lambda T = 0."""

from itertools import product
from random import Random

import pytest
import sympy

from piec import PI, Domain, SpecError, pie_of, standard_form

x, y = sympy.symbols("x y")
a, b, c, d = -1, 1, 0, 3
DOMAIN = Domain((x, a, b), (y, c, d))
theta, nu = DOMAIN.dummies
R, X, Y = DOMAIN.R, DOMAIN.L2(x), DOMAIN.L2(y)


def boundary_values(u, n0, n1):
    """The paper's Lambda_bf u, written out from its definition."""
    u1, u2 = u[n0 : n0 + n1], u[n0 + n1 :]
    corners = [{x: a, y: c}, {x: b, y: c}, {x: a, y: d}, {x: b, y: d}]
    along_x, along_y = [{y: c}, {y: d}], [{x: a}, {x: b}]
    groups = [(u1, 0, 0, corners), *((u2, i, j, corners) for j in (0, 1) for i in (0, 1))]
    groups += [(u1, 1, 0, along_x), (u2, 2, 0, along_x), (u2, 2, 1, along_x)]
    groups += [(u1, 0, 1, along_y), (u2, 0, 2, along_y), (u2, 1, 2, along_y)]
    return [f.diff(x, i, y, j).subs(at) for fs, i, j, places in groups for at in places for f in fs]


def random_conditions(random, n1, n2):
    """A sparse 011 operator with integral terms, around conditions that fix the low corner."""
    rows = R ** (n1 + 4 * n2) * X ** (n1 + 2 * n2) * Y ** (n1 + 2 * n2)
    columns = R ** (4 * n1 + 16 * n2) * X ** (2 * n1 + 4 * n2) * Y ** (2 * n1 + 4 * n2)
    outer = [1] * (n1 + 4 * n2) + [x] * (n1 + 2 * n2) + [y] * (n1 + 2 * n2)
    inner = [1] * (4 * n1 + 16 * n2) + [x] * (2 * n1 + 4 * n2) + [y] * (2 * n1 + 4 * n2)
    sizes = [(4, n1), *[(4, n2)] * 4, *[(2, n1), (2, n2), (2, n2)] * 2]
    lowest = [place == 0 for places, n in sizes for place in range(places) for _ in range(n)]
    plain, full = sympy.zeros(len(rows), len(columns)), sympy.zeros(len(rows), len(columns))
    for i, j in enumerate(j for j, low in enumerate(lowest) if low):
        plain[i, j] = 1
        same = [n for n, own in enumerate(inner) if own == outer[i]]
        other = [n for n, own in enumerate(inner) if own != outer[i]]
        plain[i, random.choice(same)] += sympy.Rational(random.randint(1, 3), 7)
        if random.random() < 0.5:
            n = random.choice(other)
            plain[i, n] = random.choice([1, outer[i]]) * random.choice([1, inner[n]]) / sympy.S(5)
        if outer[i] != 1:
            dummy = theta if outer[i] == x else nu
            full[i, random.choice(same)] = random.choice([1, dummy, outer[i] * dummy]) / sympy.S(11)
    return PI(rows, columns, plain, full=full)


def random_polynomial(random, degree):
    powers = product(range(degree + 1), repeat=2)
    return sympy.Add(*(random.randint(1, 5) * x**i * y**j for i, j in powers))


@pytest.mark.parametrize(
    ("n0", "n1", "n2", "seed"),
    [(0, 1, 0, 0), (0, 1, 0, 1), (1, 2, 0, 2), (0, 0, 1, 0), (0, 0, 1, 1), (1, 1, 1, 0)],
)
def test_T_inverts_D_on_the_states_that_meet_the_conditions(n0, n1, n2, seed):
    random, orders = Random(seed), [0] * n0 + [1] * n1 + [2] * n2
    B = random_conditions(random, n1, n2)
    mixed = sympy.ones(len(orders), n1 + n2) * x
    pie = pie_of(standard_form(DOMAIN, n0=n0, n1=n1, n2=n2, A={(0, 0): 2, (1, 1): mixed}, B=B))
    assert pie.D(pie.T) == PI.identity(DOMAIN.L2() ** len(orders))

    def column(value):
        return list(value) if len(orders) > 1 else [value]

    f = [random_polynomial(random, 1) for _ in orders]
    u = column(pie.T(f))
    assert [g.diff(x, n, y, n) for g, n in zip(u, orders, strict=True)] == f
    assert B(boundary_values(u, n0, n1)).is_zero_matrix
    assert column(pie.T(pie.D(u))) == u
    rate = x * sum(g.diff(x, y) for g in u[n0:])
    assert column(pie.A(f)) == [sympy.expand(2 * g + rate) for g in u]


@pytest.mark.parametrize("seed", range(3))
def test_T_D_fixes_a_state_that_was_found_without_T(seed):
    B, basis = (
        random_conditions(Random(seed), 1, 0),
        [x**i * y**j for i in range(4) for j in range(4)],
    )
    weights = sympy.symbols(f"w:{len(basis)}")
    general = sum(w * p for w, p in zip(weights, basis, strict=True))
    residuals = B(boundary_values([general], 0, 1))
    equations = [e for row in residuals for e in sympy.Poly(row, x, y).coeffs()]
    u = sympy.expand(general.subs(sympy.solve(equations, weights)).subs(dict.fromkeys(weights, 1)))
    pie = pie_of(standard_form(DOMAIN, n1=1, A={}, B=B))
    assert u != 0 and pie.T(u.diff(x, y)) == u


def picking(*columns, width=8):
    return sympy.eye(width)[list(columns), :]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"B": picking(0, 4)}, r"too few rows in L2\[y\]"),
        ({"B": picking(0, 1, 4, 6)}, "too many rows in R"),
        ({"B": picking(0, 4, 6) - picking(1, 5, 7)}, "not well-posed: B H1 must have an inverse"),
        ({"B": picking(0, 4, 6) - picking(1, 4, 6)}, "row 1 of B is zero"),
        ({"B": picking(0, 4, 6, width=9)}, "give a 3 x 8 matrix"),
        ({"B": PI.identity(X)}, "B must act on"),
        ({"A": {(3, 0): 1}}, "pairs"),
        ({"A": {(2, 0): 1}}, r"0 state\(s\) in H2"),
        ({"n1": 0}, "at least one"),
        ({"defaults": {"r": 1}}, "no parameter"),
    ],
)
def test_a_bad_standard_form_is_refused_with_the_reason(arguments, message):
    with pytest.raises(SpecError, match=message):
        standard_form(DOMAIN, **{"n1": 1, "A": {}, "B": picking(0, 4, 6), **arguments})
