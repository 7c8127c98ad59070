"""A polynomial state at which a V of either sign is negative. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from math import prod, sqrt

import numpy as np
from scipy.linalg import eigh

from piec.algebra import axis, tensors
from piec.algebra.operator import Operator
from piec.algebra.scalars import rational
from piec.lpi.problem import Problem, Rung
from piec.lpi.rungs import Rungs
from piec.pie.convert import Pie, convert
from piec.pie.corners import corners
from piec.pie.norms import gram_measure
from piec.pie.polynomials import Polynomials, from_rows
from piec.pie.serial import read_ansatz
from piec.pie.system import System
from piec.proof.certificate import subject
from piec.proof.identities import images_of, weighted
from piec.queries.climb import Attempt, Climber
from piec.queries.forecast import Forecast
from piec.queries.values import Point
from piec.sdp.margin import Outcome
from piec.sdp.tables import Floats
from piec.spectral.legendre import Matrix

__all__ = ["Witnessed"]

#: Polynomials along each axis of f, tried in turn, by the number of axes.
_RESOLUTIONS = ((1,), (8, 20, 48), (5, 9, 14), (3, 6))
#: V must be negative by this share of the sum of its terms' sizes.
_CLEAR = 1e-11


@lru_cache(maxsize=8)
def _pie(system: System, point: Point) -> Pie:
    ranges = [(value, value) for value in point[: len(system.parameters)]]
    return convert(next(corners(system, ranges)), forced=False)


def _shapes(pie: Pie, resolution: int) -> list[tuple[int, ...]]:
    """Of the pieces of f. Those of the nonlinearities are left out."""
    axes, states = range(len(pie.system.axes)), len(pie.system.states)
    return [
        tuple(resolution if k in p.component else 1 for k in axes)
        for p in pie.pieces
        if p.field < states
    ]


def _form(
    pie: Pie, rung: Rung, x: Floats, shapes: Sequence[tuple[int, ...]]
) -> tuple[Floats, Floats]:
    """V on the Legendre coefficients of f, and the same with identities for Gram blocks."""
    assert rung.recipe is not None
    system, matrices, size = pie.system, rung.matrices(x), sum(map(prod, shapes))
    ansatz = read_ansatz(rung.recipe["ansatz"], system.states, system.fields)
    images = images_of(system, [row.block([0], range(len(shapes))) for row in pie.fields])
    V, scale = np.zeros((size, size)), np.zeros((size, size))
    for name, ((role, *place), exponents, _) in rung.recipe["roles"].items():
        if role == "lyapunov":
            block = ansatz.lyapunov[place[0]]
            rows = images(block.atoms)
            sides = rows, weighted(block, rows, gram_measure(system))
            rise = max((f.degree for _, (factors, _) in rows.terms() for f in factors), default=0)
            target = [tuple(max(n) + rise for n in zip(*shapes, strict=True))] * len(exponents)
            factors = np.ldexp(1.0, exponents)[:, None, None]
            left, right = (
                Matrix(z, target, shapes)(()).reshape(len(target), -1, size) * factors
                for z in sides
            )
            V += left.reshape(-1, size).T @ np.tensordot(matrices[name], right, 1).reshape(-1, size)
            scale += left.reshape(-1, size).T @ right.reshape(-1, size) * abs(matrices[name]).max()
    return (V + V.T) / 2, (scale + scale.T) / 2


def _lowest(V: Floats, scale: Floats) -> Floats | None:
    """The direction in which V is most negative, if it is clearly so."""
    units = 1 / np.sqrt(np.maximum(scale.diagonal(), 1e-300))
    V, scale = (matrix * units * units[:, None] for matrix in (V, scale))
    values, vectors = eigh(V, scale + 1e-12 * np.eye(len(V)), subset_by_index=[0, 0])
    return vectors[:, 0] * units if values[0] < -_CLEAR else None


def _state(pie: Pie, shapes: Sequence[tuple[int, ...]], f: Floats) -> Polynomials:
    """T f, exactly, for f rounded."""
    terms, entries = [], iter((f / abs(f).max()).tolist())
    for j, shape in enumerate(shapes):
        for degrees in np.ndindex(*shape):
            c = rational(float(f"{next(entries) * sqrt(prod(2 * n + 1 for n in degrees)):.15g}"))
            terms.append(
                ((j, 0), tensors.term(c, (axis.axis(full=axis.legendre(n)) for n in degrees)))
            )
    column = Operator.of(pie.T.box, pie.T.source, ((),), terms).map(tensors.merge)
    return from_rows([row @ column for row in pie.fields[: len(pie.rates)]])


class Witnessed(Climber):
    """A ladder on which a solution counts only if its V is negative somewhere."""

    def __init__(self, rungs: Rungs, problem: Problem) -> None:
        super().__init__(rungs)
        self._system = subject(problem.system, problem.analysis)

    def _search(self, attempt: Attempt) -> Callable[[], Polynomials] | None:
        rung, x = self.rung_at(attempt.rung, attempt.point), attempt.outcome.x
        pie = _pie(self._system, attempt.point[: len(self._system.parameters)])
        if x is None:
            return None
        for resolution in _RESOLUTIONS[len(self._system.axes)]:
            shapes = _shapes(pie, resolution)
            if (f := _lowest(*_form(pie, rung, x, shapes))) is not None:
                return partial(_state, pie, shapes, f)
        return None

    def witness(self, attempt: Attempt) -> Polynomials:
        """That of a solution, or () if it has none."""
        return found() if (found := self._search(attempt)) else ()

    def climb(self, point: Point, solver: str, warm: bool, forecast: Forecast) -> Attempt:
        """A neighbour's solution is not reused, since it may have no witness here."""
        return super().climb(point, solver, False, forecast)

    def propose(
        self, rung: int, point: Point, solver: str, warm: bool = True, early: bool = True
    ) -> Attempt:
        attempt = super().propose(rung, point, solver, warm, early)
        if attempt.outcome.margin > 0 and not self._search(attempt):
            return attempt._replace(outcome=Outcome("infeasible", 0.0))
        return attempt
