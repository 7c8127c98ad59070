"""Systems of one space variable, of any type, with ODE states and delays.

Let D be the states that meet the conditions, and L = lam M - A for one lam > 0. Row i of L maps D
into H^(s_i). Differentiated s_i times it is a multiplier on the highest derivatives, plus a compact
operator. If that matrix of multipliers is invertible, L is Fredholm, and counting gives its index.
V makes L one to one, so the index gives the codimension of its range. If that many conditions
explain the range, it holds M D, and the theorem of Lumer and Phillips applies. See docs/proofs.md.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from flint import fmpq, fmpq_mat

from piec.algebra import tensors
from piec.algebra.operator import Operator
from piec.algebra.scalars import evaluate
from piec.errors import InputError
from piec.pie.atoms import Ansatz, Atom
from piec.pie.convert import Pie, convert
from piec.pie.expressions import apply
from piec.pie.system import Expression, System, Term
from piec.proof.existence.delays import DelayLine, delay_lines, mass
from piec.proof.existence.reductions import centres
from piec.proof.existence.signs import Row, coefficient, is_invertible

#: Any positive number will do, as V does not grow.
_LAMBDA = fmpq(1009, 1000)
#: The derivatives that a term needs beyond its own, to be bounded with values in L2.
_EXTRA = {"multiply": 0, "lower": -1, "full": 0, "low": 1, "high": 1}


class _Scale:
    """A Sobolev order for each state, along its space variable; a delay line has one more axis."""

    def __init__(self, system: System, lines: dict[int, DelayLine], orders: Sequence[int]) -> None:
        self.system, self.lines, self.orders = system, lines, orders

    def axis(self, i: int) -> int | None:
        axes = self.system.states[i].axes
        return next((k for k in axes if i not in self.lines or k != self.lines[i].axis), None)

    def gain(self, term: Term) -> int | None:
        """The order of the term's value, or None if that is a polynomial. Unbounded is -1."""
        k = self.axis(term.source)
        if k is None:
            return None
        factor = term.factors[k]
        left = self.orders[term.source] - factor.derivative
        if left < max(_EXTRA[factor.action], 0):
            return -1
        return left - _EXTRA[factor.action] if factor.action in ("multiply", "lower") else None

    def maps(self, terms: Sequence[Term], order: int = 0) -> bool:
        """Whether these terms are bounded with values in H^order."""
        return all(gain is None or gain >= order for gain in map(self.gain, terms))

    def of(self, orders: Sequence[int]) -> _Scale:
        return _Scale(self.system, self.lines, orders)


def _pencil(system: System, i: int) -> list[Term]:
    """Row i of A - lam M."""
    scaled = (replace(t, coefficient=t.coefficient * -_LAMBDA) for t in mass(system, i).terms)
    return [*system.dynamics[i].terms, *scaled]


def _principal(scale: _Scale, terms: Sequence[Term], order: int) -> Row:
    """The multipliers of the highest derivatives, after `order` differentiations."""
    groups = defaultdict(list)
    for term in terms:
        if term.source not in scale.lines and scale.gain(term) == order:
            groups[term.source].append(term)
    return {j: p for j, listed in groups.items() if (p := coefficient(listed))}


def _without(system: System, lines: dict[int, DelayLine]) -> System:
    """With these delay lines at zero, and their equations and conditions gone."""
    kept = [i for i in range(len(system.states)) if i not in lines]
    number, inflows = {i: n for n, i in enumerate(kept)}, {x.condition for x in lines.values()}

    def renumbered(e: Expression) -> Expression:
        terms = (replace(t, source=number[t.source]) for t in e.terms if t.source in number)
        return replace(e, terms=tuple(terms))

    return replace(
        system,
        states=tuple(system.states[i] for i in kept),
        dynamics=tuple(system.dynamics[i] for i in kept),
        masses=tuple(mass(system, i) for i in kept),
        conditions=tuple(c for n, c in enumerate(system.conditions) if n not in inflows),
    ).mapped(renumbered)


def _rank(functionals: Sequence[Sequence[Operator]]) -> int:
    """Each is a list of rows, which are set side by side."""
    vectors = [
        {
            (n, position, key): evaluate(c, ())
            for n, row in enumerate(rows)
            for position, entry in row.entries.items()
            for key, c in tensors.expand(entry).items()
        }
        for rows in functionals
    ]
    keys = list({key for vector in vectors for key in vector})
    return fmpq_mat([[v.get(key, 0) for key in keys] for v in vectors]).rank() if keys else 0


def _invariant(corners: Sequence[System], pie: Pie, conditions: Sequence[Expression]) -> int:
    """How many independent combinations of these conditions hold for M u and A u, u in D."""
    system, axes = corners[0], corners[0].axes
    free = convert(replace(system, conditions=())).fields
    sides = [system.masses, *(corner.dynamics for corner in corners)]
    images = [[apply(row, axes, pie.fields) for row in side] for side in sides]
    independent = _rank([[apply(c, axes, free)] for c in conditions])
    return independent - _rank([[apply(c, axes, rows) for rows in images] for c in conditions])


def _is_onto(corners: Sequence[System], target: _Scale) -> bool:
    """Whether the range of L, if that is Fredholm and one to one, is cut out by conditions."""
    system, lines = corners[0], target.lines
    reduced = [_without(corner, lines) for corner in corners]
    pie = convert(reduced[0])
    kept = [i for i in range(len(system.states)) if i not in lines]
    codimension = sum(target.orders[i] if system.states[i].axes else 1 for i in kept)
    codimension -= sum(not piece.component for piece in pie.pieces)
    if not codimension:
        return True
    rates = [(i, t) for corner in corners for i in kept for t in corner.dynamics[i].terms]
    delayed = {i for i, term in rates if term.source in lines} | set(lines)
    inflows = {line.condition for line in lines.values()}
    listed = [c for n, c in enumerate(system.conditions) if n not in inflows]
    bounded = [
        same
        for c, same in zip(listed, reduced[0].conditions, strict=True)
        if target.maps(c.terms) and not any(term.source in delayed for term in c.terms)
    ]
    return _invariant(reduced, pie, bounded) == codimension


def _bounds(norm: _Scale, atom: Atom) -> bool:
    """Whether the norm bounds an atom of a state with at most one variable."""
    k = norm.axis(atom.field)
    if k is None or atom.field in norm.lines:
        return atom.field not in norm.lines
    kind, order, _ = atom.steps[k]
    return (0 if kind == "moment" else order + (kind in ("low", "high"))) <= norm.orders[atom.field]


def _is_closable(corners: Sequence[System], ansatz: Ansatz, target: _Scale) -> bool:
    """Whether u_n -> 0 and du_n/dt -> v in the norm leave only v = 0."""
    system, states = corners[0], range(len(corners[0].states))
    parts = {(part.field, sum(part.orders)) for part in ansatz.norm}
    norm = target.of([max((n for j, n in parts if j == i), default=0) for i in states])
    if all(_bounds(norm, atom) for atom in ansatz.lift):
        return True
    masses = [mass(system, i).terms for i in states]
    if target.lines or not all(map(norm.maps, masses)):
        return False
    # M then takes the whole space of the norm to where L is inverted.
    if all(map(norm.maps, masses, target.orders)):
        return True
    # Or else A acts on distributions: it holds no boundary value that the norm does not bound.
    terms = (term for corner in corners for rate in corner.dynamics for term in rate.terms)
    return norm.maps([t for t in terms if any(f.action != "multiply" for f in t.factors)])


def _delays_are_compact(corners: Sequence[System], smooth: _Scale) -> bool:
    """Whether solving for the delay lines of fields changes L by a compact operator only."""
    system, lines = corners[0], smooth.lines
    others = [i for i in range(len(system.states)) if i not in lines]
    terms = [term for corner in corners for i in others for term in corner.dynamics[i].terms]
    return (
        all(smooth.maps(line.feed, smooth.orders[i] + 1) for i, line in lines.items())
        and not any(t.factors[lines[t.source].axis].derivative for t in terms if t.source in lines)
        and not any(t.source in lines for i in others for t in mass(system, i).terms)
    )


def generates(corners: Sequence[System], ansatz: Ansatz) -> bool:
    """Of every mean of these unforced systems, given a coercive V of this form that never grows."""
    system = corners[0]
    if system.nonlinearities or centres(system) or len(system.evolving) < len(system.states):
        return False
    lines = {i: line for i, line in delay_lines(corners).items() if len(system.states[i].axes) == 2}
    others = [i for i in range(len(system.states)) if i not in lines]
    inflows = {line.condition for line in lines.values()}
    if any(len(system.states[i].axes) > 1 or not mass(system, i).terms for i in others) or any(
        condition.axes for n, condition in enumerate(system.conditions) if n not in inflows
    ):
        return False
    orders = [sum(state.orders) - (i in lines) for i, state in enumerate(system.states)]
    smooth, gains = _Scale(system, lines, orders), list(orders)
    pencils = {i: [_pencil(corner, i) for corner in corners] for i in others}
    for i, rows in pencils.items():
        found = (smooth.gain(term) for row in rows for term in row)
        gains[i] = min([orders[i], *(gain for gain in found if gain is not None)])
    principal = {
        i: [_principal(smooth, row, gains[i]) for row in rows]
        for i, rows in pencils.items()
        if system.states[i].axes
    }
    target = smooth.of(gains)
    try:
        return (
            min(gains) >= 0
            and _delays_are_compact(corners, smooth)
            and is_invertible(principal, system.axes)
            and _is_closable(corners, ansatz, target)
            and _is_onto(corners, target)
        )
    except InputError:
        return False
