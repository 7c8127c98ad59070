"""Tail blocks: their weight, their rows, and what they prove."""

import copy
import json
from dataclasses import replace
from itertools import product
from math import atan2, pi, sqrt

import numpy as np
import pytest
from flint import fmpq
from sympy import Integral
from uncompiled import uncompiled

from piec import Model
from piec.algebra import axis, matrices
from piec.algebra.axis import X
from piec.algebra.bilinear import Pairing, Tabulation, triangle
from piec.algebra.domain import Axis, Box
from piec.algebra.forms import bilinear_form
from piec.algebra.operator import Operator
from piec.algebra.rows import independent_rows
from piec.algebra.sampled import SampledTabulation
from piec.algebra.sparse import PRIME, residue
from piec.errors import InputError, OperatorError, ProofError
from piec.frontend.normalise import normalise
from piec.lpi.analysis import find_analysis
from piec.lpi.plan import drafts, outline, prepare
from piec.pie.atoms import Atom, Images, Step, weight_operator
from piec.proof.certificate import Certificate
from piec.proof.check import derive
from piec.runtime.module import Module

BOX, L2 = Box((Axis("x"),)), ((0,),)
#: u from u_x, with u(0) = 0.
U = Operator.identity(BOX, L2).then(0, (fmpq(1), axis.VOLTERRA))


def form(operator, polynomial):
    scale, factor = axis.axis(full=polynomial)
    state = Operator(BOX, L2, ((),), {(0, 0): {(factor,): scale}})
    return sum(c for _, (_, c) in (state.adjoint() @ operator @ state).terms())


@pytest.mark.parametrize("weight", [None, 0])
@pytest.mark.parametrize("power", [0, 2])
def test_a_tail_is_the_weighted_least_squares_residual(weight, power):
    W = weight_operator(BOX, L2, weight, (power,), cut=4)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    x = (nodes + 1) / 2
    root = np.sqrt(weights / 2 * x**power * (1 if weight is None else x * (1 - x)))
    _, (left,), *_ = np.linalg.lstsq(np.vander(x, 4) * root[:, None], (x**6 - x**4) * root)
    assert float(form(W, X**6 - X**4)) == pytest.approx(left, rel=1e-8)
    assert form(W, X**3 + 2 * X - 1) == 0
    assert (W - W.adjoint()).is_zero()


def test_a_mean_is_a_legendre_coefficient_of_a_derivative():
    mean = Images([U]).row(Atom(0, (Step("mean", 1, 3),)))
    assert form(mean.adjoint() @ mean, 5 * axis.legendre(3) + X) == fmpq(5, 7) ** 2


def pairings():
    images = Images([U])
    local = images(Atom(0, (Step(order=j, degree=a),)) for j in (1, 0, -1) for a in (0, 1))
    numbers = images(Atom(0, (Step("mean", 1, b),)) for b in range(6))
    tails = weight_operator(BOX, local.target, None, cut=3) @ local
    return numbers, [
        Pairing(local.adjoint(), tails, triangle(6), 0, True),
        Pairing(numbers.adjoint(), numbers, triangle(6, 21), 0, True),
    ]


def test_sampled_rows_state_the_same_equation_as_coordinates():
    numbers, terms = pairings()
    sampled, plain = SampledTabulation(terms, numbers).matrix, Tabulation(terms, 1).matrix
    shifted = type(plain)(
        plain.row + sampled.row.max() + 1, plain.column, plain.value, plain.residue
    )
    ranks = [len(independent_rows(m)) for m in (sampled, plain, plain.joined([sampled, shifted]))]
    assert ranks[0] == ranks[1] == ranks[2]
    assert np.bincount(sampled.column)[21:].tolist() == [1] * 21


def test_sampled_rows_agree_in_floats_residues_and_rationals():
    numbers, terms = pairings()
    table = SampledTabulation(terms, numbers)
    exact = table.exact({column: (column, fmpq(1)) for column in range(42)})
    matrix = table.matrix
    entries = [exact[at] for at in zip(matrix.row.tolist(), matrix.column.tolist(), strict=True)]
    assert len(entries) == sum(map(bool, exact.values()))
    assert [residue(entry) for entry in entries] == (matrix.residue % PRIME).tolist()
    assert np.allclose([float(entry) for entry in entries], matrix.value, rtol=1e-14, atol=0)


def test_a_bilinear_form_is_the_product_of_its_operators():
    _, (term, _) = pairings()
    left, matrix = (
        term.left.adjoint(),
        (matrices.hilbert(6, 7)[:, 1:] * np.arange(6).astype(object)),
    )
    composed = term.left @ Operator.matrix(BOX, (0,), matrix.tolist()) @ term.right
    assert (bilinear_form(left, matrix.tolist(), term.right) - composed).is_zero()
    with pytest.raises(OperatorError):
        bilinear_form(left, matrices.hilbert(6, 7).tolist(), term.right)


DAMPING, STIFFNESS = 0.5, 400


@pytest.fixture(scope="module")
def oscillator():
    """y'' + c y' + 400 y = k y(t - 1): three turns of the mode in one delay."""
    model = Model()
    t, k, y = model.time, model.parameter("k", default=1), model.state("y")
    model.equation(y.diff(t, 2) + DAMPING * y.diff(t) + STIFFNESS * y, k * y.subs(t, t - 1))
    return uncompiled(model)


def critical_gain():
    """The least k > 0 with 400 - w^2 + i c w = k exp(-i w)."""
    from scipy.optimize import brentq

    def phase(w):
        return atan2(DAMPING * w, STIFFNESS - w**2) + w

    crossings = (brentq(lambda w, n=n: phase(w) - 2 * pi * n, 0, 60) for n in range(1, 8))
    return min(sqrt((STIFFNESS - w**2) ** 2 + (DAMPING * w) ** 2) for w in crossings)


@pytest.fixture(scope="module")
def proof(oscillator):
    return oscillator.solve(k=round(0.999 * critical_gain(), 3)).prove()


def test_a_long_delay_is_proved_up_to_its_true_margin(oscillator, proof):
    # No delay-independent bound passes c omega = 10.
    assert critical_gain() > 30 and proof.document.proof.ansatz.has_tails
    point = oscillator.values({"k": 1.001 * critical_gain()})
    rungs = range(len(oscillator.climber.rungs.known))
    assert not any(oscillator.climber.attempt(n, point, "native").certified for n in rungs)


def test_a_certificate_with_tails_is_read_back_and_its_cut_counts(proof, tmp_path):
    path = tmp_path / "proof.json"
    proof.save(path)
    Certificate.load(path).check()
    data = json.loads(path.read_text())
    for cut in (0, 129, None):
        changed = copy.deepcopy(data)
        block = changed["proof"]["basis"]["slack"][1]
        block["cut"] = block["cut"] + 1 if cut is None else cut
        path.write_text(json.dumps(changed))
        with pytest.raises((InputError, ProofError)):
            Certificate.load(path).check()


def test_a_tail_does_not_bound_the_norm_from_below(proof):
    system, ranges, analysis, _, leaf, *_ = proof.document
    norm, *rest = leaf.ansatz.lyapunov
    cut = leaf._replace(ansatz=leaf.ansatz._replace(lyapunov=(norm._replace(cut=1), *rest)))
    with pytest.raises(ProofError, match="does not hold the norm"):
        derive(system, ranges, analysis, cut)


def test_moments_make_the_h2_norm_of_a_plate_tight():
    model = Model()
    t, x, y = model.time, model.space("x", 0, 1), model.space("y", 0, 1)
    u = model.state("u", x, y)
    model.equation(u.diff(t), u.diff(x, 2) + u.diff(y, 2) + model.disturbance("w"))
    for variable, end in product((x, y), (0, 1)):
        model.boundary(u.subs(variable, end), 0)
    model.output("z", Integral(u, (x, 0, 1), (y, 0, 1)))
    # The impulse response is (sum_n 8 exp(-n^2 pi^2 t) / (n pi)^2)^2 over odd n.
    rates = np.add.outer(*[(np.arange(1, 60, 2) * pi) ** 2] * 2).ravel()
    sizes = np.multiply.outer(*[8 / (np.arange(1, 60, 2) * pi) ** 2] * 2).ravel()
    truth = sqrt(sizes @ (1 / np.add.outer(rates, rates)) @ sizes)
    h2 = find_analysis("h2")
    pie = prepare(normalise(model), h2)
    rung = next(draft for draft in drafts(pie, h2, None) if draft.label.endswith("7 moments"))
    certificate = Module(replace(outline(pie, h2), rungs=(rung.tabulate(),))).solve().prove()
    assert 1 < float(certificate.claim.bound) / truth < 1.005
