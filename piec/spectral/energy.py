"""The inner product of the Galerkin method, read off the equations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from piec.pie.system import Factor, System, Term
from piec.sdp.tables import Floats
from piec.spectral.fields import Extent, ends, place
from piec.spectral.legendre import Point, Shape, along, basis, derivative, number, quadrature

#: The share of a displacement's own L2 norm in the energy. It only keeps the energy definite.
_SLACK = 1e-6
#: Tied states are rescaled if their energies differ by two to this power.
_UNBALANCED = 7


class EnergyTerm(NamedTuple):
    """The term int weight (d^orders u)^2 on the unit box; the weight is given at Gauss nodes."""

    field: int
    orders: tuple[int, ...]
    weight: Floats

    def root(self, images: Floats, transposed: bool = False) -> Floats:
        """W u or W' u, where the term is |W u|^2 and the last index counts the functions u."""
        if not transposed:
            images = derivative(images, self.orders)
        varying = [(k, n) for k, n in enumerate(self.weight.shape) if n > 1]
        for k, n in varying:
            images = along(images, k, basis(quadrature(n, n)[0], n))
        images = images * np.sqrt(self.weight)[..., None]
        for k, n in varying:
            images = along(images, k, quadrature(n, n)[1])
        return derivative(images, self.orders, transposed) if transposed else images


def _velocity(system: System, i: int) -> Term | None:
    """The term c v, where u_t = c v and u is the state i."""
    terms = system.dynamics[i].terms
    plain = len(terms) == 1 and set(terms[0].factors) == {Factor()}
    return terms[0] if plain and terms[0].source < len(system.states) else None


def _stiffness(system: System, point: Point, i: int, shape: Shape) -> dict[Shape, Floats]:
    """|a / c| for each n, where u_t = c v and v_t = a(x) d^2n u + ... with u the state i."""
    velocity = _velocity(system, i)
    if velocity is None or not (speed := number(velocity.coefficient, point)):
        return {}
    box = ends(system, point)
    nodes = np.ix_(*(quadrature(n, n)[0] for n in shape))
    sums: dict[Shape, Floats] = defaultdict(lambda: np.zeros(()))
    for term in system.dynamics[velocity.source].terms:
        orders = tuple(f.derivative // 2 for f in term.factors)
        even = all(f.action == "multiply" and f.derivative % 2 == 0 for f in term.factors)
        if term.source == i and even and any(orders):
            a = np.array(number(term.coefficient, point) / speed)
            for f, (low, high), x in zip(term.factors, box, nodes, strict=True):
                a = a * ((low + (high - low) * x) ** f.power if f.power else 1.0)
                a = a / (high - low) ** f.derivative
            sums[orders] = sums[orders] + a
    return {orders: abs(a) for orders, a in sums.items()}


def _size(term: Term, point: Point, box: Extent) -> float:
    """Of a term whose field is of size 1 and varies over the whole box."""
    return abs(number(term.coefficient, point)) * prod(
        max(abs(low), abs(high)) ** (f.power + f.inner)
        * (high - low) ** ((f.action in ("lower", "full")) - f.derivative)
        for f, (low, high) in zip(term.factors, box, strict=True)
    )


def _balance(system: System, point: Point, weights: Floats) -> Floats:
    """Factors for the weights, such that states which a condition ties have energies alike.

    Otherwise the units decide whose equation a shared trial function obeys.
    """
    count, box, ties = len(weights), ends(system, point), []
    for condition in system.conditions:
        terms = [term for term in condition.terms if term.source < count]
        if len({term.source for term in terms}) > 1:
            sizes = np.zeros(count)
            for term in terms:
                sizes[term.source] = max(sizes[term.source], _size(term, point, box))
            trust = 1e-2 if any(f.derivative for term in terms for f in term.factors) else 1.0
            levels = [(i, np.log2(sizes[i] ** 2 / weights[i])) for i in range(count) if sizes[i]]
            ties += [(trust, i, j, a - b) for (i, a), (j, b) in pairwise(levels)]
    if all(abs(gap) < _UNBALANCED for *_, gap in ties):
        return np.ones(count)
    ties += [(1e2, i, v.source, 0.0) for i in range(count) if (v := _velocity(system, i))]
    unit = np.eye(count)
    rows = np.array([[*trust * (unit[i] - unit[j]), trust * gap] for trust, i, j, gap in ties])
    powers = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
    return np.asarray(np.exp2(np.round(powers)), dtype=float)


def energy(system: System, point: Point, shapes: Sequence[Shape]) -> list[EnergyTerm]:
    """The squared L2 norm of each state, but the strain energy of a displacement."""
    terms = []
    for i, state in enumerate(system.states):
        weights = _stiffness(system, point, i, shapes[i])
        largest = max((a.max() for a in weights.values()), default=0.0)
        weights[(0,) * len(system.axes)] = np.array(_SLACK * largest or 1.0)
        box = place(system, point, state.name).extent
        volume = prod(abs(box[k][1] - box[k][0]) for k in state.axes)
        terms += [EnergyTerm(i, orders, a * volume) for orders, a in weights.items()]
    sizes = np.zeros(len(shapes))
    for term in terms:
        sizes[term.field] = max(sizes[term.field], term.weight.max())
    factors = _balance(system, point, sizes)
    return [term._replace(weight=term.weight * factors[term.field]) for term in terms]
