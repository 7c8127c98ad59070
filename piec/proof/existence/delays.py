"""Delay lines, recognised by their equations: p_t = -c p_s, with p = E u where it flows in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from piec.algebra.scalars import ONE, evaluate
from piec.pie.system import Expression, Factor, System, Term


class DelayLine(NamedTuple):
    #: The axis s, the number of the condition at the inflow, and the terms of E.
    axis: int
    condition: int
    feed: tuple[Term, ...]


def along(system: System, k: int, factor: Factor) -> tuple[Factor, ...]:
    """The factors of a term that acts along axis k alone."""
    return tuple(factor if n == k else Factor() for n in range(len(system.axes)))


def mass(system: System, i: int) -> Expression:
    """What stands under the time derivative in equation i."""
    plain = Term(ONE, i, (Factor(),) * len(system.axes))
    return system.masses[i] if system.masses else Expression(system.states[i].axes, (plain,))


def _inflow(corners: Sequence[System], i: int, k: int) -> Factor | None:
    """The value at the inflow, if equation i is a transport along axis k at a constant speed."""
    slope = along(corners[0], k, Factor(derivative=1))
    rates = [corner.dynamics[i].terms for corner in corners]
    if any([(term.source, term.factors) for term in rate] != [(i, slope)] for rate in rates):
        return None
    signs = {evaluate(rate[0].coefficient, ()) < 0 for rate in rates}
    return Factor("low" if True in signs else "high") if len(signs) == 1 else None


def delay_lines(corners: Sequence[System]) -> dict[int, DelayLine]:
    """By the number of the state. Each is in one condition, which holds no other delay line."""
    system, found = corners[0], {}
    holders: dict[int, list[tuple[int, Term]]] = {}
    for n, condition in enumerate(system.conditions):
        for term in condition.terms:
            holders.setdefault(term.source, []).append((n, term))
    for i, state in enumerate(system.states):
        if len(holders.get(i, ())) != 1:
            continue
        ((n, term),) = holders[i]
        for k in state.axes:
            inflow, condition = _inflow(corners, i, k), system.conditions[n]
            if (
                inflow is not None
                and term.factors == along(system, k, inflow)
                and set(condition.axes) == set(state.axes) - {k}
                and state.orders[k] == 1
                and [(t.source, t.factors) for t in mass(system, i).terms]
                == [(i, along(system, k, Factor()))]
                and mass(system, i).terms[0].coefficient == 1
            ):
                found[i] = DelayLine(k, n, tuple(t for t in condition.terms if t.source != i))
    return {i: line for i, line in found.items() if all(t.source not in found for t in line.feed)}
