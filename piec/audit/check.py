"""Test each leaf of a proof on random polynomials that meet the boundary conditions.

With u_t taken from the equations, the leaf claims for all such u and w, throughout its box,

    dV/dt + 2 (shift - growth) V + S + 2 (facts) + |z|^2 = gain^2 |w|^2.

Both sides are polynomials in the coefficients of u and w and in the parameters. If they differ,
they almost surely differ at a random point (Schwartz and Zippel).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from math import comb
from typing import TypeAlias

from flint import fmpq_mpoly_ctx

from piec.audit.arithmetic import Json, Number, Rationals, Residues, Table
from piec.audit.facts import holds_on_samples, weighted_fact
from piec.audit.forms import Atoms, gram_form, matrix, mean_product, reach, symmetric
from piec.audit.pde import Fields, Pde, all_fields, expressions, rise
from piec.audit.sampling import Sampler
from piec.errors import ProofError

__all__ = ["audit"]

#: The two ends of each parameter's interval.
Ends: TypeAlias = Sequence[tuple[str, str]]
Energy: TypeAlias = Callable[[Fields], Number]


def _require(condition: object, failure: str) -> None:
    if not condition:
        raise ProofError(f"the second check, by plain calculus, finds that {failure}")


def _leaves(proof: Json, box: Ends) -> Iterator[tuple[Json, Ends]]:
    if "at" not in proof:
        yield proof, box
        return
    k, (low, high) = proof["parameter"], box[proof["parameter"]]
    yield from _leaves(proof["below"], [*box[:k], (low, proof["at"]), *box[k + 1 :]])
    yield from _leaves(proof["above"], [*box[:k], (proof["at"], high), *box[k + 1 :]])


def _random_point(net: Json, box: Ends, numbers: Residues) -> tuple[list[Number], list[Number]]:
    """Values of the parameters, and there the share of each control point.

    Any positive weights make the shares those of a convex combination.
    """
    _require(all(Rationals().number(w) > 0 for w in net["weights"]), "a weight is not positive")
    point, shares = [], [numbers.number("1")]
    for (low, high), n in zip(box, net["degrees"], strict=True):
        s = numbers.draw()
        point.append((1 - s) * numbers.number(low) + s * numbers.number(high))
        bernstein = [comb(n, j) * s**j * (1 - s) ** (n - j) for j in range(n + 1)]
        shares = [share * b for share in shares for b in bernstein]
    shares = [share * numbers.number(w) for share, w in zip(shares, net["weights"], strict=True)]
    total = sum(shares)
    return point, [share / total for share in shares]


def _sizes(system: Json, basis: Json, multipliers: Json = ()) -> tuple[list[int], list[int]]:
    """Along each axis: how many powers the random polynomials hold, and how many their images."""
    blocks = [*basis["lyapunov"], *basis["slack"], {"atoms": basis["lift"]}]
    sides = [side for m in multipliers for pair in m["pairs"] for side in pair]
    degree = max((multiplier["degree"] for multiplier in multipliers), default=0)
    counts, sizes, spare = [], [], 3 if len(system["axes"]) < 3 else 1
    for k in range(len(system["axes"])):
        order = max(field["orders"][k] for field in all_fields(system))
        needed, raised = reach(blocks, k)
        counts.append(order + max(order, needed, 2) + rise(system["conditions"], k) + spare)
        raised = max(raised, degree) + max(system.get("measure", [0]))
        sizes.append(counts[k] + rise([*expressions(system), *sides], k) + raised)
    return counts, sizes


def _slack(leaf: Json, weights: Sequence[Number], u: Atoms) -> Number:
    """S at one point of the box."""
    _require(len(weights) == len(leaf["slack"]), "there is not one slack for each control point")
    corners = ([symmetric(u.pde.numbers, gram) for gram in grams] for grams in leaf["slack"])
    values = (gram_form(leaf["basis"]["slack"], grams, u, u) for grams in corners)
    return sum(weight * value for weight, value in zip(weights, values, strict=True))


def _lift_rows(system: Json, norm: Json) -> list[Json]:
    """The states; and beside a mass, the norm's derivatives of those whose equation has none."""

    def is_displacement(i: int) -> bool:
        terms = [*system["masses"][i]["terms"], *system["dynamics"][i]["terms"]]
        return not any(factor[1] for term in terms for factor in term["factors"])

    parts = [[i, *[0] * len(u["orders"])] for i, u in enumerate(system["states"])]
    parts += [p for p in norm if "masses" in system and any(p[1:]) and is_displacement(p[0])]
    return [[i, *(["derivative", n, 0] for n in orders)] for i, *orders in parts]


def _test_identities(system: Json, leaf: Json, box: Ends) -> None:
    numbers, basis = Residues(), leaf["basis"]
    constants = {name: numbers.number(c) for name, c in leaf["constants"].items()}
    point, weights = _random_point(leaf["net"], box, numbers)
    counts, sizes = _sizes(system, basis, leaf.get("multipliers", ()))
    pde = Pde(system, numbers, point, sizes)
    active = len(all_fields(system)) - (0 if "gain" in constants else len(system["inputs"]))
    sampler = Sampler(pde, numbers, counts, active)
    u = Atoms(pde, sampler.draw())
    lyapunov = [symmetric(numbers, gram) for gram in leaf["lyapunov"]]
    # dV/dt + 2 shift V = 2 V(u_t + shift u, u)
    shift = constants.get("shift", 0) - constants.get("growth", 0)
    moved = [a + m * shift for a, m in zip(pde.rates(u.fields), pde.masses(u.fields), strict=True)]
    if basis["lift"]:
        rows = _lift_rows(system, basis["norm"])
        lift, v = matrix(numbers, leaf["lift"]), Atoms(pde, sampler.draw())
        lifted = mean_product(pde, Atoms(pde, pde.masses(v.fields))(rows), lift, u(basis["lift"]))
        _require(lifted == gram_form(basis["lyapunov"], lyapunov, v, u), "the lift is not V")
        half = mean_product(pde, Atoms(pde, moved)(rows), lift, u(basis["lift"]))
    else:
        _require("masses" not in system, "a mass operator has no lift")
        half = gram_form(basis["lyapunov"], lyapunov, Atoms(pde, moved), u)
    slack = _slack(leaf, weights, u)
    slack += 2 * sum(weighted_fact(pde, m, u.fields) for m in leaf.get("multipliers", ()))
    supply = pde.input_energy(u.fields)
    _require(
        2 * half + slack + pde.output_energy(u.fields) == constants.get("gain", 0) ** 2 * supply,
        "the Lyapunov identity does not hold for this system",
    )


def _exact(system: Json, leaf: Json, box: Ends, degrees: Sequence[int]) -> tuple[Pde, Energy]:
    """The PDE and V in rationals, for polynomials of these degrees, at one corner of the box."""
    numbers, basis = Rationals(), leaf["basis"]
    sizes = _sizes(system, {**basis, "slack": []})
    room = [size + max(n + 1 - count, 0) for n, count, size in zip(degrees, *sizes, strict=True)]
    pde = Pde(system, numbers, [numbers.number(low) for low, _ in box], room)
    lyapunov = [symmetric(numbers, gram) for gram in leaf["lyapunov"]]

    def energy(fields: Fields) -> Number:
        u = Atoms(pde, fields)
        return gram_form(basis["lyapunov"], lyapunov, u, u)

    return pde, energy


def _test_facts(system: Json, leaf: Json, box: Ends) -> None:
    numbers, multipliers = Rationals(), [m | {"degree": 0} for m in leaf["multipliers"]]
    counts, sizes = _sizes(system, {"lyapunov": [], "slack": [], "lift": []}, multipliers)
    pde = Pde(system, numbers, [numbers.number(low) for low, _ in box], sizes)
    true = holds_on_samples(pde, multipliers, [min(count, 4) for count in counts])
    _require(true, "a fact is false of the nonlinear term")


def _divided(pde: Pde, top: Table, bottom: Table) -> Table:
    ring = fmpq_mpoly_ctx.get(("x", len(pde.intervals) + 1), "lex")
    monomials = [(0, *powers) for powers in pde.polynomials.monomials()]
    a, b = (ring.from_dict(dict(zip(monomials, p.entries(), strict=True))) for p in (top, bottom))
    return pde.polynomials.of([(a // b)[powers] for powers in monomials] if a else ())


def _test_impulses(system: Json, leaf: Json, box: Ends, bound: str) -> None:
    """No parameter with an interval multiplies a disturbance."""
    pde, energy = _exact(system, leaf, box, [0] * len(system["axes"]))
    one = pde.polynomials.from_terms({(0,) * len(pde.intervals): 1})
    fields, total = range(len(all_fields(system))), 0
    for k in fields[-len(system["inputs"]) :]:
        kicks = pde.rates([one * int(i == k) for i in fields])
        pairs = zip(kicks, pde.masses([one] * len(fields)), strict=True)
        jump = [_divided(pde, kick, density) for kick, density in pairs]
        _require(pde.masses(jump) == kicks, "an impulse leaves no polynomial state")
        total += energy(jump)
    _require(total <= pde.numbers.number(bound) ** 2, "the impulses leave more than the bound")


def _degrees(system: Json, polynomials: Json) -> list[int]:
    terms = [term for polynomial in polynomials for term in polynomial]
    return [max((term[1 + k] for term in terms), default=0) for k in range(len(system["axes"]))]


def _test_witness(system: Json, leaf: Json, box: Ends) -> None:
    """It meets the conditions and the constraints, and V is negative there."""
    pde, energy = _exact(system, leaf, box, _degrees(system, leaf["witness"]))
    state = pde.stored(leaf["witness"])
    sides = zip(system.get("masses", ()), system["dynamics"], strict=False)
    for condition in [*system["conditions"], *(rate for mass, rate in sides if not mass["terms"])]:
        _require(not pde.value(condition, state), "the witness does not meet the conditions")
    _require(energy(state) < 0, "V is not negative at the witness")


def _test_response(data: Json, leaf: Json, box: Ends) -> None:
    """With i omega M u = A(u, w) + M r, the bound is at most (|z| - leak |r|) / |w|."""
    system, response = data["system"], data["response"]
    listed = [p for part in (*response["fields"], *response["residual"]) for p in part]
    pde, _ = _exact(system, leaf, box, _degrees(system, listed))
    u, r = ([pde.stored(part) for part in response[key]] for key in ("fields", "residual"))
    number = pde.numbers.number
    for part, turned, residual in zip(u, ([-p for p in u[1]], u[0]), r, strict=True):
        velocity = [
            p * number(response["frequency"]) - q for p, q in zip(turned, residual, strict=True)
        ]
        met = not any(pde.value(condition, part) for condition in system["conditions"])
        _require(met and pde.masses(velocity) == pde.rates(part), "the response is no solution")
    norm = leaf["basis"]["norm"]
    leak = number(data["claim"]["K"]) ** 4 * number(leaf["constants"]["floor"]) ** 2
    lost = leak / number(response["drain"]) * sum(pde.squared_norm(norm, part) for part in r)
    kept = number(response["bound"]) ** 2 * sum(map(pde.input_energy, u))
    # sqrt(kept) + sqrt(lost) <= |z|
    spare = sum(map(pde.output_energy, u)) - kept - lost
    _require(spare >= 0 and spare**2 >= 4 * kept * lost, "the response gives a lower gain")


def audit(data: Json) -> None:
    """Raise `ProofError` if an identity fails in this JSON, which the first check has accepted."""
    system, claim = data["system"], data["claim"]
    whole = [(v, v) if isinstance(v, str) else (v[0], v[1]) for v in data["values"]]
    for leaf, box in _leaves(data["proof"], whole):
        _test_identities(system, leaf, box)
        if "multipliers" in leaf:
            _test_facts(system, leaf, box)
        if claim["analysis"] == "h2":
            _test_impulses(system, leaf, box, claim["bound"])
        if "floor" not in leaf["constants"]:
            _test_witness(system, leaf, box)
        if "response" in data:
            _test_response(data, leaf, box)
