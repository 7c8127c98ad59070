"""Distributed delays: an integral over the lag, or over past time.

Let the lag run from l to l + T. The history h(t, s) = g(t - l - T s), for s in [0, 1], obeys
h_t = -h_s / T with h(t, 0) = g(t - l). The integral of K g over the lag is then one of K h over s.

Over all the past the kernel must be a sum of terms q^n exp(-a q) in the lag q. The integral m_n of
one such term is a state with m_n' = -a m_n + n m_(n-1), and m_0' = -a m_0 + g(t - l).
"""

from __future__ import annotations

from dataclasses import replace

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError
from piec.frontend.location import shorten
from piec.frontend.numbers import rationalised
from piec.frontend.rewritings.cuts import binding
from piec.frontend.rewritings.denominators import terms
from piec.frontend.spec import Interval, Part, Positive, Spec, Statement, Unknown
from piec.limits import MAX_AXES, MAX_DEGREE, require

__all__ = ["store_histories"]


def store_histories(spec: Spec) -> Spec:
    """The spec with a transport state for each signal that is integrated over time."""
    if not spec.has(sympy.Integral):
        return spec
    histories = _Histories(spec)
    found = {}
    for statement in spec.statements():
        histories.location = statement.location
        found[statement] = statement.mapped(histories.rewritten)
    grown = histories.spec
    return replace(
        grown,
        equations=tuple(found.get(s, s) for s in grown.equations),
        boundaries=tuple(found.get(s, s) for s in grown.boundaries),
        joins=tuple(found[s] for s in grown.joins),
        outputs={name: found[s] for name, s in grown.outputs.items()},
    )


class _Histories:
    def __init__(self, spec: Spec) -> None:
        self.spec, self.spaces, self.location = spec, len(spec.intervals), ""
        self.known: dict[tuple[sympy.Expr | int, ...], Unknown] = {}

    def rewritten(self, expression: sympy.Expr) -> sympy.Expr:
        return expression.replace(lambda node: isinstance(node, sympy.Integral), self._integral)

    def _integral(self, node: sympy.Integral) -> sympy.Expr:
        inside, variable, limits = binding(node)
        inside = self.rewritten(inside) if len(node.limits) > 1 else inside
        t = self.spec.time
        if variable == t and len(limits) == 2:
            # Inside the integral t is the past time, and only its limits hold the present.
            inside = inside.subs(t, variable := sympy.Dummy("s"))
        clock = self._clock(inside, variable)
        if clock is None or len(limits) != 2:
            return node if len(node.limits) == 1 else sympy.Integral(inside, (variable, *limits))
        limits = [rationalised(end) for end in limits]
        if any(end.is_infinite for end in limits):
            return self._over_all_the_past(node, inside, variable, clock)
        lags = [sympy.expand(t - clock.subs(variable, end)) for end in limits]
        if not sympy.Tuple(*lags, clock.diff(variable)).free_symbols <= self.spec.parameters.keys():
            raise _no_window(node)
        sign = -1 if self.spec.at_defaults(lags[1] - lags[0]).is_negative else 1
        (start, stop), window = limits[::sign], sign * (lags[1] - lags[0])
        total = sympy.S.Zero
        for kernel, signal in terms(inside):
            if not signal.has(variable):
                total += sympy.Integral(kernel, (variable, *limits)) * signal
                continue
            history = self._history(self._newest(signal, variable, clock, start), window)
            along = self.spec.intervals[history.axes[-1]]
            s, step = sympy.Dummy("s"), sympy.expand(stop - start) / (along.high - along.low)
            weight = sympy.expand(kernel.subs(variable, start + step * (s - along.low)))
            value = self.spec.call(history).subs(along.symbol, s)
            total += sign * step * sympy.Integral(weight * value, (s, along.low, along.high))
        return total

    def _over_all_the_past(
        self, node: sympy.Integral, inside: sympy.Expr, variable: sympy.Symbol, clock: sympy.Expr
    ) -> sympy.Expr:
        limits, slope = [rationalised(end) for end in node.limits[-1][1:]], clock.diff(variable)
        start, far = limits[::-1] if limits[0].is_infinite else limits
        lag = sympy.expand(self.spec.time - clock.subs(variable, start))
        if not (slope.is_number and slope * far == -sympy.oo and lag.is_finite is not False):
            raise _no_window(node)
        if not lag.free_symbols <= self.spec.parameters.keys():
            raise _no_window(node)
        q, total = sympy.Dummy("q"), sympy.S.Zero
        for kernel, signal in terms(inside):
            weight = sympy.expand(rationalised(kernel).subs(variable, start - q / slope))
            for term in sympy.Add.make_args(weight):
                c, shape = term.as_independent(q, as_Add=False)
                n, a = (sympy.expand(q * shape.diff(q) / shape).coeff(q, k) for k in (0, 1))
                is_gamma = (
                    n.is_Integer and n >= 0 and sympy.simplify(shape / q**n / sympy.exp(a * q)) == 1
                )
                if not (is_gamma and signal.has(variable) and self.spec.at_defaults(a).is_negative):
                    raise _no_window(node)
                total += c * self._memory(self._newest(signal, variable, clock, start), -a, int(n))
        return total / slope * (1 if limits[0].is_infinite else -1)

    def _memory(self, inflow: sympy.Expr, rate: sympy.Expr, n: int) -> sympy.Expr:
        require(n, MAX_DEGREE, "the degree of a kernel", "lower it")
        if (inflow, rate, n) not in self.known:
            source = n * self._memory(inflow, rate, n - 1) if n else inflow
            self.known[inflow, rate, n] = state = self._new_state(inflow, "memory", ())
            m = self.spec.call(state)
            self._require(m.diff(self.spec.time), source - rate * m, rate, "the rate of forgetting")
        return self.spec.call(self.known[inflow, rate, n])

    def _clock(self, inside: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr | None:
        """The time at which a field is taken, if that depends on the variable."""
        times = {call.args[0] for call in inside.atoms(AppliedUndef)}
        for node in inside.atoms(sympy.Subs):
            times |= {p for v, p in zip(node.variables, node.point, strict=True) if v in times}
        found = sorted((time for time in times if time.has(variable)), key=str)
        return rationalised(found[0]) if found else None

    def _newest(
        self, signal: sympy.Expr, variable: sympy.Symbol, clock: sympy.Expr, start: sympy.Expr
    ) -> sympy.Expr:
        """g(t - l), once it is checked that the variable moves nothing but the time of g."""
        t, signal = self.spec.time, rationalised(signal)
        newest = signal.subs(variable, start)
        shifted = newest.subs(t, t + clock.diff(variable) * (variable - start))
        difference = (shifted - signal).replace(lambda node: node.is_Add, sympy.expand_mul)
        known = {t, *self.spec.parameters, *(i.symbol for i in self.spec.intervals)}
        if difference != 0 or not newest.free_symbols <= known:
            raise SpecError(
                f"in {shorten(signal)} the lag is tied to a position or to another lag; "
                "make the integral over the lag the outermost, and let it move only the time"
            )
        return newest

    def _history(self, inflow: sympy.Expr, window: sympy.Expr) -> Unknown:
        if (inflow, window) in self.known:
            return self.known[inflow, window]
        spec = self.spec
        # Numbers ride on an axis that is there, so that they add no dimension.
        k = (
            self.spaces
            if self._axes(inflow)
            else min({*range(self.spaces + 1)} - spec.poles.keys())
        )
        if k == len(spec.intervals):
            what = "the number of space variables, with one for delayed fields,"
            require(k + 1, MAX_AXES, what, "delay only ODE states, point values or integrals")
            lag = Interval(
                sympy.Dummy(spec.new_name("s")), sympy.S.Zero, sympy.S.One, self.location
            )
            self.spec = replace(spec, intervals=(*spec.intervals, lag))
        self.known[inflow, window] = history = self._new_state(inflow, "past", (k,))
        along, h = self.spec.intervals[k], self.spec.call(history)
        transport = -(along.high - along.low) / window * h.diff(along.symbol)
        self._require(h.diff(spec.time), transport, window, "the delay")
        entry = Statement(h.subs(along.symbol, along.low), inflow, self.location)
        self.spec = replace(self.spec, boundaries=(*self.spec.boundaries, entry))
        return history

    def _axes(self, inflow: sympy.Expr) -> tuple[int, ...]:
        return tuple(
            k for k, i in enumerate(self.spec.intervals) if i.symbol in inflow.free_symbols
        )

    def _new_state(self, inflow: sympy.Expr, suffix: str, lag: tuple[int, ...]) -> Unknown:
        spec, axes = self.spec, self._axes(inflow)
        origin = min(call.name for call in inflow.atoms(AppliedUndef))
        name, parts = spec.new_name(f"{origin}_{suffix}"), dict(spec.parts)
        state = Unknown(name, "state", sympy.Function(name), (*axes, *lag), self.location, suffix)
        if axes and (part := parts.get(origin)):
            ends = tuple(end for end in part.ends if end[0] in axes)
            parts[name] = Part(f"{part.name}_{suffix}", ends, part.imaginary)
        note = f"{self.location}: the state {name} stands for the past that is integrated."
        self.spec = replace(spec.noted(note), unknowns=(*spec.unknowns, state), parts=parts)
        return state

    def _require(self, lhs: sympy.Expr, rhs: sympy.Expr, positive: sympy.Expr, what: str) -> None:
        """Add an equation, and the guard that goes with it."""
        self.spec = replace(
            self.spec,
            equations=(*self.spec.equations, Statement(lhs, rhs, self.location)),
            guards=(*self.spec.guards, Positive(positive, f"{what} {positive}")),
        )


def _no_window(node: sympy.Integral) -> SpecError:
    return SpecError(
        f"{shorten(node)} integrates over time, and not over a window of fixed length; use the "
        "limits t - tau and t, or all the past with a kernel such as s**n * exp(-a * s) in the lag"
    )
