"""Search for the test response that bounds a gain from below. Nothing here is trusted.

The polynomials (u, w, r) of `piec.proof.gain_below` form a linear space, which is found exactly.
The best of them is chosen in many digits: r must be tiny, and monomials are ill-conditioned.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement, groupby
from math import isfinite, prod
from operator import getitem
from typing import TypeAlias

import numpy as np
from flint import arb_mat, ctx, fmpq, fmpq_mat

from piec import clock
from piec.algebra.scalars import ONE, ZERO, rational
from piec.audit.arithmetic import Rationals
from piec.audit.pde import Pde, expressions, rise
from piec.audit.sampling import Monomials
from piec.errors import ProofError
from piec.pie.corners import corners
from piec.pie.polynomials import Polynomials
from piec.pie.serial import dump_expression, dump_system
from piec.pie.system import Expression, Factor, Field, System, Term
from piec.proof import layout
from piec.proof.certificate import Certificate
from piec.proof.exact import rounded_down
from piec.proof.existence import has_bounded_solutions, reaches_every_state
from piec.proof.existence.delays import mass
from piec.proof.gain_below import gain_below, unforced_slack
from piec.proof.layout import Document, Leaf
from piec.proof.response import Harmonic
from piec.proof.rules import RULES
from piec.proof.second import second_check
from piec.spectral.response import Response

__all__ = ["with_response"]

#: The numbers of powers of each variable that are tried, while the coefficients stay affordable.
_COUNTS, _AFFORDABLE = (6, 9, 12, 17, 24, 34, 46), 800
#: The search ends this near to the estimated gain, in one variable and in more, or else as near as
#: the bound from above is.
_NEAR, _TOLERANCE = (1e-4, 2e-3), 1e-5
#: The widest interval that one response can serve, such as that around an irrational constant.
_NARROW = fmpq(1, 10**6)
_BITS, _ITERATIONS = 448, 100
#: A real and an imaginary part.
Parts: TypeAlias = tuple[Polynomials, ...]


def _moved(
    expression: Expression, offset: int, scale: fmpq = ONE, end: float = np.inf
) -> list[Term]:
    """Its terms in the fields before `end`, scaled, and renumbered from `offset`."""
    terms = (term for term in expression.terms if term.source < end and scale)
    return [Term(t.coefficient * scale, t.source + offset, t.factors) for t in terms]


class _Trial:
    """The responses with `count` powers of each variable, in exact coordinates.

    The unknown fields are r, then u and w, for the real part and, if omega is not 0, the imaginary.
    """

    def __init__(self, system: System, omega: fmpq, count: int, residual: str) -> None:
        self.system, self.omega, self.states = system, omega, len(system.states)
        data, part = dump_system(system), [*system.states, *system.fields]
        self.offsets = [0, len(part)] if omega else [0]
        rises = [rise(expressions(data), k) for k in range(len(system.axes))]
        self.pde = Pde(data, Rationals(), [], [count + 2 * n for n in rises])
        counts = [
            [
                count + n * (not self.states <= i < 2 * self.states) if k in f.axes else 1
                for k, n in enumerate(rises)
            ]
            for i, f in enumerate(part)
        ]
        self.monomials = Monomials(self.pde, counts * len(self.offsets))
        self.residual = residual

    def _equalities(self) -> Iterator[list[Term]]:
        system, n = self.system, self.states
        for r, other, sign in zip(self.offsets, self.offsets[::-1], (ONE, -ONE), strict=False):
            for i, rate in enumerate(system.dynamics):
                M = mass(system, i)
                yield _moved(rate, r + n) + _moved(M, r) + _moved(M, other + n, sign * self.omega)
            yield from (_moved(condition, r + n) for condition in system.conditions)
            if self.residual == "admissible":
                yield from (_moved(condition, r, end=n) for condition in system.conditions)
            elif self.residual == "zero":
                yield from ([self._derivative(r + i)] for i in range(n))

    def _derivative(self, i: int, orders: Sequence[int] = ()) -> Term:
        factors = (Factor(derivative=n) for n in orders or [0] * len(self.system.axes))
        return Term(ONE, i, tuple(factors))

    def _basis(self) -> fmpq_mat:
        """Its columns span the coefficients that meet every equality."""
        listed = (dump_expression(Expression((), tuple(terms))) for terms in self._equalities())
        echelon, pivots = self.monomials.echelon(listed)
        free = sorted(set(range(self.monomials.width)) - set(pivots))
        basis = fmpq_mat(self.monomials.width, len(free))
        for n, column in enumerate(free):
            basis[column, n] = 1
            for row, pivot in enumerate(pivots):
                basis[pivot, n] = -echelon[row, column]
        return basis

    def _norm(self, parts: Sequence[tuple[Field, list[Term]]]) -> tuple[arb_mat, arb_mat]:
        """C and H, where (C x)' H (C x) is the sum of the squared norms of these functions."""
        listed = (dump_expression(Expression((), tuple(terms))) for _, terms in parts)
        rows, keys = self.monomials.matrix(listed)
        gram = arb_mat(len(keys), len(keys))
        for _, group in groupby(enumerate(keys), lambda pair: pair[1][0]):
            members = list(group)
            field = parts[members[0][1][0]][0]
            tables = [arb_mat(t).tolist() for t in self.pde.products(field.axes, field.name)]
            for (i, (_, *a)), (j, (_, *b)) in combinations_with_replacement(members, 2):
                gram[i, j] = gram[j, i] = prod(map(getitem, map(getitem, tables, a), b))
        return arb_mat(rows), gram

    def _norms(self, leaf: Leaf) -> list[tuple[arb_mat, arb_mat]]:
        """Of z, w and r."""
        system, n = self.system, self.states
        z, w, r = [], [], []
        for at in self.offsets:
            z += [(Field(name, e.axes, ()), _moved(e, at + n)) for name, e in system.outputs]
            w += [(f, [self._derivative(i)]) for i, f in enumerate(system.inputs, at + 2 * n)]
            r += [(system.states[i], [self._derivative(at + i, d)]) for i, d in leaf.ansatz.norm]
        return [self._norm(parts) for parts in (z, w, r)]

    def _polynomials(self, x: fmpq_mat) -> tuple[Parts, Parts]:
        """The parts of (u, w), and those of r, in the unit variables."""
        space, size = self.pde.polynomials, self.states + len(self.system.fields)
        rules = [axis.from_unit(axis.identity).inv().__mul__ for axis in self.pde.intervals]
        tables = (space.apply(rules, p).entries() for p in self.monomials.fields(x.entries()))
        found = [{m: c for m, c in zip(space.monomials(), t, strict=True) if c} for t in tables]
        parts = tuple(found[:size]), tuple(found[size:] or [{}] * size)
        return tuple(p[self.states :] for p in parts), tuple(p[: self.states] for p in parts)

    def best(self, leaf: Leaf, penalty: fmpq) -> tuple[Parts, Parts]:
        """For each wanted disturbance c, minimise |w - c|^2 + penalty |r|^2. Then choose c."""
        exact = self._basis()
        with ctx.workprec(_BITS):
            basis, ((Z, H_z), (W, H_w), (R, H_r)) = arb_mat(exact), self._norms(leaf)
            W, R = W * basis, R * basis
            pull = W.transpose() * H_w
            normal = pull * W + R.transpose() * (H_r * R) * penalty
            nearest = normal.mid().solve(pull, algorithm="approx").mid()
            outputs = Z * (basis * nearest)
            x = nearest * _maximiser(outputs.transpose() * (H_z * outputs), H_w)
            scale = 2 ** (_BITS // 2)
            rounded = [fmpq((c * scale).mid().floor().unique_fmpz(), scale) for c in x.entries()]
        return self._polynomials(exact * fmpq_mat(len(rounded), 1, rounded))


def _maximiser(top: arb_mat, bottom: arb_mat) -> arb_mat:
    """Of x' top x / x' bottom x, by the power method."""
    size = top.nrows()
    step = bottom.solve(top, algorithm="approx").mid()
    x, last = arb_mat(size, 1, [1 + n % 7 for n in range(size)]), 0.0
    for _ in range(_ITERATIONS):
        x = (step * x).mid()
        scale = float((x.transpose() * (bottom * x))[0, 0]) ** 0.5
        x = x * (1 / scale)
        if abs(scale - last) < 1e-9 * scale:
            break
        last = scale
    return x


def _drain(system: System, leaf: Leaf) -> fmpq:
    """Half the most by which the slack exceeds |u|^2 with no disturbance."""
    least = np.inf
    for gram, weights in unforced_slack(system, leaf):
        if weights:
            matrix, rows = np.array(gram, dtype=float), list(weights)
            roots = np.sqrt([float(weight) for weight in weights.values()])
            inverse = np.linalg.inv(matrix)[np.ix_(rows, rows)] * roots * roots[:, None]
            least = min(least, 0.5 / np.linalg.norm(inverse, 2))
    return max(leaf.constants["drain"], rounded_down(rational(float(least)), 3))


def _responses(document: Document, system: System, leaf: Leaf, omega: fmpq) -> Iterator[Harmonic]:
    """Of rising degree."""
    residual = "zero"
    if has_bounded_solutions(document):
        residual = "free" if reaches_every_state(document) else "admissible"
    drain, gain = _drain(system, leaf), leaf.constants["gain"]
    penalty = (
        (document.claim.K**2 * leaf.constants["floor"] / gain) ** 2 / drain / rational(_TOLERANCE)
    )
    for count in _COUNTS:
        trial = _Trial(system, omega, count, residual)
        if trial.monomials.width > _AFFORDABLE or clock.left() <= 0:
            return
        with suppress(ProofError, ArithmeticError, ValueError):
            response = Harmonic(omega, *trial.best(leaf, penalty), drain, ZERO)
            yield response._replace(bound=gain_below(document, response))


def with_response(certificate: Certificate) -> Certificate:
    """A checked certificate of a gain, with a proved bound from below if one is found."""
    document, leaf = certificate.document, certificate.document.proof
    if (
        not RULES[document.analysis].forced
        or not isinstance(leaf, Leaf)
        or document.system.nonlinearities
        or any(high - low > abs(high) * _NARROW for low, high in document.ranges)
    ):
        return certificate
    system = next(corners(document.system, document.ranges))
    peak = Response(system).peak([], _TOLERANCE)
    omega = rational(float(f"{peak.frequency:.7g}")) if isfinite(peak.frequency) else ZERO
    above, best = float(leaf.constants["gain"]), None
    for response in _responses(document, system, leaf, omega):
        best = response if best is None or response.bound > best.bound else best
        if peak.value - float(best.bound) <= max(
            _NEAR[len(system.axes) > 1] * above, above - peak.value
        ):
            break
    if best is None:
        return certificate
    document = document._replace(response=best, version=layout.VERSION)
    second_check(document)
    return Certificate(document, checked=True)
