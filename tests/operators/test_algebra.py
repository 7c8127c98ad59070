"""The public algebra against direct integration, between every two of R, L2[x], L2[y], L2[x,y].

The reference below is the paper's definition of each term, integrated in SymPy's polynomial rings.
"""

from itertools import product
from random import Random

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import QQ, Rational

from piec import PI, Domain

x, y = VARIABLES = sympy.symbols("x y")
ENDS = (Rational(-1, 2), 1), (1, 3)
DOMAIN = Domain((x, *ENDS[0]), (y, *ENDS[1]))
RING, *GENERATORS = sympy.ring([x, y, *DOMAIN.dummies], QQ)
OUTER, INNER = GENERATORS[:2], GENERATORS[2:]
COMPONENTS = {"R": (), "x": (0,), "y": (1,), "xy": (0, 1)}
PAIRS = list(product(COMPONENTS, repeat=2))
seeds = given(seed=st.integers(0, 2**32))
few = settings(max_examples=2)


def space(name):
    return DOMAIN.L2(*(VARIABLES[k] for k in COMPONENTS[name])) if name != "R" else DOMAIN.R


def polynomial(random, generators, terms=2):
    def term():
        value = RING(QQ(random.choice([-3, -2, -1, 1, 2, 3]), random.randint(1, 3)))
        for generator in generators:
            value *= generator ** random.choice([0, 0, 1, 2])
        return value

    return sum(term() for _ in range(terms))


def function(random, name):
    return polynomial(random, [OUTER[k] for k in COMPONENTS[name]], 4)


def integral(p, variable, low, high):
    k = GENERATORS.index(variable)
    primitive = RING({(*e[:k], e[k] + 1, *e[k + 1 :]): c / (e[k] + 1) for e, c in p.items()})
    return primitive.compose(variable, RING(high)) - primitive.compose(variable, RING(low))


def inner_product(u, v, name):
    p = u * v
    for k in COMPONENTS[name]:
        p = integral(p, OUTER[k], *ENDS[k])
    return p


class Sample:
    """A random operator: as a `PI`, and as a map of polynomials."""

    def __init__(self, random, target, source, smooth=(), words=("multiplier", "lower", "upper")):
        self.shared = [k for k in COMPONENTS[target] if k in COMPONENTS[source]]
        self.lost = [k for k in COMPONENTS[source] if k not in self.shared]
        self.kernels = {}
        for choice in product(*(words[k in smooth :] for k in self.shared)):
            dummies = [INNER[k] for k, w in self.along(choice) if w != "multiplier"]
            visible = [OUTER[k] for k in (*COMPONENTS[target], *self.lost)]
            self.kernels[choice] = polynomial(random, visible + dummies)
        named = {"_".join(c) or "multiplier": p.as_expr() for c, p in self.kernels.items()}
        self.operator = PI(space(target), space(source), **named)

    def along(self, choice):
        return zip(self.shared, choice, strict=True)

    def __call__(self, u):
        total = RING(0)
        for choice, kernel in self.kernels.items():
            integrals = [(k, word) for k, word in self.along(choice) if word != "multiplier"]
            term = u
            for k, _ in integrals:
                term = term.compose(OUTER[k], INNER[k])
            term *= kernel
            for k, word in integrals:
                low = OUTER[k] if word == "upper" else ENDS[k][0]
                term = integral(term, INNER[k], low, OUTER[k] if word == "lower" else ENDS[k][1])
            for k in self.lost:
                term = integral(term, OUTER[k], *ENDS[k])
            total += term
        return total


def image(operator, u, target, source):
    """P u by the reference, from the kernels that P reports."""
    reference = Sample(Random(0), target, source, words=())
    count = len(reference.shared)
    reference.kernels = {
        ("multiplier",) * count if name == "multiplier" else tuple(name.split("_")): RING(m[0, 0])
        for name, m in operator.kernels().items()
    }
    return reference(u)


@pytest.mark.parametrize(("target", "source"), PAIRS)
@few
@seeds
def test_application_sums_and_multiples(target, source, seed):
    random = Random(seed)
    P, Q = Sample(random, target, source), Sample(random, target, source)
    u = function(random, source)
    assert RING(P.operator(u.as_expr())) == P(u)
    combination = Rational(2, 3) * P.operator - Q.operator / 2
    assert image(combination, u, target, source) == P(u) * QQ(2, 3) - Q(u) / 2


@pytest.mark.parametrize("middle", COMPONENTS)
@pytest.mark.parametrize(("target", "source"), PAIRS)
def test_composition(target, middle, source):
    random = Random(f"{target} {middle} {source}")
    P, Q = Sample(random, target, middle), Sample(random, middle, source)
    u = function(random, source)
    assert image(P.operator @ Q.operator, u, target, source) == P(Q(u))


@pytest.mark.parametrize(("target", "source"), PAIRS)
@few
@seeds
def test_associativity_and_the_adjoint_of_a_product(target, source, seed):
    random = Random(seed)
    names = [target, random.choice("Rxy"), random.choice(list(COMPONENTS)), source]
    P, Q, R = (Sample(random, *names[n : n + 2]).operator for n in range(3))
    assert (P @ Q) @ R == P @ (Q @ R)
    assert (P @ Q).H == Q.H @ P.H


@pytest.mark.parametrize(("target", "source"), PAIRS)
@few
@seeds
def test_adjoint(target, source, seed):
    random = Random(seed)
    P, u, v = Sample(random, target, source), function(random, source), function(random, target)
    back = image(P.operator.adjoint(), v, source, target)
    assert inner_product(v, P(u), target) == inner_product(back, u, source)
    assert P.operator == P.operator.H.H


@pytest.mark.parametrize(
    ("target", "source", "k"), [(t, s, k) for t, s in PAIRS for k in COMPONENTS[t]]
)
@few
@seeds
def test_derivatives_and_boundary_values(target, source, k, seed):
    random = Random(seed)
    P, u = Sample(random, target, source, smooth=[k]), function(random, source)
    assert image(P.operator.diff(VARIABLES[k]), u, target, source) == P(u).diff(OUTER[k])
    end, rest = random.choice(ENDS[k]), target.replace("xy"[k], "") or "R"
    trace = P.operator.at(VARIABLES[k], end)
    assert image(trace, u, rest, source) == P(u).compose(OUTER[k], RING(end))


@pytest.mark.parametrize("names", [["R"], ["x"], ["y"], ["R", "x"], ["x", "y"], ["R", "x", "y"]])
@few
@seeds
def test_the_inverse_of_a_separable_operator(names, seed):
    random = Random(seed)
    rows = [[Sample(random, t, s, words=["full"]) for s in names] for t in names]
    Q = PI.block([[cell.operator for cell in row] for row in rows])
    inverse = (Q + 7 * PI.identity(Q.source)).inverse()
    u = [function(random, name) for name in names]
    v = [sum(P(f) for P, f in zip(row, u, strict=True)) + 7 * u[i] for i, row in enumerate(rows)]
    for i, target in enumerate(names):
        assert sum(image(inverse[i, j], v[j], target, s) for j, s in enumerate(names)) == u[i]
    assert Q @ inverse + 7 * inverse == PI.identity(Q.source)


def test_an_inverse_needs_no_invertible_corner_block():
    own = DOMAIN.R * DOMAIN.L2(x) ** 2
    Q = PI(own, own, [[0, 1, x], [1, 1, x], [0, 0, 1]])
    assert Q @ Q.inverse() == Q.inverse() @ Q == PI.identity(own)


def test_blocks_of_0112_operators_compose_as_matrices():
    random = Random(1)
    left, right = (
        [[Sample(random, t, s).operator for s in COMPONENTS] for t in COMPONENTS] for _ in "PQ"
    )
    P, Q = PI.block(left), PI.block(right)
    assert P.source == DOMAIN.R * DOMAIN.L2(x) * DOMAIN.L2(y) * DOMAIN.L2()
    assert P[3, 1] == left[3][1] and P.H[1, 3] == left[3][1].H
    assert P[1:3, [0, 3]] == PI.block([[row[0], row[3]] for row in left[1:3]])
    terms = [left[1][n] @ right[n][2] for n in range(4)]
    assert (P @ Q)[1, 2] == sum(terms[1:], terms[0])
    assert PI(P.target, P.source, **P.kernels()) == P


def test_parameters_in_ends_and_kernels():
    L, c = sympy.symbols("L c")
    domain = Domain((x, 0, L), parameters=[L, c, sympy.pi])
    V = PI(domain.L2(), domain.L2(), lower=c * sympy.pi)
    assert V.H(1) == sympy.expand(c * sympy.pi * (L - x))
    assert V.diff(x) == c * sympy.pi * PI.identity(domain.L2())
    assert V(sympy.cos(x)) == c * sympy.pi * sympy.sin(x)


def test_three_variables():
    z = sympy.Symbol("z")
    domain = Domain((x, 0, 1), (y, 0, 2), (z, 0, 3))
    P = PI(domain.L2(x, z), domain.L2(), lower_upper=y)
    assert P(1) == sympy.expand(2 * x * (3 - z))
    assert P.H(1) == sympy.expand((1 - x) * y * z)
