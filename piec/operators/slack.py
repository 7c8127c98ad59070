"""The graded slack S of a user's inequality E = S.

S has an interior only if E can dominate each of its atoms. Two exact tests narrow the choice: no
atom may be rougher than E, and the atoms' products should span E. A wrong choice can lose a
certificate, but never forge one.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache, reduce
from itertools import combinations_with_replacement, product
from math import prod
from operator import matmul
from random import Random

from flint import fmpq

from piec.algebra import axis, scalars, tensors
from piec.algebra.axis import AxisOperator
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Ratio
from piec.ir.evaluate import evaluate
from piec.ir.nodes import Constant, Decision, Node, Variable, from_summands, rewrite, summands
from piec.ir.passes import multiplied_out, simplify
from piec.limits import MAX_LEVEL
from piec.lpi.bases import has_trace, heads
from piec.lpi.builder import Program
from piec.lpi.lower import generic_point, unspanned
from piec.operators.cones import Graded, Gram, positive
from piec.operators.decisions import GIVEN, PICK
from piec.pie.atoms import Atom, Step

#: The order of a kernel that has no jump on the diagonal in any derivative.
_SMOOTH = 1000
#: The search tries this many states, and no level after one with this many atoms in a block.
_MOST_STATES, _MOST_ATOMS = 4, 60


@cache
def _jets(factor: AxisOperator) -> dict[tuple[int, int, int], fmpq]:
    """Coordinates that lead with an order: 0 for a multiplier, n + 1 for a jump (x - s)^n."""
    multiplier, jump, full = factor.parts
    jump = jump.compose(axis.X, axis.X - axis.S, axis.X)
    return {
        **{(0, int(a), 0): c for (a, _, _), c in multiplier.terms()},
        **{(int(b) + 1, int(a), 0): c for (a, b, _), c in jump.terms()},
        **{(_SMOOTH, int(a), int(b)): c for (a, b, _), c in full.terms()},
    }


def _orders(entry: tensors.Tensor) -> set[tuple[int, ...]]:
    """By how many derivatives, along each axis, the roughest parts of an entry smooth."""
    jets = tensors.collect(
        (tuple(key for key, _ in choice), c * prod((d for _, d in choice), start=ONE))
        for factors, c in entry.items()
        for choice in product(*(_jets(factor).items() for factor in factors))
    )
    found = {tuple(key[0] for key in keys) for keys in jets}
    return {p for p in found if not any(q != p and min(map(int.__sub__, p, q)) >= 0 for q in found)}


def _freed(node: Node) -> tuple[Node, list[Variable]]:
    """E + E* at arbitrary parameter values, with no variable held positive."""
    point = generic_point(len(node.box.parameters))
    free = {v: replace(v, positive=False) for v in node.variables()}
    node = rewrite(
        node, lambda n: replace(n, variable=free[n.variable]) if isinstance(n, Decision) else n
    )
    terms = [(scalars.evaluate(c, point), f) for c, f in summands(simplify(node + node.adjoint()))]
    return from_summands(node, list(terms)), list(free.values())


def _states(node: Node) -> Iterator[Operator]:
    """The user's operators that act first in some term, such as T in A* P T."""
    found: list[Operator] = []
    terms = sorted(summands(multiplied_out(node)), key=lambda term: -len(term[1]))
    for _, factors in terms:
        tail: list[Operator] = []
        for factor in reversed(factors):
            if not isinstance(factor, Constant) or factor.name[0] not in (GIVEN, PICK):
                break
            tail.insert(0, factor.operator)
            if factor.name[0] == GIVEN:
                new = reduce(matmul, tail).simplified()
                if not any(new.target == old.target and (new - old).is_zero() for old in found):
                    found.append(new)
                break
    found.sort(key=lambda state: any(isinstance(c, Ratio) for _, (_, c) in state.terms()))
    yield from found[:_MOST_STATES]
    yield Operator.identity(node.box, node.source)


class SlackBases:
    """The bases that one state offers to an inequality, given the orders of E's diagonal."""

    def __init__(self, state: Operator, orders: list[set[tuple[int, ...]]]) -> None:
        rows, seen = sorted({i for i, _ in state.entries}), {j for _, j in state.entries}
        unseen = [j for j in range(len(state.source)) if j not in seen]
        rest = Operator.identity(state.box, state.source).block(unseen)
        self.graded = Graded(Operator.stack(state.box, state.source, [state.block(rows), rest]))
        self._sums = [
            [tuple(map(int.__add__, p, q)) for p, q in combinations_with_replacement(points, 2)]
            for points in orders
        ]
        self._verdicts: dict[Atom, bool] = {}
        self._families = [family for u in self.graded.plain for family in self._heads(u)]

    def _usable(self, atom: Atom) -> bool:
        """Whether the atom's square is as smooth as the mean of two parts of E."""
        if atom not in self._verdicts:
            self._verdicts[atom] = all(
                any(
                    all(4 * n >= m for n, m in zip(order, sum_, strict=True))
                    for sum_ in self._sums[j]
                )
                for (_, j), entry in self.graded.generic.row(atom).entries.items()
                for order in _orders(entry)
            )
        return self._verdicts[atom]

    def _heads(self, u: Atom) -> Iterator[Atom]:
        """u, its usable derivatives, and their boundary values."""
        points = [
            p for entry in self.graded.generic.row(u).entries.values() for p in _orders(entry)
        ]
        orders = [min((p[k] for p in points), default=0) % _SMOOTH for k in range(len(u.steps))]
        for family in heads(u.field, orders):
            inside = Atom(u.field, tuple(Step(order=step.order) for step in family.steps))
            if family == u or self._usable(inside):
                yield family

    @property
    def traces(self) -> list[Atom]:
        return [family for family in self._families if has_trace(family)]

    def grams(self, level: int, barred: Collection[Atom] = ()) -> list[Gram]:
        families = [family for family in self._families if family not in barred]
        return self.graded.grams(families, level, self._usable)


def _unmatched(node: Node, variables: list[Variable], grams: list[Gram]) -> int:
    """How many independent parts of E lie outside the span of these Gram forms."""
    program = Program(node.box, variables=list(variables))
    program.require_zero(node - positive(program, node.source, grams))
    return unspanned(program, generic_point(len(node.box.parameters)))


def choose(expression: Node, state: Operator | None) -> tuple[SlackBases, int]:
    """The state, unless it is given, and the least level that span the most of an expression."""
    node, variables = _freed(expression)
    draw = Random(0).randrange
    values = {
        v: [[fmpq(draw(1, 1000)) for _ in range(v.columns)] for _ in range(v.rows)]
        for v in variables
    }
    sample = evaluate(node, values).entries
    orders = [_orders(sample.get((j, j), {})) for j in range(len(node.source))]
    slacks = [SlackBases(S, orders) for S in ([state] if state else _states(expression))]
    # An atom's degree grows with its level, and a product of two has the sum of their degrees.
    degrees = (sum(f.degree for f in factors) for entry in sample.values() for factors in entry)
    tried = []
    for level in range(min(max(degrees, default=0) // 2 + 1, MAX_LEVEL) + 1):
        for slack in list(slacks):
            grams = slack.grams(level)
            size = max((len(gram.atoms) for gram in grams), default=0)
            tried.append(((_unmatched(node, variables, grams), level, size), slack))
            if size > _MOST_ATOMS:
                slacks.remove(slack)
        if not min(score for score, _ in tried)[0]:
            break
    (_, level, _), slack = min(tried, key=lambda pair: pair[0])
    return slack, level
