"""What the orders and degrees in the equations say about norms, families and levels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, product
from math import ceil

from piec.lpi.bases import heads, roughness, top_orders
from piec.pie.atoms import Atom, Derivative, Norm
from piec.pie.norms import gram_measure
from piec.pie.system import Expression, System, Term


def order(term: Term) -> int:
    return sum(factor.derivative for factor in term.factors)


def _count(term: Term, *actions: str) -> int:
    return sum(factor.action in actions for factor in term.factors)


def _degree(term: Term) -> int:
    return sum(factor.power + factor.inner for factor in term.factors)


def _rate_terms(system: System) -> Iterator[tuple[int, Term]]:
    return ((i, term) for i, rate in enumerate(system.dynamics) for term in rate.terms)


def _mass_order(system: System, i: int) -> int:
    """The order of what stands under d/dt in equation i."""
    return max(map(order, system.masses[i].terms), default=0) if system.masses else 0


def coefficient_degree(system: System) -> int:
    return max((_degree(term) for _, term in _rate_terms(system)), default=0)


def mixed_degree(system: System) -> int:
    """The degree of the coefficients that vary along several axes at once."""
    terms = (term for _, term in _rate_terms(system))
    mixed = (t for t in terms if sum(bool(f.power + f.inner) for f in t.factors) > 1)
    return max(map(_degree, mixed), default=0)


def mass_degree(system: System) -> int:
    """The degree of the coefficients under d/dt, beyond the measure."""
    degrees = (
        _degree(term) - order(term) // 2 * 2 for mass in system.masses for term in mass.terms
    )
    return max(max(degrees, default=0) - sum(gram_measure(system)), 0)


def energy_orders(system: System) -> list[int]:
    """Where u drives v through j derivatives and v drives u through none, u gets j / 2 more.

    A state under a mass operator of order 2 m has m derivatives in its energy to begin with.
    """
    highest: dict[tuple[int, int], int] = {}
    for i, term in _rate_terms(system):
        if _count(term, "multiply") == len(term.factors):
            highest[i, term.source] = max(highest.get((i, term.source), 0), order(term))
    masses = [_mass_order(system, i) // 2 for i in range(len(system.states))]
    orders = list(masses)
    for (i, j), there in highest.items():
        if (j, i) in highest:
            orders[i] = max(orders[i], (highest[j, i] - there) // 2 + masses[i] * (i != j))
    return orders


def candidate_norms(system: System) -> list[Norm]:
    """L2, energy, one derivative more on diffusing fields, and their mixed derivatives too."""
    energy = energy_orders(system)
    diffuses = [
        any(term.source == i and order(term) > 1 + _mass_order(system, i) for term in rate.terms)
        for i, rate in enumerate(system.dynamics)
    ]
    stronger = [e + more for e, more in zip(energy, diffuses, strict=True)]

    def norm(tops: Sequence[int], mixed: bool = False) -> Norm:
        return tuple(
            Derivative(i, orders)
            for i in system.evolving
            for orders in product(*(range(min(n, tops[i]) + 1) for n in system.states[i].orders))
            if sum(orders) <= tops[i] or (mixed and diffuses[i])
        )

    least = [_mass_order(system, i) // 2 for i in range(len(energy))]
    norms = norm(least), norm(energy), norm(stronger), norm(stronger, mixed=True)
    return list(dict.fromkeys(norms))


def bounded_families(norm: Norm) -> tuple[Atom, ...]:
    """The families that a norm bounds: its derivatives, and boundary values of the lower ones."""
    families = (family for part in norm for family in heads(part.field, part.orders))
    return tuple(dict.fromkeys(families))


def possible_families(system: System, norm: Norm, fields: int) -> tuple[Atom, ...]:
    """The families that dV/dt could dominate: it has at most half the equations' order to spare."""
    tops = top_orders(part.atom for part in norm)
    spare = [
        order(term)
        - _mass_order(system, i)
        + _count(term, "low", "high") / 2
        + tops.get(i, 0)
        - tops.get(term.source, 0)
        for i, term in _rate_terms(system)
    ]
    return tuple(
        family
        for i, field in enumerate(system.fields[:fields])
        for family in heads(i, field.orders)
        if roughness(family) <= tops.get(i, 0) + max([0, *spare]) / 2
    )


def slack_level(
    system: System,
    norm: Norm,
    slack: Sequence[Atom],
    level: int,
    outputs: Sequence[Expression],
    finite: bool = True,
) -> int:
    """The least level of a slack that holds every term of dV/dt, for V of this `level`.

    Unless `finite`, without the terms of finite rank, which are products of moments.
    """
    e, k = top_orders(part.atom for part in norm), top_orders(slack)
    needed = [level, *k.values()]
    # V and the norm are forms in what stands under d/dt, and the slack must hold a share of them.
    masses = ((i, term) for i, mass in enumerate(system.masses) for term in mass.terms)
    for i, term in chain(_rate_terms(system), masses):
        if not finite and _count(term, "full") == len(term.factors):
            continue
        degree = (
            _degree(term) + _count(term, "lower", "full") - order(term) - sum(gram_measure(system))
        )
        needed.append(
            level + ceil((degree + k.get(i, 0) + k.get(term.source, 0)) / 2 - e.get(i, 0))
        )
    for term in (term for output in outputs for term in output.terms):
        integrals = ceil(_count(term, "lower", "full") / 2)
        needed.append(k.get(term.source, 0) + _degree(term) - order(term) + integrals)
    return max(needed)


def velocities(system: System, slack: Sequence[Atom]) -> set[int]:
    """The distributed states with no derivative in the slack. No Poincare inequality needs them."""
    tops = top_orders(slack)
    return {i for i, state in enumerate(system.states) if state.axes and not tops.get(i)}


def plain_level(system: System, fields: set[int]) -> int:
    """The least level of a slack that holds the terms among these fields, for a constant V."""
    own = (term for i, term in _rate_terms(system) if {i, term.source} <= fields)
    return max((ceil((_degree(t) + _count(t, "lower", "full")) / 2) for t in own), default=0)


def only_delays(system: System) -> bool:
    """Whether every distributed state is just carried along at a constant speed."""
    terms = ((i, term) for i, term in _rate_terms(system) if system.states[i].axes)
    return all(term.source == i and order(term) == 1 and not _degree(term) for i, term in terms)
