"""The fields that stand for terms, while a spec is rewritten and in its standard form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import comb

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError, shorten
from piec.facts.formulas import variables
from piec.facts.local import is_bounded_locally
from piec.facts.sectors import sector
from piec.frontend.nonlinear.fits import bounded, fit
from piec.frontend.nonlinear.translate import to_formula
from piec.frontend.spec import Positive, Spec, Statement, Unknown
from piec.pie.system import Formula, Nonlinearity, System

__all__ = ["TermFields", "is_linear"]


def is_linear(node: sympy.Expr) -> bool:
    """Whether it is linear in the fields, with no constant term."""
    if isinstance(node, sympy.Derivative | sympy.Subs | sympy.Integral):
        return is_linear(node.args[0])
    if node.is_Mul:
        unknown = [factor for factor in node.args if factor.has(AppliedUndef)]
        return len(unknown) == 1 and is_linear(unknown[0])
    return all(map(is_linear, node.args)) if node.is_Add else isinstance(node, AppliedUndef)


@dataclass
class TermFields:
    """Each is an unknown of the kind "term", and its arguments are outputs until `attach`."""

    spec: Spec
    #: The line that is being rewritten.
    location: str = ""
    found: dict[tuple[Formula, tuple[sympy.Expr, ...]], Unknown] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    guards: list[Positive] = field(default_factory=list)
    fluxes: dict[str, tuple[str, int]] = field(default_factory=dict)
    nonlinear: bool = False

    def __post_init__(self) -> None:
        self.space = [interval.symbol for interval in self.spec.intervals]
        self._units = [sympy.Dummy() for _ in self.space]

    def field(self, formula: Formula, arguments: Sequence[sympy.Expr]) -> sympy.Expr:
        """The field that has this value."""
        key = formula, tuple(arguments)
        if key not in self.found:
            free = set().union(*(argument.free_symbols for argument in arguments))
            axes = tuple(
                k for k, x in enumerate(self.space) if x in free or f"x{k}" in variables(formula)
            )
            name = self.spec.new_name("term", (unknown.name for unknown in self.found.values()))
            self.found[key] = Unknown(name, "term", sympy.Function(name), axes, self.location)
        return self.spec.call(self.found[key])

    def note_flux(self, term: sympy.Expr, value: sympy.Expr) -> None:
        """Record a term u^n u_x, whose integral is zero if u is the same at both ends."""
        for u in self.spec.unknowns:
            for k in u.axes:
                base, power = (value / self.spec.call(u).diff(self.space[k])).as_base_exp()
                if base == self.spec.call(u) and power.is_Integer and power > 0:
                    self.fluxes[term.name] = u.name, k

    def _known(self, node: sympy.Expr) -> Formula:
        """A function of space and time, in the variables of the unit box."""
        ends = zip(self.spec.intervals, self._units, strict=True)
        moved = node.xreplace({i.symbol: i.low + (i.high - i.low) * x for i, x in ends})
        if moved.free_symbols & self.spec.parameters.keys():
            moved = sympy.simplify(moved)
        names = {self.spec.time: "t"} | {x: f"x{k}" for k, x in enumerate(self._units)}
        return to_formula(moved, names.get)

    def function(self, node: sympy.Expr) -> tuple[Formula, list[sympy.Expr], sympy.Expr]:
        """A nonlinear expression less its value at rest, its arguments, and that value."""
        arguments: list[sympy.Expr] = []

        def leaf(part: sympy.Expr) -> Formula | None:
            if not part.has(AppliedUndef):
                return self._known(part)
            linear, others = sympy.sift(sympy.Add.make_args(part), is_linear, binary=True)
            if not linear:
                return None
            scale, argument = sympy.Add(*linear).as_coeff_Mul()
            arguments.extend([argument] * (argument not in arguments))
            name: Formula = f"a{arguments.index(argument)}"
            name = name if scale == 1 else ("*", self._known(scale), name)
            return ("+", name, *(to_formula(other, leaf) for other in others)) if others else name

        formula, self.nonlinear = to_formula(node, leaf), True
        rest = node.xreplace(dict.fromkeys(node.atoms(AppliedUndef), sympy.S.Zero)).doit()
        if rest != 0 or not (sector(formula) or is_bounded_locally(formula)):
            formula = "increment", formula
            if not (rest.is_finite is not False and sector(formula)):
                raise SpecError(
                    f"piec knows no fact about the term {shorten(node)}: it lies in no sector, and "
                    "no power of the states bounds it; the manual lists the terms that piec takes"
                )
        return formula, arguments, rest

    def varying(
        self, coefficient: sympy.Expr, formula: Formula, arguments: Sequence[sympy.Expr]
    ) -> sympy.Expr:
        """A term times a coefficient that holds the time."""
        whole: Formula = "*", self._known(coefficient), formula
        if sector(("*", self._known(coefficient), "a0")) is None:
            raise SpecError(f"piec finds no bound on the coefficient {shorten(coefficient)}")
        self.notes.append(
            f"The claim holds however {shorten(coefficient)} varies within its bounds."
        )
        return self.field(whole, arguments)

    def split(self, coefficient: sympy.Expr, sloped: bool) -> tuple[sympy.Expr, Formula]:
        """A polynomial near a smooth function of space, and the remainder."""
        formula = self._known(coefficient)
        axes = [k for k in range(len(self.space)) if f"x{k}" in variables(formula)]
        polynomial = fit(formula, axes, [self._units[k] for k in axes], len(self.space), sloped)
        names = {x: f"x{k}" for k, x in enumerate(self._units)}
        remainder: Formula = "+", formula, to_formula(-polynomial, names.get)
        self.notes.append(
            f"The coefficient {shorten(coefficient)} is a polynomial plus a remainder of at most "
            f"{float(sympy.Rational(self.bounded(remainder)[1])):.2g}, which the proof covers."
        )
        ends = zip(self.spec.intervals, self._units, strict=True)
        return polynomial.xreplace(
            {x: (i.symbol - i.low) / (i.high - i.low) for i, x in ends}
        ), remainder

    def bounded(self, remainder: Formula) -> Formula:
        return bounded(
            remainder, [k for k in range(len(self.space)) if f"x{k}" in variables(remainder)]
        )

    def leibniz(self, remainder: Formula, g: sympy.Expr, k: int, order: int) -> sympy.Expr:
        """delta D^n g = sum_i (-1)^i C(n, i) D^(n - i) (delta^(i) g), along axis k."""
        total, interval = sympy.S.Zero, self.spec.intervals[k]
        for i in range(order + 1 if f"x{k}" in variables(remainder) else 1):
            inner = self.field(("*", self.bounded(remainder), "a0"), [g])
            weight = comb(order, i) * (interval.low - interval.high) ** -i
            total += weight * inner.diff(interval.symbol, order - i)
            remainder = "diff", remainder, f"x{k}"
        return total

    def declared(self, spec: Spec) -> Spec:
        """The rewritten spec, with the new fields and their arguments."""
        arguments = {
            f"{unknown.name}\t{i}": Statement(argument, sympy.S.Zero, unknown.location)
            for (_, listed), unknown in self.found.items()
            for i, argument in enumerate(listed)
        }
        states, others = sympy.sift(spec.unknowns, lambda u: u.kind == "state", binary=True)
        unknowns = (*states, *self.found.values(), *others)
        return replace(
            spec.noted(*self.notes),
            unknowns=unknowns,
            outputs={**spec.outputs, **arguments},
            guards=(*spec.guards, *self.guards),
            fluxes=self.fluxes,
        )

    def attach(self, system: System) -> System:
        """The standard form, in which they came as the first inputs and the last outputs."""
        outputs = dict(system.outputs)
        terms = tuple(
            Nonlinearity(
                field, formula, tuple(outputs.pop(f"{field.name}\t{i}") for i in range(len(listed)))
            )
            for (formula, listed), field in zip(self.found, system.inputs, strict=False)
        )
        return replace(
            system,
            nonlinearities=terms,
            inputs=system.inputs[len(terms) :],
            outputs=tuple(outputs.items()),
        )
