"""From a SymPy expression to a linear form, refusing what is not linear or not polynomial."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import sympy
from sympy.core.function import AppliedUndef

from piec.algebra.domain import Axis
from piec.algebra.scalars import ONE, ZERO, Scalar
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.forms import TIME, Form, Operation, Signal
from piec.frontend.location import shorten
from piec.frontend.numbers import Scalars, real
from piec.frontend.spec import Spec
from piec.limits import MAX_AXES, MAX_DEGREE, MAX_ORDER, require
from piec.pie.system import Action

__all__ = ["Reader"]


class _NotPolynomialError(SpecError):
    """A known function that is no polynomial. It may be a forcing term, but not a coefficient."""


class Reader:
    """Reads the expressions of one model."""

    def __init__(self, spec: Spec, scalars: Scalars, axes: Sequence[Axis]) -> None:
        self._time = spec.time
        self._scalars = scalars
        self._axes = axes
        self._unknowns = {unknown.function: unknown for unknown in spec.unknowns}
        self._parameters = set(spec.parameters)
        self._variables = {interval.symbol: k for k, interval in enumerate(spec.intervals)}
        self._variables[spec.time] = TIME
        self._blanks = [self._variable(sympy.Dummy()) for _ in range(1 + MAX_AXES)]

    def read(self, expression: sympy.Expr) -> tuple[Form, sympy.Expr]:
        """The part that is linear in the fields, and the forcing: what is left when they are 0."""
        form, forcing = self._linear(expression)
        for monomial, signal in form:
            assert signal is not None
            self._check(dict(monomial), signal, expression)
        return form, forcing

    def _check(self, powers: dict[int, int], signal: Signal, expression: sympy.Expr) -> None:
        if TIME in powers:
            terms = [a for a in sympy.Add.make_args(expression) if a.has(self._time)]
            term = next(a for a in terms if any(TIME in dict(m) for m, _ in self._linear(a)[0]))
            raise self._time_varying(term)
        if signal.clock != TIME:
            raise self._bad_time(signal.field)
        for slot in signal.slots:
            if slot.variable not in (slot.axis, forms.BOUND):
                own = self._axes[slot.axis].name
                raise SpecError(
                    f"{shorten(expression)} puts another variable in place of {own} in "
                    f"{signal.field}; declare {signal.field} on the variable that it is used with"
                )

    def _linear(self, node: sympy.Expr) -> tuple[Form, sympy.Expr]:
        if not node.has(AppliedUndef):
            return {}, node
        if isinstance(node, AppliedUndef):
            return self._field(node), sympy.S.Zero
        if node.is_Add:
            parts, forcings = zip(*map(self._linear, node.args), strict=True)
            return forms.add(*parts), sympy.Add(*forcings)
        if node.is_Mul:
            known, unknown = sympy.sift(node.args, lambda a: not a.has(AppliedUndef), binary=True)
            if len(unknown) == 1:
                form, forcing = self._linear(unknown[0])
                weight = self._coefficient(known, node)
                return forms.multiply(form, weight), sympy.Mul(*known, forcing)
        if isinstance(node, sympy.Derivative | sympy.Subs | sympy.Integral):
            form, forcing = self._linear(node.args[0])
            rest = forcing if forcing == 0 else node.func(forcing, *node.args[1:])
            return self._calculus(node, form), rest
        raise SpecError(
            f"the term {shorten(node)} is nonlinear; linearise it about the equilibrium"
        )

    def _coefficient(self, factors: Sequence[sympy.Expr], term: sympy.Expr) -> Form:
        try:
            return reduce(forms.multiply, map(self._polynomial, factors), forms.single(None))
        except _NotPolynomialError:
            if any(factor.has(self._time) for factor in factors):
                raise self._time_varying(term) from None
            raise

    def _polynomial(self, node: sympy.Expr) -> Form:
        """An expression with no fields, as a polynomial in the variables."""
        if node.is_Symbol and node not in self._parameters:
            return forms.single(None, ONE, ((self._variable(node), 1),))
        if isinstance(node, sympy.Derivative | sympy.Subs | sympy.Integral) and not node.is_number:
            return self._calculus(node, self._polynomial(node.args[0]))
        if node.is_Add:
            return forms.add(*map(self._polynomial, node.args))
        if node.is_Mul:
            return reduce(forms.multiply, map(self._polynomial, node.args))
        if node.free_symbols <= self._parameters:
            return forms.single(None, self._scalars.read(node))
        if node.is_Pow and node.exp.is_Number and node.exp > 0 and real(node.exp).q == 1:
            count = int(real(node.exp).p)
            require(count, MAX_DEGREE, f"the degree of {shorten(node)}", "lower it")
            return reduce(forms.multiply, [self._polynomial(node.base)] * count)
        raise _NotPolynomialError(
            f"piec cannot take the coefficient {shorten(node)} here; let a jump lie at a fixed "
            "point of one variable, split an integral at s = x, and keep poles out of integrals"
        )

    def _variable(self, symbol: sympy.Expr) -> int:
        if not symbol.is_Symbol or symbol in self._parameters:
            raise SpecError(
                f"{shorten(symbol)} cannot be the variable of an integral or derivative; "
                "use a space variable or a new sympy.Symbol"
            )
        return self._variables.setdefault(symbol, MAX_AXES + 1 + len(self._variables))

    def _field(self, call: sympy.Expr) -> Form:
        unknown = self._unknowns[call.func]
        # Each argument starts as a variable of its own, which then takes the argument's value.
        blanks = self._blanks[: len(call.args)]
        slots = (Operation(k, "multiply", v) for k, v in zip(unknown.axes, blanks[1:], strict=True))
        form = forms.single(Signal(unknown.name, tuple(sorted(slots)), clock=blanks[0]))
        for blank, argument in zip(blanks, call.args, strict=True):
            form = self._substitute(form, blank, argument)
        return form

    def _calculus(self, node: sympy.Expr, form: Form) -> Form:
        """Do what a Derivative, Subs or Integral does to the form inside it."""
        if isinstance(node, sympy.Derivative):
            for symbol, count in node.variable_count:
                if not count.is_Integer:
                    raise SpecError(f"{shorten(node)} has no fixed order; give a whole number")
                require(int(count), MAX_ORDER, f"the order of {shorten(node)}", "lower it")
                for _ in range(count):
                    form = forms.differentiate(form, self._variable(symbol))
        elif isinstance(node, sympy.Subs):
            # The substitutions are simultaneous, so no point may capture another's variable.
            blanks = [sympy.Dummy() for _ in node.variables]
            for symbol, blank in zip(node.variables, blanks, strict=True):
                form = self._substitute(form, self._variable(symbol), blank)
            for blank, point in zip(blanks, node.point, strict=True):
                form = self._substitute(form, self._variable(blank), point)
        else:
            for limit in node.limits:
                form = self._integrate(form, limit, node)
        return form

    def _integrate(self, form: Form, limit: sympy.Tuple, node: sympy.Expr) -> Form:
        if len(limit) != 3:
            raise SpecError(f"{shorten(node)} lacks its limits; write Integral(f, (x, low, high))")
        variable = self._variable(limit[0])
        for signal in forms.signals(form):
            if signal.clock == variable:
                raise SpecError(
                    f"{shorten(node)} integrates over time; keep the history in a transport "
                    "state of your own, and integrate that over space"
                )
            if len(forms.holding(signal, variable)) > 1:
                raise SpecError(
                    f"{shorten(node)} integrates along a diagonal; give each axis its own variable"
                )
        primitive = forms.antiderivative(form, variable)
        low, high = (self._substitute(primitive, variable, end) for end in limit[1:])
        return forms.subtract(high, low)

    def _substitute(self, form: Form, variable: int, point: sympy.Expr) -> Form:
        if point.has(AppliedUndef):
            raise SpecError(
                f"a point, limit or delay of {shorten(point)} is nonlinear; make it a constant"
            )
        try:
            value = self._polynomial(point)
        except _NotPolynomialError:
            value = None
        offset = (value or {}).get(((), None), ZERO)
        target = _sole_variable(value or {})
        terms = []
        for (monomial, signal), c in form.items():
            if signal and signal.clock == variable and target is None:
                raise self._bad_time(f"{signal.field} at time {shorten(point)}")
            for slot in forms.holding(signal, variable):
                if signal and (target is None or offset != 0):
                    signal = forms.at_end(signal, slot, self._end(signal, slot, value, point))
                    c = c if signal else ZERO
            terms.append(((monomial, signal), c))
        if value is None:
            raise SpecError(f"the limit or point {shorten(point)} is not a polynomial; make it one")
        form = forms.put(forms.collect(terms), variable, value)
        return form if target is None else forms.rename(form, variable, target, -offset)

    def _end(
        self, signal: Signal, slot: Operation, value: Form | None, point: sympy.Expr
    ) -> Action:
        """Which end of the slot's axis the point is."""
        axis, where = self._axes[slot.axis], "is not an end of"
        if value is not None and not forms.free_axes(value):
            number: Scalar = value.get(((), None), ZERO)
            if number in (axis.low, axis.high):
                return "low" if number == axis.low else "high"
            share = self._scalars.at_defaults((number - axis.low) / axis.length)
            if share is not None and not 0 <= share <= 1:
                where = "lies outside"
        low, high = map(self._scalars.text, (axis.low, axis.high))
        raise SpecError(
            f"{signal.field} is taken at {axis.name} = {shorten(point)}, which {where} the domain "
            f"[{low}, {high}]; use {axis.name} itself, or a constant within the domain"
        )

    def _time_varying(self, term: sympy.Expr) -> SpecError:
        return SpecError(
            f"the term {shorten(term)} is time-varying; make its coefficient a parameter"
        )

    def _bad_time(self, what: str) -> SpecError:
        return SpecError(
            f"{what} is neither a present value nor one with a constant delay; "
            f"write X.subs({self._time}, {self._time} - tau), and give no initial conditions"
        )


def _sole_variable(polynomial: Form) -> int | None:
    """The variable v, if the polynomial is v plus a constant."""
    terms = [(monomial, c) for (monomial, _), c in polynomial.items() if monomial]
    match terms:
        case [(((variable, 1),), c)] if c == 1:
            return variable
    return None
