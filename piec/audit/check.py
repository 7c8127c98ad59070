"""Test each leaf of a proof on random polynomials that meet the boundary conditions.

With u_t taken from the equations, the leaf claims for all such u and w, throughout its box,

    dV/dt + 2 shift V + S + |z|^2 = gain^2 |w|^2.

Both sides are polynomials in the coefficients of u and w and in the parameters. If they differ,
they almost surely differ at a random point (Schwartz and Zippel).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import comb
from typing import TypeAlias

from piec.audit.arithmetic import Json, Number, Rationals, Residues
from piec.audit.forms import Atoms, gram_form, matrix, mean_product, reach, symmetric
from piec.audit.pde import Pde, Sampler, all_fields, expressions, rise
from piec.errors import ProofError

__all__ = ["audit"]

#: The two ends of each parameter's interval.
Ends: TypeAlias = Sequence[tuple[str, str]]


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


def _degree(system: Json, k: int) -> int:
    """Of the equations in parameter k."""
    scalars = (term["coefficient"] for rate in system["dynamics"] for term in rate["terms"])
    monomials = (powers for c in scalars if not isinstance(c, str) for _, powers in c[0])
    return max((powers[k] for powers in monomials if k < len(powers)), default=0)


def _random_point(system: Json, box: Ends, numbers: Residues) -> tuple[list[Number], list[Number]]:
    """Values of the parameters, and there the Bernstein weight of each control point."""
    point, weights = [], [numbers.number("1")]
    for k, (low, high) in enumerate(box):
        s, n = numbers.draw(), _degree(system, k) if low != high else 0
        point.append((1 - s) * numbers.number(low) + s * numbers.number(high))
        bernstein = [comb(n, j) * s**j * (1 - s) ** (n - j) for j in range(n + 1)]
        weights = [weight * b for weight in weights for b in bernstein]
    return point, weights


def _sizes(system: Json, basis: Json) -> tuple[list[int], list[int]]:
    """Along each axis: how many powers the random polynomials hold, and how many their images."""
    blocks = [*basis["lyapunov"], *basis["slack"]]
    atoms = [*basis["lift"], *(atom for block in blocks for atom in block["atoms"])]
    counts, sizes, spare = [], [], 3 if len(system["axes"]) < 3 else 1
    for k in range(len(system["axes"])):
        order = max(field["orders"][k] for field in all_fields(system))
        needed, raised = reach(atoms, k)
        counts.append(order + max(order, needed, 2) + rise(system["conditions"], k) + spare)
        sizes.append(counts[k] + rise(expressions(system), k) + raised)
    return counts, sizes


def _slack(leaf: Json, weights: Sequence[Number], u: Atoms) -> Number:
    """S at one point of the box."""
    _require(len(weights) == len(leaf["slack"]), "there is not one slack for each control point")
    corners = ([symmetric(u.pde.numbers, gram) for gram in grams] for grams in leaf["slack"])
    values = (gram_form(leaf["basis"]["slack"], grams, u, u) for grams in corners)
    return sum(weight * value for weight, value in zip(weights, values, strict=True))


def _test_identities(system: Json, leaf: Json, box: Ends) -> None:
    numbers, basis = Residues(), leaf["basis"]
    constants = {name: numbers.number(c) for name, c in leaf["constants"].items()}
    point, weights = _random_point(system, box, numbers)
    counts, sizes = _sizes(system, basis)
    pde, states = Pde(system, numbers, point, sizes), len(system["states"])
    inputs = dict(enumerate(system["inputs"], states)) if "gain" in constants else {}
    sampler = Sampler(pde, numbers, counts, [*range(states), *inputs])
    u = Atoms(pde, sampler.draw())
    lyapunov = [symmetric(numbers, gram) for gram in leaf["lyapunov"]]
    # dV/dt + 2 shift V = 2 V(u_t + shift u, u)
    shift = constants.get("shift", 0)
    moved = [rate + p * shift for rate, p in zip(pde.rates(u.fields), u.fields, strict=False)]
    if basis["lift"]:
        lift, v = matrix(numbers, leaf["lift"]), Atoms(pde, sampler.draw())
        lifted = mean_product(pde, v.fields[:states], lift, u(basis["lift"]))
        _require(lifted == gram_form(basis["lyapunov"], lyapunov, v, u), "the lift is not V")
        half = mean_product(pde, moved, lift, u(basis["lift"]))
    else:
        half = gram_form(basis["lyapunov"], lyapunov, Atoms(pde, moved), u)
    slack = _slack(leaf, weights, u)
    supply = sum(pde.energy(u.fields[i], field["axes"]) for i, field in inputs.items())
    _require(
        2 * half + slack + pde.output_energy(u.fields) == constants.get("gain", 0) ** 2 * supply,
        "the Lyapunov identity does not hold for this system",
    )


def _impulse_energy(system: Json, leaf: Json, box: Ends) -> Number:
    """sum_k V(B e_k), in rationals. No parameter with an interval multiplies a disturbance."""
    numbers, basis, fields = Rationals(), leaf["basis"], range(len(all_fields(system)))
    pde = Pde(system, numbers, [numbers.number(low) for low, _ in box], _sizes(system, basis)[1])
    lyapunov = [symmetric(numbers, gram) for gram in leaf["lyapunov"]]
    one, total = pde.polynomials.of(), 0
    one[0, 0] = 1
    for k in fields[len(system["states"]) :]:
        jump = Atoms(pde, pde.rates([one * int(i == k) for i in fields]))
        total += gram_form(basis["lyapunov"], lyapunov, jump, jump)
    return total


def audit(data: Json) -> None:
    """Raise `ProofError` if an identity fails in this JSON, which the first check has accepted."""
    system, claim, exact = data["system"], data["claim"], Rationals().number
    whole = [(v, v) if isinstance(v, str) else (v[0], v[1]) for v in data["values"]]
    for leaf, box in _leaves(data["proof"], whole):
        _test_identities(system, leaf, box)
        if claim["analysis"] == "h2":
            energy = _impulse_energy(system, leaf, box)
            _require(energy <= exact(claim["bound"]) ** 2, "the impulses leave more than the bound")
