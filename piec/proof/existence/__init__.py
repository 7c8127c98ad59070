"""Existence and uniqueness of solutions, derived from a checked certificate; see docs/proofs.md."""

from __future__ import annotations

from dataclasses import replace

from piec.pie.convert import without_inputs
from piec.pie.corners import corners
from piec.proof.existence.fredholm import generates
from piec.proof.existence.parabolic import is_parabolic
from piec.proof.layout import Document, leaves

__all__ = ["has_bounded_solutions", "well_posed"]


def _shown(document: Document, bounded: bool) -> bool:
    if document.system.nonlinearities or any(document.system.measure):
        return False
    system = replace(without_inputs(document.system), outputs=())
    for leaf, box in leaves(document.proof, document.ranges):
        systems, coercive = list(corners(system, box)), "floor" in leaf.constants
        if len({(corner.axes, corner.conditions, corner.masses) for corner in systems}) > 1:
            return False
        in_l2 = not any(order for part in leaf.ansatz.norm for order in part.orders)
        if (in_l2 or (coercive and not bounded)) and is_parabolic(systems):
            continue
        if not (coercive and generates(systems, leaf.ansatz)):
            return False
    return True


def well_posed(document: Document) -> bool | None:
    """True if the unforced system has one solution from each initial state; None if not shown.

    The certificate must have passed its check, since the argument may use its V.
    """
    return _shown(document, bounded=False) or None


def has_bounded_solutions(document: Document) -> bool:
    """Whether the system is well-posed, and the certificate's bounds hold for all its solutions."""
    return _shown(document, bounded=True)
