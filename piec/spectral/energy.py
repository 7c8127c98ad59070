"""The inner product of the Galerkin method, read off the equations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from piec.algebra.domain import Component
from piec.pie.system import Factor, System
from piec.sdp.tables import Floats
from piec.spectral.legendre import Point, Shape, along, basis, derivative, number, quadrature

#: The share of a displacement's own L2 norm in the energy. It only keeps the energy definite.
_SLACK = 1e-6


class Weighted(NamedTuple):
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


def ends(system: System, point: Point) -> list[tuple[float, float]]:
    return [(number(axis.low, point), number(axis.high, point)) for axis in system.axes]


def extent(system: System, point: Point, name: str) -> list[tuple[float, float]]:
    """The user's coordinates of the ends of each axis, for the field or output `name`."""
    for chart in system.charts:
        if chart.part == name:
            return [(number(low, point), number(high, point)) for low, high in chart.ends]
    return ends(system, point)


def norm_root(system: System, point: Point, name: str, axes: Component, shape: Shape) -> Floats:
    """R with |R c|^2 = int u^2 x^n dx in the user's coordinates, where u has coefficients c."""
    box, roots = extent(system, point, name), [np.ones((1, 1))]
    for k in axes:
        (low, high), size, n = box[k], shape[k], system.measure[k] if system.measure else 0
        nodes, analysis = quadrature(size + n, size)
        gram = analysis * abs(low + (high - low) * nodes) ** n @ basis(nodes, size)
        roots.append(np.sqrt(abs(high - low)) * (np.linalg.cholesky(gram).T if n else np.eye(size)))
    return reduce(np.kron, roots)


def _stiffness(system: System, point: Point, i: int, shape: Shape) -> dict[Shape, Floats]:
    """|a / c| for each n, where u_t = c v and v_t = a(x) d^2n u + ... with u the state i."""
    terms = system.dynamics[i].terms
    if len(terms) != 1 or set(terms[0].factors) != {Factor()}:
        return {}
    velocity, speed = terms[0].source, number(terms[0].coefficient, point)
    if velocity >= len(system.states) or not speed:
        return {}
    box = ends(system, point)
    nodes = np.ix_(*(quadrature(n, n)[0] for n in shape))
    sums: dict[Shape, Floats] = defaultdict(lambda: np.zeros(()))
    for term in system.dynamics[velocity].terms:
        orders = tuple(f.derivative // 2 for f in term.factors)
        even = all(f.action == "multiply" and f.derivative % 2 == 0 for f in term.factors)
        if term.source == i and even and any(orders):
            a = np.array(number(term.coefficient, point) / speed)
            for f, (low, high), x in zip(term.factors, box, nodes, strict=True):
                a = a * ((low + (high - low) * x) ** f.power if f.power else 1.0)
                a = a / (high - low) ** f.derivative
            sums[orders] = sums[orders] + a
    return {orders: abs(a) for orders, a in sums.items()}


def energy(system: System, point: Point, shapes: Sequence[Shape]) -> list[Weighted]:
    """The squared L2 norm of each state, but the strain energy of a displacement."""
    terms = []
    for i, state in enumerate(system.states):
        weights = _stiffness(system, point, i, shapes[i])
        largest = max((a.max() for a in weights.values()), default=0.0)
        weights[(0,) * len(system.axes)] = np.array(_SLACK * largest or 1.0)
        box = extent(system, point, state.name)
        volume = prod(abs(box[k][1] - box[k][0]) for k in state.axes)
        terms += [Weighted(i, orders, a * volume) for orders, a in weights.items()]
    return terms
