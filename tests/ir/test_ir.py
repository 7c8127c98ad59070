"""Every pass keeps the operator and does its job, and nodes check their shapes."""

from functools import reduce

import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from piec.algebra import axis
from piec.algebra.domain import Axis, Box
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Ratio, parameter
from piec.errors import OperatorError
from piec.ir import passes
from piec.ir.evaluate import evaluate
from piec.ir.nodes import Add, Adjoint, Constant, Decision, Variable, constant, summands
from piec.ir.passes import PIPELINE, normal_terms, simplify
from piec.ir.passes.adjoints import push_adjoints
from piec.ir.passes.distribute import distribute
from piec.ir.passes.fold import fold_constants
from piec.ir.passes.hoist import hoist_parameters
from piec.ir.printing import text

BOX, SPACE, r = Box((Axis("x"),), ("r",)), ((0,), (0,)), parameter(0)


def matrix(*rows):
    return Operator.matrix(BOX, (0,), [[ONE * c for c in row] for row in rows])


A = constant(matrix([1, 2], [0, 3]).then(0, (ONE, axis.VOLTERRA)), "A")
B = constant(matrix([0, 1], [-1, 1]).then(0, axis.axis(axis.X, full=axis.S)), "B")
C = constant(A.operator * r + B.operator * (1 / (r + 1)) + matrix([1, 0], [r, 0]), "C")
NIL = constant(matrix([0, 0], [0, 0]), "N")
P, Q, g = (
    Decision(BOX, SPACE, SPACE, v)
    for v in (Variable("P", 2, 2, positive=True), Variable("Q", 2, 2), Variable("g"))
)
VALUES = {
    unknown.variable: [list(map(fmpq, row)) for row in rows]
    for unknown, rows in ((P, [[5, 2], [2, 7]]), (Q, [[1, -3], [4, 11]]), (g, [[13]]))
}


def grown(leaves, known=None):
    """Expressions in which each product has one factor from `known`."""

    def step(inner):
        other = inner if known is None else known
        return st.one_of(
            st.builds(lambda a, b: a + b, inner, inner),
            st.builds(lambda a, b: a - b, inner, inner),
            st.builds(lambda a, c: a * c, inner, st.sampled_from([0, 1, -2, r, 1 / r])),
            st.builds(lambda a, b: a @ b, inner, other),
            st.builds(lambda a, b: b @ a, inner, other),
            inner.map(lambda a: a.adjoint()),
        )

    return st.recursive(st.sampled_from(leaves), step, max_leaves=2 if known is None else 4)


EXPRESSIONS = grown([P, Q, g, A @ Q @ C], grown([A, B, C, NIL, constant(A.operator, "twin")]))


def same(a, b):
    return (evaluate(a, VALUES) - evaluate(b, VALUES)).is_zero()


def shown(node):
    return text(node, ["r"])


def test_evaluate_agrees_with_the_algebra():
    q = matrix([1, -3], [4, 11])
    expected = B.operator.adjoint() @ q.adjoint() @ A.operator * r - C.operator * 13
    node = (A.adjoint() @ Q @ B).adjoint() * r - g @ C
    assert (evaluate(node, VALUES) - expected).is_zero() and not same(Q, Q.adjoint())


@pytest.mark.parametrize("rewrite", dict.fromkeys(PIPELINE), ids=lambda f: f.__name__)
@settings(max_examples=40)
@given(EXPRESSIONS)
def test_a_pass_keeps_the_operator(rewrite, node):
    assert same(rewrite(node), node)
    prepared = reduce(lambda n, earlier: earlier(n), PIPELINE[: PIPELINE.index(rewrite)], node)
    assert same(rewrite(prepared), node)


@given(EXPRESSIONS)
def test_the_normal_form_has_no_parameter_inside(node):
    terms = list(normal_terms(node))
    products = [constant(L, "L") @ X @ constant(R, "R") * c for c, L, X, R in terms]
    assert same(sum(products, node * 0), node)
    for operator in (known for _, L, _, R in terms for known in (L, R)):
        assert not any(isinstance(value, Ratio) for _, (_, value) in operator.terms())


@pytest.mark.parametrize("skipped", range(len(PIPELINE)))
def test_the_normal_form_needs_every_pass(skipped, monkeypatch):
    node = (A @ (B @ Q + P) @ C).adjoint()
    assert len(list(normal_terms(node))) == 6
    monkeypatch.setattr(passes, "PIPELINE", PIPELINE[:skipped] + PIPELINE[skipped + 1 :])
    with pytest.raises(OperatorError, match="term"):
        list(normal_terms(node))


def test_a_constant_term_is_not_in_normal_form():
    with pytest.raises(OperatorError, match="one variable"):
        list(normal_terms(A @ P + B))


def test_a_symmetric_variable_is_its_own_adjoint():
    S = Decision(BOX, SPACE, SPACE, Variable("S", 2, 2, symmetric=True))
    assert shown(simplify((A @ S + Q).adjoint())) == "S A* + Q'" and S.variable.size == 3


@pytest.mark.parametrize(
    ("rewrite", "node", "expected"),
    [
        (push_adjoints, (A @ Q @ B + P * 2).adjoint(), "B* Q' A* + 2 P"),
        (push_adjoints, (A @ Q).adjoint().adjoint(), "A Q"),
        (distribute, A @ (P + Q * 2) @ (A - B), "A P A - A P B + 2 A Q A - 2 A Q B"),
    ],
)
def test_a_pass_does_its_job(rewrite, node, expected):
    assert shown(rewrite(node)) == expected


def test_constants_are_folded_and_hoisted():
    assert [type(f) for f in fold_constants(A @ B @ P @ B @ A).factors] == [
        Constant,
        Decision,
        Constant,
    ]
    assert not any(isinstance(n, Adjoint) for n in push_adjoints((A @ P).adjoint()).walk())
    hoisted = hoist_parameters(C)
    assert isinstance(hoisted, Add) and {c for c, _ in summands(hoisted)} == {ONE, r, 1 / (r + 1)}


def test_shapes_are_checked():
    row = constant(A.operator.row(0), "row")
    elsewhere = constant(Operator.identity(Box((Axis("y"),)), SPACE), "I")
    assert (row @ P).adjoint().source == ((0,),)
    for build, reason in (
        (lambda: row + P, r"cannot add.*L2\[x\] is not L2\[x\]\^2"),
        (lambda: row.adjoint() + P, "cannot add"),
        (lambda: P @ row, "cannot compose"),
        (lambda: P + elsewhere, "different domains"),
        (lambda: P @ elsewhere, "different domains"),
        (lambda: (A + P) @ (Q * 2).adjoint(), "not linear"),
    ):
        with pytest.raises(OperatorError, match=reason):
            build()
