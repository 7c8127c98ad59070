"""Damp the modes that neither grow nor decay, and that no output sees.

Let the polynomials phi_i meet the conditions, give no output, and span a space that the equations
keep. Adding -mu sum_i M phi_i l_i(u) to the equations then changes a solution only by a combination
of the phi_i, whatever the functionals l_i are. So every gain stays the same. With l_i dual to the
phi_i, those modes now decay, and the gain has a certificate with a positive V.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import TypeAlias

from piec.algebra.scalars import ONE, ZERO, Scalar
from piec.algebra.tensors import collect
from piec.pie.system import Expression, Factor, System, Term

__all__ = ["damped", "damped_like", "undamped", "unseen"]

#: A polynomial state: the coefficient of each (state, powers of the variables).
State: TypeAlias = dict[tuple[int, tuple[int, ...]], Scalar]
#: The highest power along an axis, and the most monomials, that are searched.
_DEGREE, _MOST = 3, 100


def _along(factor: Factor, n: int, low: Scalar, high: Scalar) -> list[tuple[int, Scalar]]:
    """A factor's image of x^n, as (power, coefficient)."""
    if factor.derivative > n:
        return []
    c, n = ONE * prod(range(n - factor.derivative + 1, n + 1)), n - factor.derivative
    if factor.action in ("lower", "full"):
        n += factor.inner + 1
        upper = (n, c / n) if factor.action == "lower" else (0, c / n * high**n)
        parts = [upper, (0, -c / n * low**n)]
    else:
        parts = [
            (n, c)
            if factor.action == "multiply"
            else (0, c * (low if factor.action == "low" else high) ** n)
        ]
    return [(power + factor.power, value) for power, value in parts]


def _image(system: System, expressions: Iterable[Expression], state: State) -> State:
    """The values of some expressions at a state, by their number."""
    return collect(
        (
            (number, tuple(n for n, _ in choice)),
            prod((v for _, v in choice), start=c * term.coefficient),
        )
        for number, expression in enumerate(expressions)
        for term in expression.terms
        for (i, powers), c in state.items()
        if term.source == i
        for choice in product(
            *(
                _along(f, n, a.low, a.high)
                for f, n, a in zip(term.factors, powers, system.axes, strict=True)
            )
        )
    )


def _sum(weights: Iterable[tuple[State, Scalar]]) -> State:
    return collect((key, c * weight) for vector, weight in weights for key, c in vector.items())


def _relations(vectors: Sequence[State]) -> dict[int, dict[int, Scalar]]:
    """For each vector that depends on earlier ones, the weights of a sum with it that is zero."""
    pivots: list[tuple[tuple[int, tuple[int, ...]], State, dict[int, Scalar]]] = []
    found = {}
    for number, vector in enumerate(vectors):
        weights: dict[int, Scalar] = {number: ONE}
        for key, row, origin in pivots:
            if key in vector:
                factor = -vector[key] / row[key]
                vector = _sum([(vector, ONE), (row, factor)])
                weights = collect([*weights.items(), *((k, c * factor) for k, c in origin.items())])
        if vector:
            pivots.append((max(vector), vector, weights))
        else:
            found[number] = weights
    return found


def _masses(system: System) -> Sequence[Expression]:
    plain = (Factor(),) * len(system.axes)
    return system.masses or [
        Expression(u.axes, (Term(ONE, i, plain),)) for i, u in enumerate(system.states)
    ]


def unseen(system: System) -> tuple[list[State], list[list[Scalar]]]:
    """A basis phi of the largest such space, and R with A phi_j = sum_i R[j][i] M phi_i."""
    basis: list[State] = [
        {(i, powers): ONE}
        for i, u in enumerate(system.states)
        for powers in product(
            *(range(1 + _DEGREE * (k in u.axes)) for k in range(len(system.axes)))
        )
    ]
    if len(basis) > _MOST or system.nonlinearities:
        return [], []
    zeros = [*system.conditions, *dict(system.outputs).values()]
    relations = _relations([_image(system, zeros, phi) for phi in basis]).values()
    basis = [_sum((basis[k], c) for k, c in weights.items()) for weights in relations]
    while n := len(basis):
        images = [
            _image(system, side, phi)
            for side in (_masses(system), system.dynamics)
            for phi in basis
        ]
        kept = [weights for number, weights in _relations(images).items() if number >= n]
        if len(kept) == n:
            return basis, [[-weights.get(i, ZERO) for i in range(n)] for weights in kept]
        basis = [_sum((basis[k - n], c) for k, c in weights.items() if k >= n) for weights in kept]
    return [], []


def _product(system: System, phi: State) -> Expression:
    """u -> <phi, u>, in the system's measure."""
    measure = system.measure or (0,) * len(system.axes)
    terms = (
        Term(
            c,
            i,
            tuple(
                Factor("full", inner=n + measure[k]) if k in system.states[i].axes else Factor()
                for k, n in enumerate(powers)
            ),
        )
        for (i, powers), c in phi.items()
    )
    return Expression((), tuple(terms))


def damped(system: System, basis: Sequence[State], mu: Scalar) -> System:
    """The system with the modes of such a basis moved to the left by mu."""
    added = []
    orthogonal: list[tuple[State, Expression]] = []
    for phi in basis:
        shares = (
            (psi, -sum(_image(system, [dual], phi).values(), ZERO)) for psi, dual in orthogonal
        )
        phi = _sum([(phi, ONE), *shares])
        (square,) = _image(system, [_product(system, phi)], phi).values()
        orthogonal.append((phi, _product(system, _sum([(phi, ONE / square)]))))
    for phi, dual in orthogonal:
        for (i, powers), c in _image(system, _masses(system), phi).items():
            for term in dual.terms:
                factors = (replace(f, power=n) for f, n in zip(term.factors, powers, strict=True))
                added.append((i, Term(-mu * c * term.coefficient, term.source, tuple(factors))))
    damping = tuple(
        Expression(u.axes, tuple(t for j, t in added if j == i))
        for i, u in enumerate(system.states)
    )
    pairs = zip(system.dynamics, damping, strict=True)
    dynamics = tuple(replace(rate, terms=rate.terms + more.terms) for rate, more in pairs)
    return replace(system, dynamics=dynamics, damping=damping)


def undamped(system: System) -> System:
    """The inverse of `damped`."""
    pairs = zip(system.dynamics, system.damping, strict=False)
    dynamics = tuple(replace(a, terms=a.terms[: len(a.terms) - len(b.terms)]) for a, b in pairs)
    return replace(system, dynamics=dynamics or system.dynamics, damping=())


def damped_like(system: System, other: System) -> System:
    """`system` with its unseen modes damped by the same mu as those of `other`."""
    basis, _ = unseen(system)
    sides = (damped(system, basis, ONE).damping, other.damping)
    unit, given = (next((t.coefficient for e in side for t in e.terms), ONE) for side in sides)
    return damped(system, basis, given / unit)
