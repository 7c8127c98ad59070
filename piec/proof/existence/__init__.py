"""Existence and uniqueness of solutions, derived from a checked certificate; see docs/proofs.md."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from flint import fmpq_mat

from piec.algebra.scalars import ZERO, evaluate
from piec.algebra.tensors import collect
from piec.pie.convert import without_inputs
from piec.pie.corners import corners
from piec.pie.system import System
from piec.proof.existence.fredholm import generates
from piec.proof.existence.parabolic import is_parabolic
from piec.proof.layout import Document, Leaf, leaves
from piec.proof.rules import RULES

__all__ = ["has_bounded_solutions", "reaches_every_state", "well_posed"]


def _families(document: Document) -> Iterator[tuple[Leaf, list[System]]]:
    """Each leaf, with the unforced systems at its control points, whose equations alone differ."""
    system = replace(without_inputs(document.system), outputs=())
    for leaf, box in leaves(document.proof, document.ranges):
        yield leaf, list(corners(system, box))


def _is_in_l2(leaf: Leaf) -> bool:
    return not any(order for part in leaf.ansatz.norm for order in part.orders)


def _fixes_ends_only(system: System) -> bool:
    """In one variable, whether thin layers can meet the conditions whatever lies inside."""
    rows = []
    for condition in system.conditions:
        ends = [t for t in condition.terms if any(f.action in ("low", "high") for f in t.factors)]
        if any(f.derivative for t in condition.terms if t not in ends for f in t.factors):
            return False
        rows.append(collect(((t.source, t.factors), t.coefficient) for t in ends))
    values = list({key for row in rows for key in row})
    matrix = fmpq_mat(
        len(rows), len(values), [evaluate(row.get(key, ZERO), ()) for row in rows for key in values]
    )
    return len(system.axes) == 1 and matrix.rank() == len(rows)


def has_bounded_solutions(document: Document) -> bool:
    """Whether the system is well-posed, and the certificate's bounds hold for all its solutions."""
    definite = RULES[document.analysis].definite
    return not document.system.nonlinearities and all(
        (_is_in_l2(leaf) and is_parabolic(systems))
        or (definite and generates(systems, leaf.ansatz))
        for leaf, systems in _families(document)
    )


def reaches_every_state(document: Document) -> bool:
    """Of such a system, whether every state in L2 is a limit of ones that meet the conditions."""
    return all(
        _is_in_l2(leaf) and (is_parabolic(systems) or _fixes_ends_only(systems[0]))
        for leaf, systems in _families(document)
    )


def well_posed(document: Document) -> bool | None:
    """True if the unforced system has one solution from each initial state; None if not shown.

    The certificate must have passed its check, since the argument may use its V. A proof of growth
    says something of those solutions only if its bounds hold for them.
    """
    parabolic = (is_parabolic(systems) for _, systems in _families(document))
    shown = RULES[document.analysis].definite and all(parabolic)
    return shown or has_bounded_solutions(document) or None
