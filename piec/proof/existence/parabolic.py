"""Parabolic systems in any number of variables, with ODE states and delays.

Each field has an elliptic principal part sum a_kl(x) d_k d_l, and two conditions along each axis:
one at each end, or periodic ones. That operator generates an analytic semigroup on L2, with the H2
functions that meet the conditions as its domain. Every other term must be compact on H2, or couple
the principal parts with no cycle, or read a delay line. See docs/proofs.md.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from flint import fmpq_mat, fmpq_mpoly

from piec.algebra.scalars import evaluate
from piec.pie.system import Expression, Factor, System, Term
from piec.proof.existence.delays import DelayLine, along, delay_lines, mass
from piec.proof.existence.reductions import centres, linear_part, without_weights
from piec.proof.existence.signs import NIL, are_positive, coefficient

#: The boundary values that a condition may combine.
_TRACES = [Factor(end, order) for end in ("low", "high") for order in (0, 1)]
_PERIODIC = fmpq_mat([[1, 0, -1, 0], [0, 1, 0, -1]])


class Faces(NamedTuple):
    """The conditions of one field along one axis: `traces` times its boundary values is data."""

    traces: fmpq_mat
    #: For each condition, its terms in states with fewer variables.
    data: list[list[Term]]


def _roughness(system: System, term: Term, skipped: int | None = None) -> int:
    """Twice the Sobolev order that a term needs; a boundary value needs half a derivative more.

    At the centre of a disk or a ball it needs n halves more, and so does an unweighted integral.
    """
    extra, total = {"multiply": 0, "low": 1, "high": 1, "lower": -1, "full": -1}, 0
    for k in set(system.states[term.source].axes) - {skipped}:
        factor, n = term.factors[k], system.measure[k] if k in centres(system) else 0
        central = factor.action not in ("multiply", "high") and factor.inner < n
        total += max(2 * factor.derivative + (1 + n if central else extra[factor.action]), 0)
    return total


def _face(system: System, condition: Expression) -> tuple[int, int] | None:
    """The field and the axis of a condition on one field's boundary values across that axis."""
    found = set()
    for term in condition.terms:
        across = set(system.states[term.source].axes) - set(condition.axes)
        if not across:
            continue
        k = min(across)
        whole = set(system.states[term.source].axes) == {k, *condition.axes}
        if not whole or term.factors not in [along(system, k, trace) for trace in _TRACES]:
            return None
        found.add((term.source, k))
    return found.pop() if len(found) == 1 else None


def _faces(system: System, conditions: Sequence[Expression], i: int, k: int) -> Faces | None:
    """None unless there is one condition at each end, or both are periodic."""
    traces = fmpq_mat(len(conditions), len(_TRACES))
    for n, condition in enumerate(conditions):
        for term in condition.terms:
            if term.source == i:
                traces[n, _TRACES.index(term.factors[k])] += evaluate(term.coefficient, ())
    reduced, rank = traces.rref()
    if not rank == len(conditions) == 2:
        return None
    low, high = reduced.tolist()
    if reduced != _PERIODIC and any([*low[2:], *high[:2]]):
        return None
    data = [[t for t in c.terms if t.source != i] for c in conditions]
    at_centre = (terms for terms, row in zip(data, traces.tolist(), strict=True) if any(row[:2]))
    if k in centres(system) and (low != [0, 1, 0, 0] or any(at_centre)):
        return None
    return Faces(reduced, data)


def _meets(system: System, shape: fmpq_mpoly, k: int, traces: fmpq_mat) -> bool:
    """Whether a polynomial meets the conditions along axis k, with no data."""
    ends = (evaluate(end, ()) for end in (system.axes[k].low, system.axes[k].high))
    values = [p.subs({k: end}) for end in ends for p in (shape, shape.derivative(k))]
    rows = (zip(row, values, strict=True) for row in traces.tolist())
    return not any(sum((value * c for c, value in row), NIL) for row in rows)


def _lifts(system: System, faces: dict[tuple[int, int], Faces], i: int, k: int) -> bool:
    """Whether subtracting (polynomial across the face) * data keeps the other faces' conditions."""
    for terms in faces[i, k].data:
        for source in {term.source for term in terms}:
            listed = [term for term in terms if term.source == source]
            if any(f.action != "multiply" or f.derivative for t in listed for f in t.factors):
                return False
            shape = coefficient(listed)
            for j in set(system.states[i].axes) - {k}:
                if j not in system.states[source].axes:
                    fits = _meets(system, shape, j, faces[i, j].traces)
                else:
                    same = faces[source, j] == Faces(faces[i, j].traces, [[], []])
                    fits = same and not shape.derivative(j)
                if not fits:
                    return False
    return True


def _boundary(system: System, lines: dict[int, DelayLine]) -> dict[tuple[int, int], Faces] | None:
    """The conditions by field and axis, if they are all of the accepted kinds."""
    inflows = {line.condition for line in lines.values()}
    grouped: dict[tuple[int, int] | None, list[Expression]] = defaultdict(list)
    for n, condition in enumerate(system.conditions):
        if n not in inflows:
            grouped[_face(system, condition)].append(condition)
    wanted = {(i, k) for i, field in enumerate(system.states) if i not in lines for k in field.axes}
    if set(grouped) != wanted:
        return None
    faces = {(i, k): f for i, k in wanted if (f := _faces(system, grouped[i, k], i, k)) is not None}
    return faces if set(faces) == wanted and all(_lifts(system, faces, *f) for f in faces) else None


def _is_elliptic(system: System, i: int, periodic: Sequence[int]) -> bool:
    """Mixed derivatives are accepted in two variables only."""
    axes, groups = system.states[i].axes, defaultdict(list)
    for term in system.dynamics[i].terms:
        if term.source == i and _roughness(system, term) == 4:
            pair = (k for k, factor in enumerate(term.factors) for _ in range(factor.derivative))
            groups[tuple(pair)].append(term)
    a = {pair: coefficient(terms) for pair, terms in groups.items()}
    positive = [a.pop((k, k), NIL) for k in axes]
    if any(p.derivative(k) for p in (*positive, *a.values()) for k in periodic):
        return False
    if len(axes) == 2 and set(a) == {axes} and not centres(system):
        positive.append(4 * positive[0] * positive[1] - a.pop(axes) ** 2)
    return not a and are_positive(positive, system.axes)


def _has_density(system: System, i: int) -> bool:
    """Whether the time derivative has a positive coefficient and nothing else."""
    terms = mass(system, i).terms
    local = all(f.action == "multiply" and not f.derivative for t in terms for f in t.factors)
    return (
        local
        and all(term.source == i for term in terms)
        and are_positive([coefficient(terms)], system.axes)
    )


def _terms(corners: Sequence[System], lines: dict[int, DelayLine]) -> Iterator[tuple[int, Term]]:
    for system in corners:
        for i, rate in enumerate(system.dynamics):
            yield from ((i, term) for term in rate.terms if i not in lines)


def _is_triangular(corners: Sequence[System], lines: dict[int, DelayLine]) -> bool:
    """Whether no term is above second order, and those of that order couple fields one way."""
    system, graph = corners[0], TopologicalSorter[int]()
    for i, term in _terms(corners, lines):
        if term.source in lines:
            k = lines[term.source].axis
            if term.factors[k].derivative or _roughness(system, term, skipped=k):
                return False
        elif (roughness := _roughness(system, term)) >= 4:
            if roughness > 4 or any(factor.action != "multiply" for factor in term.factors):
                return False
            if term.source != i:
                graph.add(i, term.source)
    try:
        graph.prepare()
    except CycleError:
        return False
    return True


def is_parabolic(corners: Sequence[System]) -> bool:
    """Of every mean of these unforced systems, which differ only in their equations."""
    linear = (linear_part(corner) for corner in corners)
    reduced = [system for part in linear if part and (system := without_weights(part))]
    return len(reduced) == len(corners) and _is_regular(reduced)


def _is_regular(corners: Sequence[System]) -> bool:
    system, lines = corners[0], delay_lines(corners)
    if any(line.axis in centres(system) for line in lines.values()):
        return False
    faces = _boundary(system, lines)
    if faces is None or not _is_triangular(corners, lines):
        return False
    if any(_roughness(system, term) for line in lines.values() for term in line.feed):
        return False
    for i in set(range(len(system.states))) - set(lines):
        periodic = [k for k in system.states[i].axes if faces[i, k].traces == _PERIODIC]
        density = coefficient(mass(system, i).terms)
        if not _has_density(system, i) or any(density.derivative(k) for k in periodic):
            return False
        if not all(_is_elliptic(corner, i, periodic) for corner in corners):
            return False
    return True
