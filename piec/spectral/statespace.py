"""A system as z' = A z + B w, y = C z + D w, by Galerkin's method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from piec.algebra.domain import Component
from piec.pie.convert import Pie
from piec.sdp.tables import Floats
from piec.spectral.fields import place, rooted
from piec.spectral.galerkin import Galerkin
from piec.spectral.legendre import Matrix, Point, Shape, slices


@dataclass(frozen=True, eq=False)
class Port:
    """A field or an output, whose Legendre coefficients on the unit box are `basis` @ v[`place`].

    Here v is w for an input and y for an output. `fit` takes coefficients to the nearest v.
    """

    name: str
    place: slice
    shape: Shape
    basis: Floats
    fit: Floats


@dataclass(frozen=True, eq=False)
class StateSpace:
    """|w| and |y| are the L2 norms in the user's coordinates, and |z|^2 is an energy.

    The joined Legendre coefficients of the states, of `shapes`, are U z + L w. Only an input in a
    boundary condition or a constraint has a column in L. It then has one in D too, which tends to
    the true feedthrough as the resolution rises.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    U: Floats
    L: Floats
    shapes: Sequence[Shape]
    inputs: Sequence[Port]
    outputs: Sequence[Port]
    #: The first `smooth` entries of z span a coarser trial space.
    smooth: int


class Discretisation(Galerkin):
    """Galerkin's method with the rows of the inputs and the outputs."""

    def __init__(self, pie: Pie, resolution: int) -> None:
        super().__init__(pie, resolution)
        owners = np.repeat([p.field for p in pie.pieces], [prod(s) for s in self.source])
        self._owners = owners[self.forced]

    @cached_property
    def _rows(self) -> list[tuple[Shape, Matrix]]:
        """Of each nonlinear term and disturbance, then of each output."""
        rows = (*self.pie.fields[len(self.target) :], *self.pie.outputs)
        shapes = [self.image(row) for row in rows]
        return [(s[0], Matrix(row, s, self.source)) for row, s in zip(rows, shapes, strict=True)]

    def model(self, point: Point, tau: bool = False) -> StateSpace:
        """Raises `LinAlgError` where the method does not apply."""
        frame, (inputs, pieces) = self.frame(point, tau), self._inputs(point)
        outputs, rows = self._outputs(point)
        f, size = np.hstack([frame.trial, frame.lift @ pieces]), [len(frame.test)]
        A, B = np.hsplit(frame.test @ self.A(point) @ f, size)
        (C, D), (U, L) = np.hsplit(rows @ f, size), np.hsplit(self.T(point) @ f, size)
        return StateSpace(A, B, C, D, U, L, self.target, inputs, outputs, frame.smooth)

    def _inputs(self, point: Point) -> tuple[list[Port], Floats]:
        """The ports, and the inputs' entries of f for each entry of w."""
        fields, ports, blocks, start = self.pie.system.fields, [], [np.zeros((0, 0))], 0
        for i, (shape, row) in zip(range(len(self.target), len(fields)), self._rows, strict=False):
            field, values = fields[i], row(point)[:, self.forced[self._owners == i]]
            root = self._root(point, field.name, field.axes, shape)
            Q, R = np.linalg.qr(root @ values)
            signs, entries = np.sign(np.diag(R)), slice(start, start + len(R))
            blocks.append(np.linalg.inv(R) * signs)
            ports.append(
                Port(field.name, entries, shape, values @ blocks[-1], (Q * signs).T @ root)
            )
            start += len(R)
        return ports, block_diag(*blocks)

    def _outputs(self, point: Point) -> tuple[list[Port], Floats]:
        """The ports, and y for each entry of f."""
        system, rows = self.pie.system, self._rows[len(self.pie.fields) - len(self.target) :]
        ports, blocks = [], [np.zeros((0, self.T.shape[1]))]
        places = slices([shape for shape, _ in rows])
        for (name, z), (shape, row), entries in zip(system.outputs, rows, places, strict=True):
            root = self._root(point, name, z.axes, shape)
            ports.append(
                Port(name, entries, shape, solve_triangular(root, np.eye(len(root))), root)
            )
            blocks.append(root @ row(point))
        return ports, np.vstack(blocks)

    def _root(self, point: Point, name: str, axes: Component, shape: Shape) -> Floats:
        system = self.pie.system
        extent = place(system, point, name).extent
        return rooted(np.eye(prod(shape)), shape, axes, extent, system.measure)
