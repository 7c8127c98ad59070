"""Existence and uniqueness of solutions, derived from a checked certificate; see docs/proofs.md."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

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


def reaches_every_state(document: Document) -> bool:
    """Whether a solution starts from every state in L2, and obeys the certificate's bounds."""
    return not document.system.nonlinearities and all(
        _is_in_l2(leaf) and is_parabolic(systems) for leaf, systems in _families(document)
    )


def has_bounded_solutions(document: Document) -> bool:
    """Whether the system is well-posed, and the certificate's bounds hold for all its solutions."""
    return reaches_every_state(document) or (
        RULES[document.analysis].definite
        and all(generates(s, leaf.ansatz) for leaf, s in _families(document))
    )


def well_posed(document: Document) -> bool | None:
    """True if the unforced system has one solution from each initial state; None if not shown.

    The certificate must have passed its check, since the argument may use its V. A proof of growth
    says something of those solutions only if its bounds hold for them.
    """
    parabolic = (is_parabolic(systems) for _, systems in _families(document))
    shown = RULES[document.analysis].definite and all(parabolic)
    return shown or has_bounded_solutions(document) or None
