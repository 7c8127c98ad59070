"""A lower bound on the gain, from a polynomial (u, w) exp(i omega t) that nearly solves the PDE.

Let u and w meet the conditions, with i omega M u = A(u, w) + M r. If solutions exist, there is an e
with i omega M e = A(e, 0) + M r, and u - e is the true response to w. The certificate's identity at
e gives |z(e)|^2 + drain |e|^2 <= 2 ceiling |r| |e|, so |z(e)| <= ceiling |r| / sqrt(drain), and

    gain >= (|z(u, w)| - ceiling |r| / sqrt(drain)) / |w|.

On a box of parameters, r belongs to the first control point. At any other it grows by the change in
A(u, w), and in between it is a mean of those.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from flint import fmpq

from piec.algebra.operator import Operator
from piec.algebra.scalars import ZERO, evaluate
from piec.errors import ProofError
from piec.pie.atoms import Images, Norm
from piec.pie.corners import corners
from piec.pie.expressions import apply
from piec.pie.norms import norm_weight, with_density
from piec.pie.polynomials import as_rows
from piec.pie.system import Expression, System
from piec.proof.check import norm_places, require
from piec.proof.exact import Matrix, is_semidefinite, root_above, rounded_down
from piec.proof.existence import has_bounded_solutions, reaches_every_state
from piec.proof.existence.delays import mass
from piec.proof.layout import Document, Leaf
from piec.proof.response import Harmonic
from piec.proof.rules import RULES

__all__ = ["gain_below"]

_DIGITS = 9


def _energy(system: System, named: Iterable[tuple[str, Operator]]) -> fmpq:
    """The sum of the squared L2 norms, in the user's coordinates."""
    squares = (row.adjoint() @ with_density(system, name, row) for name, row in named)
    return sum((evaluate(c, ()) for square in squares for _, (_, c) in square.terms()), ZERO)


def _squared_norm(system: System, norm: Norm, rows: Sequence[Operator]) -> fmpq:
    total, images = ZERO, Images(rows)
    for part in norm:
        plain = part._replace(orders=(0,) * len(part.orders))
        scale = evaluate(norm_weight(system, part) / norm_weight(system, plain), ())
        total += scale * _energy(system, [(system.states[part.field].name, images.row(part.atom))])
    return total


def _meets(system: System, conditions: Iterable[Expression], rows: Sequence[Operator]) -> bool:
    return all(apply(condition, system.axes, rows).is_zero() for condition in conditions)


def unforced_slack(system: System, leaf: Leaf) -> Iterator[tuple[Matrix, dict[int, fmpq]]]:
    """Each Gram matrix of S without the disturbances' atoms, and the weights of the norm in it."""
    for corner in leaf.slack:
        blocks, grams = [], []
        for block, gram in zip(leaf.ansatz.slack, corner, strict=True):
            kept = [i for i, atom in enumerate(block.atoms) if atom.field < len(system.states)]
            blocks.append(block._replace(atoms=tuple(block.atoms[i] for i in kept)))
            grams.append([[gram[i][j] for j in kept] for i in kept])
        yield from zip(grams, norm_places(system, leaf.ansatz.norm, blocks), strict=True)


def _drains(system: System, leaf: Leaf, drain: fmpq) -> bool:
    """Whether S >= drain |u|^2 with no disturbance. The check has shown it for the leaf's own."""
    if drain <= leaf.constants["drain"]:
        return bool(drain > 0)
    for gram, weights in unforced_slack(system, leaf):
        for i, weight in weights.items():
            gram[i][i] -= drain * weight
        if weights and not is_semidefinite(gram):
            return False
    return True


def _require_solution(system: System, response: Harmonic) -> None:
    real, imaginary = (as_rows(system, part) for part in response.fields)
    turned = [-row for row in imaginary], real
    for u, iu, r in zip((real, imaginary), turned, response.residual, strict=True):
        require(_meets(system, system.conditions, u), "the response breaks a condition")
        pairs = zip(iu, as_rows(system, r), strict=True)
        velocity = [a * response.frequency - b for a, b in pairs]
        for i, rate in enumerate(system.dynamics):
            error = apply(mass(system, i), system.axes, velocity) - apply(rate, system.axes, u)
            require(error.is_zero(), "the response does not solve the equations")


def _residuals(systems: Sequence[System], response: Harmonic) -> Iterator[list[list[Operator]]]:
    """The two parts of r at each control point."""
    first, states = systems[0], len(systems[0].states)
    for system in systems:
        parts = []
        for fields, residual in zip(response.fields, response.residual, strict=True):
            u, r = as_rows(first, fields), as_rows(first, residual)
            for i in (i for i in range(states) if system.dynamics[i] != first.dynamics[i]):
                require(not first.masses, "a response takes no interval beside a mass operator")
                r[i] += apply(first.dynamics[i], first.axes, u) - apply(
                    system.dynamics[i], first.axes, u
                )
            parts.append(r)
        yield parts


def gain_below(document: Document, response: Harmonic) -> fmpq:
    """What a response proves of the gain in a certificate that has passed its check."""
    leaf, linear = document.proof, not document.system.nonlinearities
    if not (RULES[document.analysis].forced and linear and isinstance(leaf, Leaf)):
        raise ProofError("a response needs the gain of a linear system, with one V")
    systems = list(corners(document.system, document.ranges))
    system, norm = systems[0], leaf.ansatz.norm
    _require_solution(system, response)
    require(_drains(system, leaf, response.drain), "the slack is below the response's drain")
    u, residuals = (
        [as_rows(system, part) for part in response.fields],
        list(_residuals(systems, response)),
    )
    residual = max(sum((_squared_norm(system, norm, part) for part in r), ZERO) for r in residuals)
    if not all(row.is_zero() for r in residuals for part in r for row in part):
        require(has_bounded_solutions(document), "a residual needs solutions to exist")
        admissible = (_meets(system, system.conditions, part) for r in residuals for part in r)
        require(reaches_every_state(document) or all(admissible), "the residual breaks a condition")
    inputs = [
        pair for rows in u for pair in zip(system.inputs, rows[system.first_input :], strict=True)
    ]
    w = _energy(system, ((field.name, row) for field, row in inputs))
    z = _energy(system, ((n, apply(e, system.axes, rows)) for n, e in system.outputs for rows in u))
    require(w * z > 0, "the response has no disturbance or no output")
    ceiling = document.claim.K**2 * leaf.constants["floor"]
    bound = 1 / root_above(w / z, 2 * _DIGITS)
    bound -= root_above(ceiling**2 * residual / (response.drain * w), _DIGITS)
    require(bound > 0, "the residual outweighs the response")
    return rounded_down(bound, _DIGITS)
