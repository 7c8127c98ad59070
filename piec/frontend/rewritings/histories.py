"""Distributed delays: an integral over the lag, or over past time.

Let the lag run from l to l + T. The history h(t, s) = g(t - l - T s), for s in [0, 1], obeys
h_t = -h_s / T with h(t, 0) = g(t - l). The integral of K g over the lag is then one of K h over s.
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
from piec.limits import MAX_AXES, require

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
        self.known: dict[tuple[sympy.Expr, sympy.Expr], Unknown] = {}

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
        lags = [sympy.expand(t - clock.subs(variable, end)) for end in limits]
        if not sympy.Tuple(*lags, clock.diff(variable)).free_symbols <= self.spec.parameters.keys():
            raise SpecError(
                f"{shorten(node)} integrates over time, and not over a window of fixed length; "
                "use the limits t - tau and t, or for all the past a state I with I.diff(t) = ..."
            )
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
        spec, location = self.spec, self.location
        axes = [k for k, i in enumerate(spec.intervals) if i.symbol in inflow.free_symbols]
        # Numbers ride on an axis that is there, so that they add no dimension.
        k = self.spaces if axes else min({*range(self.spaces + 1)} - spec.poles.keys())
        if k == len(spec.intervals):
            what = "the number of space variables, with one for delayed fields,"
            require(k + 1, MAX_AXES, what, "delay only ODE states, point values or integrals")
            lag = Interval(sympy.Dummy(spec.new_name("s")), sympy.S.Zero, sympy.S.One, location)
            spec = replace(spec, intervals=(*spec.intervals, lag))
        origin = min(call.name for call in inflow.atoms(AppliedUndef))
        name = spec.new_name(f"{origin}_past")
        history = Unknown(name, "state", sympy.Function(name), (*axes, k), location, "past")
        along, h = spec.intervals[k], spec.call(history)
        transport = -(along.high - along.low) / window * h.diff(along.symbol)
        parts = dict(spec.parts)
        if axes and (part := parts.get(origin)):
            ends = tuple(end for end in part.ends if end[0] in axes)
            parts[name] = Part(f"{part.name}_past", ends, part.imaginary)
        self.spec = replace(
            spec.noted(f"{location}: the state {name} holds the past that is integrated."),
            unknowns=(*spec.unknowns, history),
            equations=(*spec.equations, Statement(h.diff(spec.time), transport, location)),
            boundaries=(
                *spec.boundaries,
                Statement(h.subs(along.symbol, along.low), inflow, location),
            ),
            guards=(*spec.guards, Positive(window, f"the delay {window}")),
            parts=parts,
        )
        self.known[inflow, window] = history
        return history
