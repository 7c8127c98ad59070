"""Coefficients that jump, point sources, and values at interior points.

The axis [a, b] is cut at those points, and each field becomes one field for each piece. Piece j,
from c_j to c_(j+1), is stretched back onto [a, b]: the user's position is c_j + h_j (x - a), with
h_j = (c_(j+1) - c_j) / (b - a). The equations hold on each piece, and `impulses` gives the
conditions that join the pieces. The charts keep every norm that of the user's field.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError
from piec.frontend.location import at, shorten
from piec.frontend.numbers import rationalised
from piec.frontend.rewritings import switches
from piec.frontend.rewritings.cuts import Cuts, binding
from piec.frontend.rewritings.impulses import Cut
from piec.frontend.spec import Part, Positive, Spec, Statement, Unknown
from piec.limits import MAX_STATES, require

__all__ = ["cut_into_pieces"]

#: The piece in which each variable along the axis lies.
Places = Mapping[sympy.Symbol, int]


def cut_into_pieces(spec: Spec) -> Spec:
    """The spec with smooth coefficients, whose fields are taken only at the ends of the axes."""
    if spec.has(sympy.Piecewise):
        spec = spec.mapped(lambda e: e.replace(_chooses_a_field, _as_sum))
    for k in range(len(spec.intervals)):
        cuts = Cuts(spec, k)
        if cuts.switched or len(cuts.points) > 2:
            spec = _Pieces(cuts).spec()
    return spec


def _chooses_a_field(node: sympy.Basic) -> bool:
    if not isinstance(node, sympy.Piecewise) or not node.has(AppliedUndef):
        return False
    return not any(condition.has(AppliedUndef) for _, condition in node.args)


def _as_sum(node: sympy.Piecewise) -> sympy.Expr:
    """Each branch times a Piecewise that is 1 where it holds."""
    values, conditions = zip(*(pair.args for pair in node.args), strict=True)
    return sympy.Add(
        *(
            value * sympy.Piecewise(*((int(i == j), test) for j, test in enumerate(conditions)))
            for i, value in enumerate(values)
        )
    )


class _Pieces:
    def __init__(self, cuts: Cuts) -> None:
        self.cuts, self.given, self.x = cuts, cuts.spec, cuts.x
        self.low, self.high = cuts.points[0], cuts.points[-1]
        self.ends = list(pairwise(cuts.points))
        self.shares = [(b - a) / (self.high - self.low) for a, b in self.ends]
        self.parts = dict(self.given.parts)
        self.smooth: list[Statement] = []
        self.location = ""
        self.inner = [
            Cut(point, sympy.Dummy(), sympy.Dummy(), self._vanishes, self._require_smooth)
            for point in cuts.points[1:-1]
        ]
        #: The symbols for the sides of the cuts, each as a piece and one of its ends.
        self.sides = {cut.below: (j, self.high) for j, cut in enumerate(self.inner)}
        self.sides |= {cut.above: (j + 1, self.low) for j, cut in enumerate(self.inner)}
        self.fields = {u.name: self._fields(u) for u in self.given.unknowns}

    def spec(self) -> Spec:
        given, x = self.given, self.x
        unknowns = tuple(piece for pieces in self.fields.values() for piece in pieces)
        require(len(unknowns), MAX_STATES, "the number of pieces of fields", "use fewer cuts")
        outputs: dict[str, Statement] = {}
        for name, output in given.outputs.items():
            pieces = self._statements([output])
            outputs |= dict(zip(self._names(name, len(pieces)), pieces, strict=True))
        lengths = [Positive(b - a, f"the distance from {x} = {a} to {b}") for a, b in self.ends]
        places = ", ".join(str(cut.point) for cut in self.inner)
        note = (
            f"The domain is cut at {x} = {places}. The pieces of each field are numbered from the "
            "low end, and each is stretched over the whole interval; norms are not changed."
        )
        return replace(
            given.noted(*[note] * bool(places)),
            unknowns=unknowns,
            equations=self._statements(given.equations, is_equation=True),
            boundaries=self._statements(given.boundaries),
            joins=(*self._statements(given.joins, is_equation=True), *self._joins()),
            outputs=outputs,
            smooth=(*self._statements(given.smooth, is_equation=True), *self.smooth),
            parts=self.parts,
            guards=(*given.guards, *self.cuts.guards, *lengths),
        )

    def _names(self, name: str, count: int) -> Iterator[str]:
        """Name the pieces of a field or an output, and chart them."""
        whole = self.parts.get(name, Part(name))
        for j, (low, high) in enumerate(self.ends if count > 1 else ()):
            label = self.given.new_name(f"{name}_{j + 1}", [*self.parts, *self.given.outputs])
            self.parts[label] = whole._replace(ends=(*whole.ends, (self.cuts.k, low, high)))
            yield label
        if count == 1:
            yield name

    def _fields(self, unknown: Unknown) -> list[Unknown]:
        if unknown.name not in self.cuts.positions or not self.inner:
            return [unknown]
        names = self._names(unknown.name, len(self.ends))
        return [replace(unknown, name=name, function=sympy.Function(name)) for name in names]

    def _statements(
        self, given: Iterable[Statement], is_equation: bool = False
    ) -> tuple[Statement, ...]:
        """One for each piece, where a statement depends on x."""
        found = []
        for statement in given:
            self.location = statement.location
            both = sympy.Tuple(statement.lhs, statement.rhs)
            is_spread = self.x in both.free_symbols
            if not is_equation and _free_delta(both, self.x):
                raise SpecError(
                    "a DiracDelta is not square integrable; use it in an equation or an integral",
                    statement.location,
                )
            for j in range(len(self.ends) if is_spread else 1):
                found.append(statement.mapped(lambda e, j=j: self._on(e, {self.x: j})))  # type: ignore[misc]
        return tuple(found)

    def _joins(self) -> Iterator[Statement]:
        for equation in self.given.equations:
            self.location = equation.location
            for cut in self.inner:
                with at(self.location):
                    found = cut.impulses(equation.lhs - equation.rhs, self.x)
                    joins = [self._on(a, {}) for a in found if a.has(AppliedUndef)]
                yield from (Statement(join, sympy.S.Zero, self.location) for join in joins)

    def _vanishes(self, jump: sympy.Expr) -> bool:
        return bool(sympy.cancel(rationalised(self._on(jump, {}, True)).doit()) == 0)

    def _require_smooth(self, jump: sympy.Expr) -> None:
        if jump.has(AppliedUndef):
            self._must_vanish(self._on(jump, {}))

    def _must_vanish(self, jump: sympy.Expr) -> None:
        """An enclosing integral may run over the time or another axis: its variable is set."""
        given, unknowns = self.given, {u.name: u for us in self.fields.values() for u in us}
        known = {given.time, *given.parameters, *(i.symbol for i in given.intervals)}
        dummies = jump.free_symbols - known
        values = dict.fromkeys(dummies, sympy.S.One)
        for call in jump.atoms(AppliedUndef):
            pairs = zip(call.args, given.call(unknowns[call.name]).args, strict=True)
            values |= {argument: own for argument, own in pairs if argument in dummies}
        jump = jump.subs(values)
        self.smooth.append(Statement(jump, sympy.S.Zero, self.location))

    def _on(self, node: sympy.Basic, places: Places, is_coefficient: bool = False) -> sympy.Expr:
        """The node in the stretched variables, each within its piece."""
        if not (node.args and (is_coefficient or node.has(AppliedUndef))):
            return node.subs(
                {v: self._position(v, j) for v, j in places.items()}, simultaneous=True
            )
        if isinstance(node, AppliedUndef):
            return self._field(node, places)
        if isinstance(node, sympy.Derivative):
            inside = self._on(node.expr, places, is_coefficient)
            if not inside.free_symbols.issuperset(node.variables):
                return sympy.S.Zero
            scale = sympy.Mul(*(self.shares[places[v]] for v in node.variables if v in places))
            return sympy.Derivative(inside, *node.variable_count) / scale
        if isinstance(node, sympy.Subs | sympy.Integral):
            return self._bound(node, places, is_coefficient)
        if self.cuts.zeros(node, frozenset(places)) is not None:
            # Off the middle, where a symmetric test such as |x - c| may be zero.
            inside = self.low + (self.high - self.low) * sympy.Rational(49, 101)
            point = {v: self._position(v, j).subs(v, inside) for v, j in places.items()}
            chosen = switches.branch(node, lambda e: self.given.at_defaults(e.xreplace(point)))
            return self._on(chosen, places, True)
        factors = (not node.is_Add and not a.has(AppliedUndef) for a in node.args)
        pairs = zip(node.args, factors, strict=True)
        return node.func(*(self._on(a, places, is_coefficient or flag) for a, flag in pairs))

    def _position(self, variable: sympy.Symbol, j: int) -> sympy.Expr:
        return self.ends[j][0] + self.shares[j] * (variable - self.low)

    def _locate(self, point: sympy.Expr, places: Places) -> list[tuple[int, sympy.Expr]]:
        """The piece and the stretched position of a point. A cut has two, the lower one first."""
        if point in places or point in self.sides:
            return [self.sides.get(point) or (places[point], point)]
        if (i := self.cuts.index(point)) is None:
            raise SpecError(
                f"{self.x} = {shorten(point)} is no point of the domain [{self.low}, {self.high}]; "
                f"use {self.x} itself or a constant within it"
            )
        return [
            (j, end) for j, end in ((i - 1, self.high), (i, self.low)) if 0 <= j < len(self.ends)
        ]

    def _one_side(self, values: list[sympy.Expr], point: sympy.Expr) -> sympy.Expr:
        if len(values) > 1 and self.cuts.points[self.cuts.index(point) or 0] in self.cuts.rough:
            self._must_vanish(values[1] - values[0])
        return values[0]

    def _field(self, call: AppliedUndef, places: Places) -> sympy.Expr:
        arguments = [self._on(argument, places) for argument in call.args]
        if (position := self.cuts.positions.get(call.name)) is None:
            return call.func(*arguments)
        before, point, after = arguments[:position], call.args[position], arguments[position + 1 :]
        pieces = self.fields[call.name]
        values = [
            pieces[j].function(*before, place, *after) for j, place in self._locate(point, places)
        ]
        return self._one_side(values, point)

    def _bound(self, node: sympy.Expr, places: Places, is_coefficient: bool) -> sympy.Expr:
        inside, variable, limits = binding(node)

        def on(j: int) -> sympy.Expr:
            return self._on(inside, {**places, variable: j}, is_coefficient)

        if not limits or not (limits[0] in self.sides or self.cuts.runs_along(variable, inside)):
            outer = {v: j for v, j in places.items() if v != variable}
            inside, ends = (
                self._on(inside, outer, is_coefficient),
                [self._on(e, places) for e in limits],
            )
            is_point = isinstance(node, sympy.Subs)
            return (
                inside.subs(variable, *ends)
                if is_point
                else sympy.Integral(inside, (variable, *ends))
            )
        if isinstance(node, sympy.Subs):
            values = [on(j).subs(variable, end) for j, end in self._locate(limits[0], places)]
            return self._one_side(values, limits[0])
        first, last = self._locate(limits[0], places)[-1], self._locate(limits[-1], places)[0]
        sign = 1 if first[0] <= last[0] else -1
        (i, start), (n, stop) = (first, last)[::sign]
        terms = [
            self.shares[j]
            * sympy.Integral(
                on(j), (variable, start if j == i else self.low, stop if j == n else self.high)
            )
            for j in range(i, n + 1)
        ]
        for j, cut in enumerate(self.inner):
            is_limit = any(self.cuts.index(end) == j + 1 for end in limits)
            if is_limit and any(cut.impulses(d, variable) for d in inside.atoms(sympy.DiracDelta)):
                raise SpecError("a DiracDelta lies on a limit of its integral; move that limit")
            if i <= j < n:
                terms += [
                    self._on(a, places, is_coefficient) for a in cut.impulses(inside, variable)[:1]
                ]
        return sign * sympy.Add(*terms)


def _free_delta(node: sympy.Basic, x: sympy.Symbol) -> bool:
    """Whether a DiracDelta in x stands outside every integral over x."""
    if x not in node.free_symbols:
        return False
    if isinstance(node, sympy.Integral) and x in node.variables:
        return False
    return isinstance(node, sympy.DiracDelta) or any(_free_delta(a, x) for a in node.args)
