"""A stored response encloses the true gain, and proves nothing once it is altered."""

from dataclasses import replace
from fractions import Fraction
from math import cos, sin, sqrt

import numpy as np
import pytest
from flint import fmpq

import piec
from piec import Certificate, ProofError
from piec.proof.existence.delays import mass
from piec.proof.gain_below import gain_below
from piec.proof.second import second_check
from piec.queries.gain_below import with_response


def rod():
    model = piec.Model()
    t, x = model.time, model.space("x", 1, 3)
    u, w = model.state("u", x), model.disturbance("w")
    model.equation(u.diff(t), u.diff(x, 2) + u / 4)
    model.boundary(u.subs(x, 1), 0)
    model.boundary(u.diff(x).subs(x, 3), w)
    model.output("z", u)
    return model, 2 * sqrt(1 - sin(2) / 2) / cos(1)


def delay():
    model = piec.Model()
    t, y, w = model.time, model.state("y"), model.disturbance("w")
    model.equation(y.diff(t), -y.subs(t, t - 1) + w)
    model.output("z", y)
    s = 1j * np.linspace(1.2, 1.4, 200_001)
    return model, 1 / abs(s + np.exp(-s)).min()


@pytest.fixture(scope="module", params=[rod, delay])
def enclosed(request):
    model, truth = request.param()
    return with_response(piec.compile(model, "hinf").solve().prove()), truth


def test_the_bracket_is_tight_around_the_truth(enclosed, tmp_path):
    enclosed[0].save(tmp_path / "gain.json")
    certificate, truth = Certificate.load(tmp_path / "gain.json"), enclosed[1]
    certificate.check()
    low, high = certificate.bracket
    assert truth * (1 - 1e-3) < low <= truth <= high
    assert "It is at least" in certificate.statement()


def shifted(parts, field, powers=(3,)):
    """With a small monomial added to the real part of one field."""
    real = [dict(p) for p in parts[0]]
    powers = powers if any(any(m) for m in real[field]) else (0,)
    real[field][powers] = real[field].get(powers, 0) + fmpq(1, 10**30)
    return tuple(real), parts[1]


def altered(response):
    zero = tuple(tuple({} for _ in part) for part in response.fields)
    empty = tuple(tuple({} for _ in part) for part in response.residual)
    return {
        "does not solve": [
            response._replace(residual=shifted(response.residual, -1)),
            response._replace(frequency=response.frequency + 1),
            response._replace(residual=empty),
        ],
        "breaks a condition|does not solve": [
            response._replace(fields=shifted(response.fields, -1))
        ],
        "below the response's drain": [response._replace(drain=fmpq(n)) for n in (1000, 0, -1)],
        "no disturbance": [response._replace(fields=zero, residual=empty)],
        "outweighs": [response._replace(drain=fmpq(1, 10**200))],
    }


def test_an_altered_response_is_refused(enclosed):
    document = enclosed[0].document
    for reason, responses in altered(document.response).items():
        for response in responses:
            with pytest.raises(ProofError, match=reason):
                gain_below(document, response)


def test_each_check_refuses_a_higher_bound_and_a_false_solution(enclosed):
    document = enclosed[0].document
    higher = document.response._replace(bound=document.response.bound + fmpq(1, 10**6))
    with pytest.raises(ProofError, match="claimed bound from below"):
        Certificate(document._replace(response=higher)).check()
    for response in (higher, *altered(document.response)["does not solve"]):
        with pytest.raises(ProofError, match="second check"):
            second_check(document._replace(response=response))


def test_a_residual_needs_existence_and_its_conditions(enclosed, monkeypatch):
    document = enclosed[0].document
    response = document.response
    # The output must vanish too.
    conditions = (*document.system.conditions, document.system.outputs[0][1])
    stricter = document._replace(system=replace(document.system, conditions=conditions))
    with pytest.raises(ProofError, match="response breaks a condition"):
        gain_below(stricter, response)
    with pytest.raises(ProofError, match="the response is no solution"):
        second_check(stricter)
    for name, reason in (
        ("reaches_every_state", "residual breaks a condition"),
        ("has_bounded_solutions", "needs solutions to exist"),
    ):
        with monkeypatch.context() as patch, pytest.raises(ProofError, match=reason):
            patch.setattr(f"piec.proof.gain_below.{name}", lambda _: False)
            gain_below(document, response)


def test_only_a_gain_has_a_response(enclosed):
    document = enclosed[0].document._replace(analysis="h2")
    with pytest.raises(ProofError, match="gain of a linear system"):
        gain_below(document, document.response)
    assert with_response(Certificate(document._replace(response=None))).bracket is None


def test_a_response_serves_a_whole_interval_or_none():
    """The gain of y_t = -a y + w is 1 / a, which is least at the second control point."""
    model = piec.Model()
    y, w, a = model.state("y"), model.disturbance("w"), model.parameter("a", 1)
    model.equation(y.diff(model.time), -a * y + w)
    model.output("z", y)
    top = 1 + Fraction(1, 10**7)
    certificate = with_response(piec.compile(model, "hinf").solve(a=(1, top)).prove())
    certificate.check()
    assert 0.99 < certificate.bracket[0] <= 1 / top
    document = certificate.document
    system = replace(document.system, masses=(mass(document.system, 0),))
    with pytest.raises(ProofError, match="no interval beside a mass"):
        gain_below(document._replace(system=system), document.response)
