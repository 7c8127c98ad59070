"""Take from a system what does not bear on existence: a radial weight, and Lipschitz terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from piec.facts.formulas import UnknownTermError, derivative, expanded, substituted
from piec.facts.ranges import value_range
from piec.pie.system import Expression, Factor, Nonlinearity, System, Term
from piec.proof.existence.signs import coefficient


def centres(system: System) -> list[int]:
    """The axes with a weight that vanishes somewhere. Any other weight gives an equivalent norm."""
    return [
        k
        for k, n in enumerate(system.measure)
        if n and any(system.ends(f.name, k)[0] == 0 for f in system.states if k in f.axes)
    ]


def _lowered(term: Term, k: int, n: int) -> Term:
    factor = replace(term.factors[k], power=term.factors[k].power - n)
    return replace(term, factors=(*term.factors[:k], factor, *term.factors[k + 1 :]))


def _is_laplacian(i: int, k: int, n: int, terms: Sequence[Term]) -> bool:
    """Whether all that is unbounded at r = 0 is the n u_r / r that goes with u_rr."""

    def along(term: Term, derivative: int, power: int) -> bool:
        others = (f for j, f in enumerate(term.factors) if j != k)
        local = all(f.action == "multiply" and not f.derivative for f in others)
        return local and (term.source, term.factors[k]) == (
            i,
            Factor("multiply", derivative, power),
        )

    singular = [term for term in terms if term.factors[k].power < 0]
    slope = coefficient(_lowered(term, k, -1) for term in singular if along(term, 1, -1))
    curvature = coefficient(term for term in terms if along(term, 2, 0))
    return all(along(term, 1, -1) for term in singular) and slope == n * curvature


def without_weights(system: System) -> System | None:
    """Each equation over r^n, with u_rr standing for the Laplacian of a disk or a ball."""
    for k in centres(system):
        if system.charts or not system.masses:
            return None
        n, masses, dynamics = system.measure[k], list(system.masses), list(system.dynamics)
        for i in (i for i, state in enumerate(system.states) if k in state.axes):
            left, right = ([_lowered(t, k, n) for t in e.terms] for e in (masses[i], dynamics[i]))
            if any(t.factors[k].power < 0 for t in left) or not _is_laplacian(i, k, n, right):
                return None
            regular = (term for term in right if term.factors[k].power >= 0)
            masses[i] = replace(masses[i], terms=tuple(left))
            dynamics[i] = replace(dynamics[i], terms=tuple(regular))
        system = replace(system, masses=tuple(masses), dynamics=tuple(dynamics))
    return system


def _is_lipschitz(term: Nonlinearity) -> bool:
    """Whether it has bounded slopes in arguments that are bounded on L2, and is bounded at rest."""
    names = [f"a{i}" for i in range(len(term.arguments))]
    factors = (f for argument in term.arguments for t in argument.terms for f in t.factors)
    if any(f.derivative or f.action in ("low", "high") for f in factors):
        return False
    try:
        formula = expanded(term.formula)
        value_range(formula)
        at_rest = substituted(formula, dict.fromkeys(names, "0"))
        parts = [at_rest, *(derivative(formula, name) for name in names)]
        return all(value_range(part).size < inf for part in parts)
    except UnknownTermError:
        return False


def linear_part(system: System) -> System | None:
    """None unless each nonlinear term is Lipschitz on L2, and enters equations as it stands."""
    states = len(system.states)

    def linear(expression: Expression) -> Expression:
        return replace(expression, terms=tuple(t for t in expression.terms if t.source < states))

    if not system.nonlinearities:
        return system
    arguments = (argument for term in system.nonlinearities for argument in term.arguments)
    uses = (t for rate in system.dynamics for t in rate.terms if t.source >= states)
    if (
        any(system.measure)
        or any(f.derivative or f.action in ("low", "high") for t in uses for f in t.factors)
        or any(expression != linear(expression) for expression in (*system.conditions, *arguments))
        or not all(map(_is_lipschitz, system.nonlinearities))
    ):
        return None
    return replace(system.mapped(linear), nonlinearities=())
