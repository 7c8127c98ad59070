"""The checker. It starts from the stored PDE and works in exact arithmetic; see docs/proofs.md.

For each leaf it shows the inequalities of `piec.proof.rules`, along every classical solution and
for every parameter value in the box.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import prod

from flint import fmpq

from piec.algebra.forms import bilinear_form
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, ZERO, evaluate
from piec.errors import ProofError
from piec.pie.atoms import Atom, Block, Derivative, Norm
from piec.pie.corners import Ranges, control_net, corners, norm_spread, stretches
from piec.pie.expressions import apply
from piec.pie.guards import system_guards
from piec.pie.impulses import admits_impulses, impulses
from piec.pie.norms import gram_measure, norm_bounds, norm_name
from piec.pie.polynomials import as_rows
from piec.pie.system import System
from piec.pie.unseen import damped_like, undamped
from piec.proof.exact import Matrix, is_semidefinite, is_zero
from piec.proof.identities import Product, Unknown, identities, images_of, squares
from piec.proof.layout import Leaf, Split, leaves
from piec.proof.rules import RULES, Claim, Rule


def require(condition: object, failure: str) -> None:
    if not condition:
        raise ProofError(failure)


def unknowns(leaf: Leaf) -> dict[Unknown, Matrix]:
    found: dict[Unknown, Matrix] = {("lift",): leaf.lift}
    found |= {("lyapunov", n): gram for n, gram in enumerate(leaf.lyapunov)}
    for n, (_, equality, matrix) in enumerate(leaf.multipliers):
        found["equality" if equality else "multiplier", n] = matrix
    return found | {
        ("slack", j, n): g for j, own in enumerate(leaf.slack) for n, g in enumerate(own)
    }


def multiplied(term: Product, matrices: dict[Unknown, Matrix]) -> Operator:
    right = term.right
    if term.unknown is not None:
        require(term.unknown in matrices, "a multiplier is not of the kind that its fact needs")
        matrix = matrices[term.unknown]
        numbers = list(zip(*matrix, strict=True)) if term.transposed else matrix
        return bilinear_form(term.left, numbers, right)
    return term.left.adjoint() @ right


def norm_places(system: System, norm: Norm, blocks: Sequence[Block]) -> list[dict[int, fmpq]]:
    """For each block, the weights that make |u|^2 of its atoms. Each derivative counts once."""
    wanted = {part.atom: evaluate(norm_bounds(system, part)[1], ()) for part in norm}
    return [
        {i: wanted.pop(a) for i, a in enumerate(block.atoms) if a in wanted and block.plain}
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


def atom_bound(atom: Atom) -> Iterable[tuple[Derivative, fmpq]]:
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


def _stretch(system: System, atom: Atom) -> int:
    """With the weight x^n in the norm, |g(1)| <= (n + 1) |g| + |g'|, and nothing bounds g(0)."""
    radial = [
        (step.kind, n) for step, n in zip(atom.steps, gram_measure(system), strict=False) if n
    ]
    bounded = all(kind in ("derivative", "moment", "mean", "high") for kind, _ in radial)
    require(bounded, "the weighted norm does not bound the atoms of V")
    return prod(n + 1 for kind, n in radial if kind == "high")


def _ceiling(system: System, leaf: Leaf) -> fmpq:
    """|V| <= ceiling |u|^2, by the triangle inequality and 2ab <= a^2 + b^2."""
    sums: dict[Derivative, fmpq] = defaultdict(fmpq)
    for block, gram in zip(leaf.ansatz.lyapunov, leaf.lyapunov, strict=True):
        bounds = [
            [(part, c * _stretch(system, atom)) for part, c in atom_bound(atom)]
            for atom in block.atoms
        ]
        sizes = [sum((c for _, c in bound), ZERO) for bound in bounds]
        for bound, row in zip(bounds, gram, strict=True):
            total = sum((abs(x) * size for x, size in zip(row, sizes, strict=True)), ZERO)
            for part, c in bound:
                sums[part] += c * total / (1 if block.weight is None else 4)
    require(set(sums) <= set(leaf.ansatz.norm), "the norm does not bound the atoms of V")
    return max(total / evaluate(norm_bounds(system, part)[0], ()) for part, total in sums.items())


class _Evidence:
    """What a rule may ask of a leaf that has passed the checks."""

    def __init__(self, system: System, leaf: Leaf, spread: fmpq) -> None:
        self._system, self._leaf = system, leaf
        self.norm, self.ceiling = (
            norm_name(system, leaf.ansatz.norm),
            _ceiling(system, leaf) * spread,
        )
        self.constants: Mapping[str, fmpq] = leaf.constants

    def _V(self, state: Sequence[Operator]) -> fmpq:
        """At a state that is given as operators from the number 1."""
        system, leaf, matrices = self._system, self._leaf, unknowns(self._leaf)
        terms = squares(system, leaf.ansatz.lyapunov, images_of(system, state), "lyapunov")
        # Between numbers, every factor is the mean.
        parts = (c for term in terms for _, (_, c) in multiplied(term, matrices).terms())
        return sum((evaluate(c, ()) for c in parts), ZERO)

    def impulse_energy(self) -> fmpq:
        system, rows = self._system, impulses(self._system)
        admitted = admits_impulses(system, self._leaf.ansatz.norm)
        require(admitted, "an impulse may break a boundary condition that the norm keeps")
        states = ([row.block([0], [k]) for row in rows] for k in range(len(system.inputs)))
        return sum(map(self._V, states), ZERO)

    def witness_energy(self) -> fmpq:
        system, rows = self._system, as_rows(self._system, self._leaf.witness)
        pairs = zip(system.masses, system.dynamics, strict=False)
        for condition in (*system.conditions, *(rate for mass, rate in pairs if not mass.terms)):
            linear = all(term.source < len(system.states) for term in condition.terms)
            met = linear and apply(condition, system.axes, rows).is_zero()
            require(met, "the witness does not meet the conditions")
        return self._V(rows)


def _leaf_claim(system: System, ranges: Ranges, rule: Rule, leaf: Leaf) -> Claim:
    count = prod(degree + 1 for degree in control_net(system, ranges).degrees)
    require(count == len(leaf.slack), "there is not one slack for each corner of the box")
    systems, norm, constants = list(corners(system, ranges)), leaf.ansatz.norm, leaf.constants
    first, matrices = systems[0], unknowns(leaf)
    require(
        rule.definite or not any(not m.terms for m in first.masses) or len(systems) == 1,
        "a witness meets a constraint for one value of the parameters only",
    )
    relative = rule.definite and not rule.local
    require(relative or not stretches(system, ranges), "this claim needs a fixed domain")
    for guard in system_guards(first):
        require(evaluate(guard.value, ()) > 0, f"{guard.name} is not positive")
    names = [field.name for field in first.fields] + [name for name, _ in first.outputs]
    centres = (first.ends(name, k)[0] for k, n in enumerate(first.measure) if n for name in names)
    require(all(evaluate(centre, ()) >= 0 for centre in centres), "a radius is negative")
    plain = {Derivative(i, (0,) * len(first.axes)) for i in first.evolving}
    require(plain <= set(norm) and len(set(norm)) == len(norm), "the norm is not one of the state")
    signs = (c > 0 or (c == 0 and name == "shift") for name, c in constants.items())
    require(all(signs), "a constant is not positive")
    if rule.definite:
        _require_above(first, norm, leaf.ansatz.lyapunov, leaf.lyapunov, constants["floor"])
    for grams in leaf.slack:
        _require_above(first, norm, leaf.ansatz.slack, grams, constants.get("drain", ZERO))
    for _, equality, matrix in leaf.multipliers:
        require(equality or is_semidefinite(matrix), "a multiplier is not positive")
    multipliers = [weighted.multiplier for weighted in leaf.multipliers]
    for terms in identities(systems, rule, leaf.ansatz, constants, multipliers):
        holds = is_zero((multiplied(term, matrices) for term in terms), len(first.axes))
        require(holds, "the Lyapunov identity does not hold for this system")
    return rule.conclude(_Evidence(first, leaf, norm_spread(system, ranges, norm)))


def derive(system: System, ranges: Ranges, analysis: str, proof: Leaf | Split) -> Claim:
    """The claim that a proof supports. Raises `ProofError` if it supports none."""
    rule = RULES[analysis]
    try:
        if system.damping:
            harmless = damped_like(undamped(system), system) == system
            require(harmless, "the added damping acts on more than the modes that no output sees")
        parts = list(leaves(proof, ranges))
        require(len({leaf.ansatz.norm for leaf, _ in parts}) == 1, "the leaves differ in norm")
        return rule.weakest([_leaf_claim(system, box, rule, leaf) for leaf, box in parts])
    except ZeroDivisionError:
        raise ProofError("a denominator is zero at these parameter values") from None
    except ValueError as error:
        raise ProofError(str(error)) from None
