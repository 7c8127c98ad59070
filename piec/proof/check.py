"""The checker. It starts from the stored PDE and works in exact arithmetic; see docs/proofs.md.

For each leaf it shows, along every classical solution and for every parameter value in the box,

    floor |u|^2 <= V <= ceiling |u|^2,      dV/dt + 2 shift V + drain |u|^2 + |z|^2 <= gain^2 |w|^2.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from math import prod

from flint import fmpq

from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, ZERO, evaluate
from piec.errors import ProofError
from piec.pie.atoms import Atom, Block, Derivative, Images, Norm
from piec.pie.corners import Ranges, corners, degrees
from piec.pie.guards import system_guards
from piec.pie.impulses import admits_impulses, impulses
from piec.pie.norms import norm_name, norm_weight
from piec.pie.system import System
from piec.proof.exact import is_semidefinite, is_zero, root_above, rounded_down
from piec.proof.identities import Product, Unknown, identities, squares
from piec.proof.layout import Claim, Leaf, Matrix, Split, leaves


def require(condition: object, failure: str) -> None:
    if not condition:
        raise ProofError(failure)


def unknowns(leaf: Leaf) -> dict[Unknown, Matrix]:
    found: dict[Unknown, Matrix] = {("lift",): leaf.lift}
    found |= {("lyapunov", n): gram for n, gram in enumerate(leaf.lyapunov)}
    return found | {
        ("slack", j, n): g for j, own in enumerate(leaf.slack) for n, g in enumerate(own)
    }


def multiplied(term: Product, matrices: dict[Unknown, Matrix]) -> Operator:
    right = term.right
    if term.unknown is not None:
        matrix = matrices[term.unknown]
        numbers = list(zip(*matrix, strict=True)) if term.transposed else matrix
        right = Operator.matrix(right.box, right.target[0], numbers) @ right
    return term.left.adjoint() @ right


def norm_places(system: System, norm: Norm, blocks: Sequence[Block]) -> list[dict[int, fmpq]]:
    """For each block, the weights that make |u|^2 of its atoms. Each derivative counts once."""
    wanted = {part.atom: evaluate(norm_weight(system, part), ()) for part in norm}
    return [
        {
            i: wanted.pop(a)
            for i, a in enumerate(block.atoms)
            if a in wanted and block.weight is None
        }
        for block in blocks
    ]


def _require_above(
    system: System, norm: Norm, blocks: Sequence[Block], grams: Sequence[Matrix], least: fmpq
) -> None:
    """The form of these blocks is at least `least` |u|^2."""
    places = norm_places(system, norm, blocks)
    require(not least or sum(map(len, places)) == len(norm), "a basis does not hold the norm")
    for gram, weights in zip(grams, places, strict=True):
        rest = [list(row) for row in gram]
        for i, weight in weights.items():
            rest[i][i] -= least * weight
        require(is_semidefinite(rest), "a Gram matrix is not positive enough")


def _bound(atom: Atom) -> Iterable[tuple[Derivative, fmpq]]:
    """|atom| <= sum c |derivative|, as |p_a| <= 1, |J| <= 1/2 and |g(end)| <= |g| + |g'|."""
    choices = (
        [(step.order, ONE), (step.order + 1, ONE)]
        if step.kind in ("low", "high")
        else [
            (0, ONE)
            if step.kind == "moment"
            else (max(step.order, 0), fmpq(2) ** min(step.order, 0))
        ]
        for step in atom.steps
    )
    for choice in product(*choices):
        orders = tuple(order for order, _ in choice)
        yield Derivative(atom.field, orders), prod((c for _, c in choice), start=ONE)


def _ceiling(system: System, leaf: Leaf) -> fmpq:
    """V <= ceiling |u|^2, by the triangle inequality and 2ab <= a^2 + b^2."""
    sums: dict[Derivative, fmpq] = defaultdict(fmpq)
    for block, gram in zip(leaf.ansatz.lyapunov, leaf.lyapunov, strict=True):
        bounds = [list(_bound(atom)) for atom in block.atoms]
        sizes = [sum((c for _, c in bound), ZERO) for bound in bounds]
        for bound, row in zip(bounds, gram, strict=True):
            total = sum((abs(x) * size for x, size in zip(row, sizes, strict=True)), ZERO)
            for part, c in bound:
                sums[part] += c * total / (1 if block.weight is None else 4)
    require(set(sums) <= set(leaf.ansatz.norm), "the norm does not bound the atoms of V")
    return max(total / evaluate(norm_weight(system, part), ()) for part, total in sums.items())


def _impulse_energy(system: System, leaf: Leaf) -> fmpq:
    """The sum of V over the states that unit impulses leave, which bounds the squared H2 norm."""
    rows, matrices, total = impulses(system), unknowns(leaf), ZERO
    admitted = admits_impulses(system, leaf.ansatz.norm)
    require(admitted, "an impulse may break a boundary condition that the norm keeps")
    for k in range(len(system.inputs)):
        start = Images([row.block([0], [k]) for row in rows])
        for term in squares(leaf.ansatz.lyapunov, start, "lyapunov"):
            # Between numbers, every factor is the mean.
            total += sum(
                (evaluate(c, ()) for _, (_, c) in multiplied(term, matrices).terms()), ZERO
            )
    return total


def _leaf_claim(system: System, ranges: Ranges, analysis: str, leaf: Leaf) -> Claim:
    count = prod(degree + 1 for degree in degrees(system, ranges))
    require(count == len(leaf.slack), "there is not one slack for each corner of the box")
    systems, norm, constants = list(corners(system, ranges)), leaf.ansatz.norm, leaf.constants
    first, matrices = systems[0], unknowns(leaf)
    for guard in system_guards(first):
        require(evaluate(guard.value, ()) > 0, f"{guard.name} is not positive")
    plain = {Derivative(i, (0,) * len(first.axes)) for i in range(len(first.states))}
    require(plain <= set(norm) and len(set(norm)) == len(norm), "the norm is not one of the state")
    signs = (c > 0 or (c == 0 and name == "shift") for name, c in constants.items())
    require(all(signs), "a constant is not positive")
    floor, drain = constants["floor"], constants.get("drain", ZERO)
    _require_above(first, norm, leaf.ansatz.lyapunov, leaf.lyapunov, floor)
    for grams in leaf.slack:
        _require_above(first, norm, leaf.ansatz.slack, grams, drain)
    for terms in identities(systems, analysis, leaf.ansatz, constants):
        holds = is_zero((multiplied(term, matrices) for term in terms), len(first.axes))
        require(holds, "the Lyapunov identity does not hold for this system")
    ceiling = _ceiling(first, leaf)
    rate = rounded_down(drain / (2 * ceiling), 6) if drain else constants.get("shift", ZERO)
    bound = root_above(_impulse_energy(first, leaf), 12) if analysis == "h2" else None
    K = root_above(ceiling / floor, 6)
    return Claim(norm_name(system, norm), K, rate, constants.get("gain", bound))


def derive(system: System, ranges: Ranges, analysis: str, proof: Leaf | Split) -> Claim:
    """The claim that a proof supports. Raises `ProofError` if it supports none."""
    try:
        parts = list(leaves(proof, ranges))
        require(len({leaf.ansatz.norm for leaf, _ in parts}) == 1, "the leaves differ in norm")
        claims = [_leaf_claim(system, box, analysis, leaf) for leaf, box in parts]
    except ZeroDivisionError:
        raise ProofError("a denominator is zero at these parameter values") from None
    except ValueError as error:
        raise ProofError(str(error)) from None
    bounds = [claim.bound for claim in claims if claim.bound is not None]
    K, rate = max(claim.K for claim in claims), min(claim.rate for claim in claims)
    return Claim(claims[0].norm, K, rate, max(bounds, default=None))
