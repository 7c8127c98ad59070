"""The points of an axis at which a coefficient switches, or a field is taken. See `pieces`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError
from piec.frontend.location import at, shorten
from piec.frontend.numbers import rationalised
from piec.frontend.rewritings import switches
from piec.frontend.spec import Positive, Spec

__all__ = ["Cuts", "binding"]

Symbols = frozenset[sympy.Symbol]


def binding(node: sympy.Subs | sympy.Integral) -> tuple[sympy.Expr, sympy.Symbol, list[sympy.Expr]]:
    """The inside, the outermost variable, and its point or its limits."""
    if isinstance(node, sympy.Integral):
        *others, (variable, *limits) = node.limits
        return sympy.Integral(node.function, *others) if others else node.function, variable, limits
    *others, (variable, point) = zip(node.variables, node.point, strict=True)
    inside = sympy.Subs(node.expr, *zip(*others, strict=True)) if others else node.expr
    return inside, variable, [point]


@dataclass
class Cuts:
    """Those of axis `k`. `points` ascend from its low end to its high end."""

    spec: Spec
    k: int
    points: list[sympy.Expr] = field(init=False)
    #: The points at which something switches, so that a field or a derivative may jump.
    rough: set[sympy.Expr] = field(default_factory=set)
    guards: list[Positive] = field(default_factory=list)
    #: Whether anything switches at all, if only at an end or outside.
    switched: bool = False

    def __post_init__(self) -> None:
        interval = self.spec.intervals[self.k]
        self.x = interval.symbol
        self.points = [rationalised(interval.low), rationalised(interval.high)]
        self.positions = {
            u.name: 1 + u.axes.index(self.k) for u in self.spec.unknowns if self.k in u.axes
        }
        if not self.spec.at_defaults(self.points[1] - self.points[0]).is_positive:
            return
        for statement in self.spec.statements():
            with at(statement.location):
                for side in (statement.lhs, statement.rhs):
                    self._search(side, frozenset([self.x]))
        self.points.sort(key=self.spec.at_defaults)

    def index(self, point: sympy.Expr) -> int | None:
        point = rationalised(point)
        same = (i for i, other in enumerate(self.points) if sympy.cancel(point - other) == 0)
        return next(same, None)

    def runs_along(self, variable: sympy.Symbol, inside: sympy.Expr) -> bool:
        """Whether a bound variable is a position on this axis."""
        for call in inside.atoms(AppliedUndef):
            if call.name in self.positions and call.args[self.positions[call.name]].has(variable):
                return True
        for node in inside.atoms(sympy.Subs, sympy.Integral):
            body, inner, limits = binding(node)
            if any(end.has(variable) for end in limits) and self.runs_along(inner, body):
                return True
        return variable == self.x and not any(c.has(variable) for c in inside.atoms(AppliedUndef))

    def zeros(self, node: sympy.Basic, own: Symbols) -> Iterator[sympy.Expr] | None:
        """Where a switch of one of the variables `own` may switch; None for any other node."""
        tests = switches.tests(node)
        variables = node.free_symbols - self.spec.parameters.keys() if tests else set()
        if len(variables) != 1 or not variables <= own:
            return None
        found = [switches.roots(test, *variables) for test in tests]
        return None if None in found else (root for roots in found for root in roots or ())

    def _search(self, node: sympy.Basic, own: Symbols, is_coefficient: bool = False) -> None:
        """A term that holds no field is dropped later, so it needs no cut."""
        if not node.args or not (is_coefficient or node.has(AppliedUndef)):
            return
        if isinstance(node, AppliedUndef):
            if node.name in self.positions:
                self._add(node.args[self.positions[node.name]])
        elif isinstance(node, sympy.Subs | sympy.Integral):
            inside, variable, limits = binding(node)
            is_along = self.runs_along(variable, inside)
            for end in limits if is_along else ():
                self._add(end)
            self._search(inside, own | {variable} if is_along else own - {variable}, is_coefficient)
        else:
            for root in (zeros := self.zeros(node, own)) or ():
                self._switch(root, node)
            if zeros is None or not isinstance(node, switches.STEPS):
                for argument in node.args:
                    is_factor = not node.is_Add and not argument.has(AppliedUndef)
                    self._search(argument, own, is_coefficient or is_factor)

    def _share(self, point: sympy.Expr) -> sympy.Expr:
        low, high = self.points[:2]
        return self.spec.at_defaults((point - low) / (high - low))

    def _add(self, point: sympy.Expr) -> None:
        if (
            point in self.points
            or point.has(AppliedUndef)
            or not point.free_symbols <= self.spec.parameters.keys()
        ):
            return
        point = rationalised(point)
        share = self._share(point)
        if not (share.is_real and 0 < share < 1) or self.index(point) is not None:
            return
        for other in self.points:
            if self._share(other) == share:
                raise self._coincidence(point, other)
        self.points.append(point)

    def _switch(self, root: sympy.Expr, node: sympy.Basic) -> None:
        self.switched = True
        self._add(root)
        low, high = self.points[:2]
        if (number := self.index(root)) is not None:
            self.rough.add(self.points[number])
            if number < 2 and isinstance(node, sympy.DiracDelta):
                raise SpecError(
                    f"{shorten(node)} lies on the boundary, where half of it may count or all; "
                    "write that source as a flux in the boundary condition"
                )
        elif (share := self._share(root)) in (0, 1):
            raise self._coincidence(root, high if share else low)
        else:
            name = f"the distance of the switch at {self.x} = {root} from the domain"
            self.guards.append(Positive(low - root if share < 0 else root - high, name))

    def _coincidence(self, point: sympy.Expr, other: sympy.Expr) -> SpecError:
        return SpecError(
            f"the points {self.x} = {point} and {other} coincide at the defaults only; "
            "give them defaults that differ, or use one expression for both"
        )
