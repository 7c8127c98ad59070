"""The variables of a user's LPI: positive operators Z* X Z in two bases, and indefinite ones."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from piec.algebra import axis, tensors
from piec.algebra.axis import Scaled, in_source, legendre
from piec.algebra.domain import Box, Component, Space
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE
from piec.ir.nodes import Decision, Node, Variable, constant, rewrite, total
from piec.lpi.ansatz import generic_images, independent
from piec.lpi.balance import Balance
from piec.lpi.bases import cone
from piec.lpi.builder import Program
from piec.pie.atoms import Atom, Images, plain_atoms
from piec.pie.system import Field

#: The name in the IR of the constants that belong to a variable.
BASIS = "Z"


class Gram:
    """Z* X w Z with X positive, where w has a factor x(1 - x) for each axis in `weight`."""

    def __init__(self, Z: Operator, weight: tuple[int, ...], atoms: tuple[Atom, ...] = ()) -> None:
        #: In a graded basis, `atoms` are what the rows of Z are.
        self.Z, self.weight, self.atoms = Z, weight, atoms
        self.X = Variable("X", len(Z.target), len(Z.target), positive=True)


def positive(program: Program, space: Space, grams: Sequence[Gram]) -> Node:
    """The sum of some Gram forms, whose matrices join the program."""
    terms = []
    for gram in grams:
        Z = weighted = gram.Z
        for k in gram.weight:
            weighted = weighted.then(k, axis.axis(axis.X - axis.X**2))
        program.variables.append(gram.X)
        X = Decision(program.box, Z.target, Z.target, gram.X)
        terms.append(constant(Z, BASIS).adjoint() @ X @ constant(weighted, BASIS))
    return total(Operator(program.box, space, space, {}), terms)


@dataclass(frozen=True, eq=False, kw_only=True)
class OperatorVariable(Variable):
    """A user's unknown operator. Its `definition` is in matrices; a positive one has `grams`."""

    definition: Node
    grams: Sequence[Gram] = ()

    @property
    def self_adjoint(self) -> bool:
        return self.positive


def in_matrices(node: Node) -> Node:
    """With each unknown operator replaced by its definition."""

    def defined(part: Node) -> Node:
        if isinstance(part, Decision) and isinstance(part.variable, OperatorVariable):
            return part.variable.definition
        return part

    return rewrite(node, defined)


def _axis_kernels(outer: bool, inner: bool, degree: int) -> Iterator[tuple[Scaled, int]]:
    """Kernels with their degrees, along an axis that the target (`outer`) or source may lack.

    They span what the monomials x^a s^b under a lower and an upper integral do. Each is even or
    odd under reflection, which splits the equations into independent parts.
    """
    for a in range(degree + 1 if outer else 1):
        if outer and inner:
            yield axis.axis(legendre(a)), a
        for b in range(degree - a + 1 if inner else 1):
            kernel = legendre(a) * in_source(legendre(b))
            yield axis.axis(full=kernel), a + b
            if outer and inner:
                yield axis.axis(lower=2 * kernel, full=-kernel), a + b


def _kernel_basis(box: Box, target: Component, source: Space, degree: int) -> Operator:
    """One row for each member of a basis of the kernels of total degree at most `degree`."""
    terms = [
        (j, tensors.term(ONE, (factor for factor, _ in choice)))
        for j, axes in enumerate(source)
        for choice in product(
            *(_axis_kernels(k in target, k in axes, degree) for k in range(len(box.axes)))
        )
        if sum(power for _, power in choice) <= degree
    ]
    rows = (((i, j), term) for i, (j, term) in enumerate(terms))
    return Operator.of(box, (target,) * len(terms), source, rows)


def omega(box: Box, space: Space, degree: int) -> list[Gram]:
    """Omega_d of Proposition 17: Z_d with the weight 1, and one that vanishes on the boundary."""
    every = tuple(range(len(box.axes)))
    Z = _kernel_basis(box, every, space, degree)
    return [Gram(Z, ()), Gram(Z, every)]


def indefinite(program: Program, name: str, target: Space, source: Space, degree: int) -> Node:
    """Any operator whose kernels have total degree at most `degree`."""
    identity, terms = Operator.identity(program.box, target), []
    for n, component in enumerate(dict.fromkeys(target)):
        rows = [i for i, axes in enumerate(target) if axes == component]
        place = identity.block(range(len(target)), rows)
        Z = _kernel_basis(program.box, component, source, degree)
        X = program.matrix(f"{name}{n}", place.source, Z.target)
        terms.append(constant(place, BASIS) @ X @ constant(Z, BASIS))
    return total(Operator(program.box, target, source, {}), terms)


class Graded:
    """Graded bases in the functions u = `state` f; see `piec.lpi.bases`."""

    def __init__(self, state: Operator) -> None:
        self.state = state
        unit = replace(state, box=state.box.unit())
        self._rows = [unit.row(i) for i in range(len(state.target))]
        self._images = Images(self._rows)
        self.plain = plain_atoms(len(self._rows), len(state.box.axes))

    @cached_property
    def generic(self) -> Images:
        """The atoms at arbitrary values of the parameters."""
        return generic_images(self._rows, len(self.state.box.parameters))

    def grams(
        self, families: Sequence[Atom], level: int, usable: Callable[[Atom], bool] = bool
    ) -> list[Gram]:
        """The cone of one level, without the atoms that are unusable or depend on earlier ones."""
        box, zeros = self.state.box, (0.0,) * len(self._rows)
        fields = [Field("", axes, (0,) * len(box.axes)) for axes in self.state.target]
        even, grams = Balance(zeros, zeros, 0.0), []
        # Polynomials add nothing to a form in real numbers alone.
        levels = [level if any(self.state.source) else 0] * len(fields)
        for block in cone(families, fields, levels, False):
            if offered := list(filter(usable, block.atoms)):
                kept = independent(self.generic, offered)
                rows = (self._images.row(a) * (2 * ONE) ** even.exponent(a, False) for a in kept)
                Z = replace(Operator.stack(box.unit(), self.state.source, rows), box=box)
                grams.append(Gram(Z, () if block.weight is None else (block.weight,), kept))
        return [gram for gram in grams if gram.atoms]
