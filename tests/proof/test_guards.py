"""Proofs made by hand, most of something false. One guard stops each, and `.ci/guards.py` lists any
guard that no test needs."""

from dataclasses import replace

import pytest
from flint import fmpq
from standard_forms import form

from piec import Certificate, ProofError
from piec.algebra.domain import Axis
from piec.algebra.scalars import parameter
from piec.audit.check import audit
from piec.facts.multipliers import Multiplier
from piec.pie.atoms import Ansatz, Atom, Block, Derivative, Step
from piec.pie.system import Guard, Nonlinearity, Parameter
from piec.proof import inequality_layout, layout
from piec.proof.check import derive
from piec.proof.layout import Document, Leaf, Split
from piec.proof.multipliers import Weighted
from piec.proof.rules import Claim
from piec.proof.second import with_facts

R, ONE, HALF = parameter(0), fmpq(1), fmpq(1, 2)
UNIT = [(fmpq(0), ONE)]
#: u_t = -u and u_t = u, with no diffusion.
FADING, GROWING = form("u:1", "-u"), form("u:1", "u", "u[low0]")


def leaf(V=1, S=2, steps=(), norm=(0,), **constants):
    """V and S are multiples of the sum of the squares of u and of these other atoms."""
    atoms = tuple(Atom(0, (step,)) for step in (Step(), *steps))
    V, S = ([[fmpq(c * (a == b)) for a in atoms] for b in atoms] for c in (V, S))
    blocks = (Block(atoms),)
    ansatz = Ansatz(tuple(Derivative(0, (n,)) for n in norm), blocks, blocks if S[0][0] else ())
    return Leaf(ansatz, constants or {"floor": HALF}, [V], [], [[S] if S[0][0] else []])


def growth(V=-1, S=1, power=1):
    return leaf(V, S, growth=HALF)._replace(witness=({(power,): ONE},))


def nonlinear(rate, formula):
    both = form("u:0 n:0", f"{rate}; u")
    term = Nonlinearity(both.states[1], formula, both.dynamics[1:])
    return replace(both, states=both.states[:1], dynamics=both.dynamics[:1], nonlinearities=(term,))


def with_fact(size, name="0: sector", equality=False):
    """dV/dt + 2 size u n = 0 for V = |u|^2."""
    return leaf(S=0)._replace(multipliers=(Weighted(Multiplier(name), equality, [[fmpq(size)]]),))


def varied(system, **changes):
    return replace(system, parameters=(Parameter("r", ONE),), **changes)


def scaled(system, factor):
    (rate,) = system.dynamics
    terms = tuple(replace(term, coefficient=term.coefficient * factor) for term in rate.terms)
    return varied(system, dynamics=(replace(rate, terms=terms),))


def tied():
    """u_t = u, with the constraint 0 = r u - v."""
    system = form("u:1 v:0", "u; u - v", "u[low0]", masses="u;")
    rate, constraint = system.dynamics
    terms = replace(constraint.terms[0], coefficient=R), constraint.terms[1]
    return varied(system, dynamics=(rate, replace(constraint, terms=terms)))


CUBE = "^", "a0", "3"
SLOPED = leaf(steps=[Step(order=1)], norm=(0, 1))
TRACED = leaf(steps=[Step(order=1), Step("low")], norm=(0, 1))
DISK = replace(FADING, measure=(1,))
TRUE = [
    (FADING, [], "bounded", TRACED),
    (DISK, [], "bounded", SLOPED),
    (GROWING, [], "instability", growth()),
    (nonlinear("-n", CUBE), [], "bounded", with_fact(1)),
    (varied(FADING), UNIT, "bounded", Split(0, HALF, SLOPED, SLOPED)),
    (varied(FADING, axes=(Axis("x", fmpq(0), R + 1),)), UNIT, "bounded", leaf()),
]
FALSE = {
    "the leaves differ in norm": (varied(FADING), UNIT, "bounded", Split(0, HALF, SLOPED, leaf())),
    "weighted norm does not bound": (DISK, [], "bounded", TRACED),
    "a radius is negative": (replace(DISK, axes=(Axis("x", -ONE, ONE),)), [], "bounded", leaf()),
    "mass operator (needs a|has no) lift": (form("u:1", "-u", masses="-u"), [], "bounded", leaf()),
    "not negative at the witness": (FADING, [], "instability", growth(V=1, S=3)),
    "witness does not meet": (GROWING, [], "instability", growth(power=0)),
    "for one value of the parameters only": (
        *(tied(), UNIT, "instability"),
        growth()._replace(slack=growth().slack * 2),
    ),
    "added damping acts on more": (
        replace(form("u:1", "u - 2 u", "u[low0]"), damping=form("u:1", "-2 u").dynamics),
        *([], "bounded", leaf()),
    ),
    "needs a fixed domain": (
        *(varied(GROWING, axes=(Axis("x", fmpq(0), 2 - R),)), UNIT),
        *("instability", growth()),
    ),
    "a multiplier is not positive": (nonlinear("n", CUBE), [], "bounded", with_fact(-1)),
    "not of the kind": (nonlinear("n", CUBE), [], "bounded", with_fact(-1, equality=True)),
    "belongs to no fact": (nonlinear("-n", ("cos", "a0")), [], "bounded", with_fact(1)),
    "a denominator may vanish": (
        *(scaled(FADING, 1 / (1 - 2 * R)), UNIT, "bounded"),
        leaf()._replace(slack=leaf().slack * 2),
    ),
    "must be positive in the whole interval": (
        *(varied(FADING, guards=(Guard(1 - 2 * R, "the delay"),)), UNIT),
        *("bounded", leaf()),
    ),
}


@pytest.mark.parametrize(("system", "ranges", "analysis", "proof"), TRUE)
def test_the_true_neighbours_pass_both_checks(system, ranges, analysis, proof):
    assert Certificate.of(system, analysis, ranges, proof).claim.K > 0


@pytest.mark.parametrize("reason", FALSE)
def test_the_first_check_refuses(reason):
    with pytest.raises(ProofError, match=reason):
        derive(*FALSE[reason])


def dumped(system, ranges, analysis, proof):
    return with_facts(Document(system, ranges, analysis, Claim("L2", ONE, ONE), proof))


@pytest.mark.parametrize("reason", [r for r in FALSE if "witness" in r or "lift" in r])
def test_the_second_check_refuses_too(reason):
    with pytest.raises(ProofError, match=reason):
        audit(dumped(*FALSE[reason]))


def test_the_second_check_finds_a_false_fact_and_a_negative_weight():
    data = dumped(*TRUE[3])
    data["system"]["nonlinearities"][0][1] = ["sin", "a0"]
    with pytest.raises(ProofError, match="a fact is false"):
        audit(data)
    data = dumped(*TRUE[0])
    data["proof"]["net"]["weights"] = ["-1"]
    with pytest.raises(ProofError, match="a weight is not positive"):
        audit(data)


def test_the_second_check_divides_an_impulse_by_the_mass():
    """(1 + x) u_t = -(1 + x) u + w leaves u = 1 / (1 + x), which is no polynomial."""
    both = form("u:0 w:-", "-u - u[0^1] + w;", masses="u + u[0^1];")
    system = replace(
        both,
        states=both.states[:1],
        inputs=both.states[1:],
        dynamics=both.dynamics[:1],
        masses=both.masses[:1],
    )
    proof = leaf(V=0, S=0)
    proof = proof._replace(ansatz=proof.ansatz._replace(lift=(Atom(0, (Step(),)),)), lift=[[0]])
    data = dumped(system, [], "h2", proof)
    data["claim"]["bound"] = "1"
    with pytest.raises(ProofError, match="leaves no polynomial"):
        audit(data)


def two_states():
    """As a file: a field, an ODE state and a condition."""
    system = form("u:1,1 X:-,-", "-u + X; -X", "u[low0,0]")
    atoms = (Atom(1, (Step(), Step())),)
    ansatz = Ansatz((Derivative(0, (0, 0)),), (Block(atoms),), ())
    proof = Leaf(ansatz, {"floor": ONE}, [[[ONE]]], [], [[]])
    proof = proof._replace(multipliers=(Weighted(Multiplier("f"), False, [[ONE]]),))
    return layout.dump(Document(system, [], "bounded", Claim("L2", ONE, ONE), proof))


NOTHING = {"axes": [], "terms": []}
MALFORMED = [
    ("system states 0 axes", [1, 0], "increasing order"),
    ("system states 1 orders", [1, 0], "an axis that it lacks"),
    ("system dynamics 0 terms 1 factors 0", ["low", 0, 0, 0], "does not fit"),
    ("system conditions 0 terms 0 factors 0", ["low", 0, 1, 0], "does not fit"),
    ("system dynamics 0 terms 0 factors 0", ["multiply", 0, 0, 1], "does not fit"),
    ("system dynamics 0", NOTHING, "the variables of its state"),
    ("system inputs", [{"name": "w", "axes": [], "orders": [0, 0]}], "go with a gain"),
    ("system outputs", [{"name": "z", "value": NOTHING}], "go with a gain"),
    ("system damping", [NOTHING | {"axes": [0, 1]}, NOTHING], "added damping"),
    ("proof basis lyapunov 0 atoms 0 1", ["moment", 1, 0], "an axis that its field lacks"),
    ("proof", [], "not an object"),
    ("proof multipliers 0 matrix", [["1", "9"], ["0", "1"]], "not symmetric"),
]


@pytest.mark.parametrize(("path", "value", "reason"), MALFORMED)
def test_the_reader_refuses(path, value, reason):
    holder = data = two_states()
    assert layout.read(data).analysis == "bounded"
    *keys, last = (int(key) if key.isdigit() else key for key in path.split())
    for key in keys:
        holder = holder[key]
    holder[last] = value
    with pytest.raises(ValueError, match=reason):
        layout.read(data)


def test_a_list_is_no_certificate():
    with pytest.raises(ValueError, match="does not name the format"):
        layout.read([])


def test_a_version_is_a_whole_number():
    keys = "format", "claim", "values", "domain", "operands", "constraints"
    with pytest.raises(ValueError, match="of version 2 only"):
        inequality_layout.read(dict.fromkeys(keys) | {"version": 2.0})
