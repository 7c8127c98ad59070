"""Widen a proof from the rational that stands for an irrational constant to the constant itself.

The interval between them is so short that the solution at one point serves for all its corners.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from piec.errors import InputError, ProofError
from piec.facts.constants import enclosed
from piec.pie.corners import Ranges
from piec.pie.system import System
from piec.proof.exact import rounded_down

Proof = TypeVar("Proof")


def _widened(system: System, ranges: Ranges) -> Ranges:
    widened = list(ranges)
    for k, parameter in enumerate(system.parameters):
        if parameter.constant and (ends := enclosed(parameter.constant)):
            room = max(map(abs, ends)) / 10**14
            low, high = ends[0] - room, ends[1] + 2 * room
            widened[k] = (rounded_down(low, 16), rounded_down(high, 16)) if low > 0 else (low, high)
    return widened


def for_true_constants(system: System, ranges: Ranges, prove: Callable[[Ranges], Proof]) -> Proof:
    """The proof for intervals round the constants, or failing that for their rationals."""
    if (widened := _widened(system, ranges)) != list(ranges):
        with suppress(InputError, ProofError):
            return prove(widened)
    return prove(ranges)
