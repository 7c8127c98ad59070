"""Operator expressions that are linear in decision variables. Nodes check shapes when built."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from piec.algebra.domain import Box, Space
from piec.algebra.operator import Operator, describe
from piec.algebra.scalars import ONE, Scalar
from piec.errors import OperatorError


@dataclass(frozen=True, eq=False)
class Variable:
    """A matrix of unknown numbers: positive definite, symmetric of any sign, or else free."""

    name: str
    rows: int = 1
    columns: int = 1
    positive: bool = False
    symmetric: bool = False

    @property
    def self_adjoint(self) -> bool:
        return self.positive or self.symmetric or self.rows * self.columns == 1

    @property
    def size(self) -> int:
        """How many independent numbers it holds."""
        return self.rows * (self.rows + 1) // 2 if self.self_adjoint else self.rows * self.columns


@dataclass(frozen=True, eq=False)
class Node:
    """An expression for a map from `source` to `target`."""

    box: Box
    target: Space
    source: Space

    @property
    def children(self) -> tuple[Node, ...]:
        return ()

    def rebuilt(self, children: list[Node]) -> Node:
        """The same operation on other operands."""
        return self

    @cached_property
    def degree(self) -> int:
        """1 if a variable occurs, else 0."""
        return max((child.degree for child in self.children), default=isinstance(self, Decision))

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children:
            yield from child.walk()

    def variables(self) -> list[Variable]:
        """Those that occur, in order."""
        return list(dict.fromkeys(n.variable for n in self.walk() if isinstance(n, Decision)))

    def __add__(self, other: Node) -> Node:
        _match(self, other, self.target, other.target, "add")
        _match(self, other, self.source, other.source, "add")
        return total(self, [self, other])

    def __mul__(self, factor: Scalar | int) -> Node:
        return Scale(self.box, self.target, self.source, self, ONE * factor)

    def __neg__(self) -> Node:
        return self * -1

    def __sub__(self, other: Node) -> Node:
        return self + -other

    def __matmul__(self, inner: Node) -> Node:
        _match(self, inner, self.source, inner.target, "compose")
        if self.degree and inner.degree:
            raise OperatorError("a product of two decision variables is not linear")
        return chain([self, inner])

    def adjoint(self) -> Node:
        return Adjoint(self.box, self.source, self.target, self)


def _match(a: Node, b: Node, space: Space, other: Space, verb: str) -> None:
    if a.box != b.box:
        raise OperatorError(f"cannot {verb} operators on different domains")
    if space != other:
        spaces = f"{describe(a.box, space)} is not {describe(a.box, other)}"
        raise OperatorError(f"cannot {verb} these operators: {spaces}")


@dataclass(frozen=True, eq=False)
class Constant(Node):
    """A known operator, which may hold parameters. The name is for printing."""

    operator: Operator
    name: str


@dataclass(frozen=True, eq=False)
class Decision(Node):
    """A variable acting pointwise. One of size 1 x 1 acts as a multiple of the identity."""

    variable: Variable
    transposed: bool = False


@dataclass(frozen=True, eq=False)
class Add(Node):
    """Zero, when there are no terms."""

    terms: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.terms

    def rebuilt(self, children: list[Node]) -> Node:
        return total(self, children)


@dataclass(frozen=True, eq=False)
class Compose(Node):
    """The last factor acts first."""

    factors: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.factors

    def rebuilt(self, children: list[Node]) -> Node:
        return chain(children)


@dataclass(frozen=True, eq=False)
class Unary(Node):
    operand: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.operand,)

    def rebuilt(self, children: list[Node]) -> Node:
        return replace(self, operand=children[0])


@dataclass(frozen=True, eq=False)
class Scale(Unary):
    factor: Scalar


class Adjoint(Unary):
    """In the inner product of L2 on the user's box."""


def constant(operator: Operator, name: str) -> Constant:
    return Constant(operator.box, operator.target, operator.source, operator, name)


def total(shape: Node | Operator, terms: list[Node]) -> Add:
    """One flat sum, with the spaces of `shape`."""
    flat = (inner for term in terms for inner in (term.terms if isinstance(term, Add) else [term]))
    return Add(shape.box, shape.target, shape.source, tuple(flat))


def chain(factors: list[Node]) -> Node:
    """One flat composition."""
    flat = [g for f in factors for g in (f.factors if isinstance(f, Compose) else [f])]
    first, last = flat[0], flat[-1]
    return first if len(flat) == 1 else Compose(first.box, first.target, last.source, tuple(flat))


def rewrite(node: Node, rule: Callable[[Node], Node]) -> Node:
    """Apply a rule to every node, from the leaves up. What was shared stays shared."""
    done: dict[Node, Node] = {}

    def visit(current: Node) -> Node:
        if current not in done:
            done[current] = rule(current.rebuilt([visit(child) for child in current.children]))
        return done[current]

    return visit(node)


def summands(node: Node) -> Iterator[tuple[Scalar, tuple[Node, ...]]]:
    """The terms of a sum, each as its scalar and the factors of its composition."""
    for term in node.terms if isinstance(node, Add) else [node]:
        factor, core = (term.factor, term.operand) if isinstance(term, Scale) else (ONE, term)
        yield factor, core.factors if isinstance(core, Compose) else (core,)


def from_summands(shape: Node, terms: list[tuple[Scalar, tuple[Node, ...]]]) -> Add:
    """The inverse of `summands`."""
    products = ((factor, chain(list(factors))) for factor, factors in terms)
    return total(shape, [core if factor == 1 else core * factor for factor, core in products])
