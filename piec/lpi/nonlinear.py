"""What an LPI makes of the facts about its nonlinearities: the S-procedure.

A wrong choice here can lose a certificate, but never forge one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from piec.algebra.scalars import Scalar
from piec.facts.derive import facts
from piec.facts.multipliers import Multiplier
from piec.facts.quadratic import Fact
from piec.lpi.bases import has_trace
from piec.pie.atoms import Ansatz, Atom, Block, Kind, Step
from piec.pie.convert import Pie
from piec.pie.expressions import apply
from piec.pie.system import Expression, System, Term

#: Whether the boundary conditions make an atom a combination of some others.
Spans: TypeAlias = Callable[[Sequence[Atom], Atom], bool]


def useful_facts(pie: Pie, observed: bool, radius: Scalar | None) -> dict[str, Fact]:
    """Without those about a term that plays no part, whose multipliers could only be zero."""
    system = pie.system
    if not system.nonlinearities:
        return {}
    acting = [*system.dynamics, *system.conditions, *(z for _, z in system.outputs if observed)]
    used = {term.source for expression in acting for term in expression.terms}
    for number, nonlinearity in reversed(
        list(enumerate(system.nonlinearities, len(system.states)))
    ):
        if number in used:
            used |= {term.source for a in nonlinearity.arguments for term in a.terms}
    idle = system.nonlinear_fields - used
    return {name: f for name, f in facts(system, pie.padded, radius).items() if not f.fields & idle}


def _terms_in(system: System, fields: set[int]) -> Iterator[tuple[int, Term]]:
    return (
        (i, t) for i, rate in enumerate(system.dynamics) for t in rate.terms if t.source in fields
    )


def _unbounded(system: System, known: Mapping[str, Fact]) -> set[int]:
    """The nonlinearities whose square no fact bounds, such as u^3."""
    squared = (
        {t.source for t in left.terms} & {t.source for t in right.terms}
        for fact in known.values()
        for left, right in fact.pairs
        if not fact.equality
    )
    return system.nonlinear_fields.difference(*squared)


def _degree(atom: Atom) -> int:
    """How far an atom rises above its plain derivative."""
    return sum(
        s.degree + (s.order + 1 if s.kind == "moment" else max(-s.order, 0)) for s in atom.steps
    )


def fitted(system: System, ansatz: Ansatz, known: Mapping[str, Fact]) -> Ansatz:
    """The ansatz, less what the nonlinearities rule out or do not need.

    dV/dt can pair a term like u^3 only with u itself, point by point, so V keeps no integral of a
    state that such a term drives.
    """
    driven = {i for i, _ in _terms_in(system, _unbounded(system, known))}

    def is_pointwise(atom: Atom) -> bool:
        return all(step.kind == "derivative" and step.order >= 0 for step in atom.steps)

    lyapunov = [
        b._replace(atoms=tuple(a for a in b.atoms if a.field not in driven or is_pointwise(a)))
        for b in ansatz.lyapunov
    ]
    return trimmed(system, ansatz._replace(lyapunov=tuple(b for b in lyapunov if b.atoms)))


def trimmed(system: System, ansatz: Ansatz) -> Ansatz:
    """In the slack a nonlinearity needs no higher level than V has."""
    terms, level = system.nonlinear_fields, _level(system, ansatz.lyapunov)
    slack = [
        b._replace(
            atoms=tuple(
                a
                for a in b.atoms
                if a.field not in terms or _degree(a) + (b.weight is not None) <= level
            )
        )
        for b in ansatz.slack
    ]
    return ansatz._replace(slack=tuple(b for b in slack if b.atoms))


def _level(system: System, lyapunov: tuple[Block, ...]) -> int:
    """Half the degree of what multiplies a nonlinearity in dV/dt."""
    terms = _terms_in(system, system.nonlinear_fields)
    degree = max((sum(f.power + f.inner for f in term.factors) for _, term in terms), default=0)
    own = max((_degree(atom) for block in lyapunov for atom in block.atoms), default=0)
    return own + (max(degree - sum(system.measure), 0) + 1) // 2


def _head(term: Term) -> Atom:
    """The derivative or boundary value that a term takes."""
    kinds: dict[str, Kind] = {"low": "low", "high": "high"}
    steps = (Step(kinds.get(f.action, "derivative"), f.derivative) for f in term.factors)
    return Atom(term.source, tuple(steps))


def _is_held(pie: Pie, ansatz: Ansatz, side: Expression, spans: Spans) -> bool:
    """Whether the boundary values of states in it are zero, or the slack has some at their ends.

    A condition such as u(0) = k u(1) lets one end stand for the other.
    """
    traces = [a for a in ansatz.slack[0].atoms if has_trace(a)] if ansatz.slack else []
    ends = {
        (a.field, k, s.kind) for b in ansatz.slack for a in b.atoms for k, s in enumerate(a.steps)
    }
    missing = tuple(
        term
        for term in side.terms
        if term.source < len(pie.rates)
        if any(
            f.action in ("low", "high") and (term.source, k, f.action) not in ends
            for k, f in enumerate(term.factors)
        )
        if not spans(traces, _head(term))
    )
    return apply(replace(side, terms=missing), pie.system.axes, pie.padded).is_zero()


def multipliers(
    pie: Pie, ansatz: Ansatz, known: Mapping[str, Fact], spans: Spans
) -> Iterator[Multiplier]:
    """None for a fact that the slack cannot hold, since it could only be zero."""
    level = _level(pie.system, ansatz.lyapunov) if known else 0
    for name, fact in known.items():
        if not all(_is_held(pie, ansatz, side, spans) for pair in fact.pairs for side in pair):
            continue
        degree = level * bool(fact.axes)
        yield Multiplier(name, 2 * degree if fact.equality else degree)
        if degree and not fact.equality:
            yield from (Multiplier(name, degree - 1, k) for k in fact.axes)
