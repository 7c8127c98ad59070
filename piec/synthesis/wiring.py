"""What a feedback reads and drives, stated in the plant's own SymPy terms.

All three kinds are then one problem: a feedback from sensors to controls.

    output     the sensors are the measurements, and the controls are the plant's
    state      the sensors are the states, their velocities, and the past of what is delayed
    observer   the plant is that of the error, and the controls are corrections to its equations
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import InputError, SpecError
from piec.frontend.declared import resolve_names
from piec.frontend.model import Model
from piec.frontend.spec import Interval, Spec, Statement, Unknown
from piec.synthesis.script import Script

KINDS = {"state": "state feedback", "output": "output feedback", "observer": "observer"}
_FIELDS = AppliedUndef, sympy.Derivative, sympy.Subs


@dataclass(frozen=True)
class Wiring:
    kind: str
    spec: Spec
    sensors: Mapping[str, Statement]
    #: Sensors for values on the boundary. A damper needs them.
    traces: tuple[str, ...] = ()
    #: The controls of an observer's plant, which cancel in its error.
    cancelled: tuple[str, ...] = ()
    #: Sentences on the states that were added.
    remarks: tuple[str, ...] = ()

    def named(self, kind: str) -> list[Unknown]:
        return [u for u in self.spec.unknowns if u.kind == kind and u.name not in self.cancelled]

    def axes(self, expression: sympy.Expr) -> tuple[int, ...]:
        return _axes(self.spec, expression)

    def source(self) -> str:
        """The spec of the open loop."""
        script = Script(self.spec, dict.fromkeys(self.cancelled, sympy.S.Zero))
        script.definitions()
        script.plant()
        script.signals("measurement", self.sensors)
        return script.source()

    def without_traces(self) -> Wiring:
        sensors = {name: s for name, s in self.sensors.items() if name not in self.traces}
        return replace(self, sensors=sensors, traces=())


def as_written(model: Model) -> Wiring:
    """The plant with its own controls and measurements."""
    both = resolve_names(model._spec(plant=True))
    outputs = {name: s for name, s in both.outputs.items() if name not in model._measurements}
    sensors = {name: both.outputs[name] for name in model._measurements}
    return Wiring(
        "output", replace(both, unknowns=model._spec().unknowns, outputs=outputs), sensors
    )


def wired(plant: Wiring, kind: str | None) -> Wiring:
    """For a kind of feedback; by default, the one that the plant's signals call for."""
    controls, sensors = plant.named("control"), plant.sensors
    if kind is not None and kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}; choose from {', '.join(KINDS)}")
    kind = kind or ("observer" if sensors and not controls else "output" if sensors else "state")
    if kind != "observer" and not controls:
        mend = 'declare one, as in v = model.control("v"), and use it in an equation or a condition'
        raise SpecError(f"{KINDS[kind]} needs a control; {mend}", plant.spec.location)
    if kind != "state" and not sensors:
        mend = 'declare one, as in model.measurement("m", u.subs(x, 0))'
        needs = "an observer" if kind == "observer" else KINDS[kind]
        raise SpecError(f"{needs} needs a measurement; {mend}", plant.spec.location)
    if kind == "state":
        return _sensing_states(_with_delay_lines(replace(plant, kind=kind, sensors={})))
    if kind == "observer":
        cancelled = tuple(control.name for control in controls)
        return _corrected(_with_delay_lines(replace(plant, kind=kind, cancelled=cancelled)))
    return plant


def with_unknown(
    spec: Spec, wish: str, kind: str, axes: tuple[int, ...]
) -> tuple[Spec, sympy.Expr]:
    name = spec.new_name(wish)
    unknown = Unknown(name, kind, sympy.Function(name), axes, spec.location)
    return replace(spec, unknowns=(*spec.unknowns, unknown)), spec.call(unknown)


def _axes(spec: Spec, expression: sympy.Expr) -> tuple[int, ...]:
    return tuple(k for k, i in enumerate(spec.intervals) if i.symbol in expression.free_symbols)


def _delayed(spec: Spec, node: sympy.Expr) -> Iterator[tuple[sympy.Expr, sympy.Expr]]:
    """Each number that has one constant delay, with that delay."""
    constants = set(spec.parameters)
    if isinstance(node, (*_FIELDS, sympy.Integral)):
        delays = {spec.time - call.args[0] for call in node.atoms(AppliedUndef)}
        if len(delays) == 1 and node.free_symbols <= {spec.time, *constants}:
            yield from ((node, d) for d in delays if d != 0 and d.free_symbols <= constants)
    else:
        for argument in node.args:
            yield from _delayed(spec, argument)


def _with_delay_lines(wiring: Wiring) -> Wiring:
    """Delays as transport states that have names, so that a feedback can read or correct them."""
    spec, t = wiring.spec, wiring.spec.time
    sides = [e for s in (*spec.statements(), *wiring.sensors.values()) for e in (s.lhs, s.rhs)]
    outflows, remarks = {}, []
    for node, delay in dict(pair for side in sides for pair in _delayed(spec, side)).items():
        name = min(call.name for call in node.atoms(AppliedUndef))
        if name in wiring.cancelled:
            continue
        if not spec.intervals:
            axis = sympy.Symbol(spec.new_name("s"))
            spec = replace(spec, intervals=(Interval(axis, sympy.S.Zero, sympy.S.One, ""),))
        x, low, high = (getattr(spec.intervals[0], part) for part in ("symbol", "low", "high"))
        spec, past = with_unknown(spec, f"{name}_past", "state", (0,))
        transport = Statement(past.diff(t), (low - high) / delay * past.diff(x), spec.location)
        inflow = Statement(past.subs(x, low), node.subs(t, t + delay), spec.location)
        spec = replace(
            spec, equations=(*spec.equations, transport), boundaries=(*spec.boundaries, inflow)
        )
        outflows[node] = past.subs(x, high)
        lag = sympy.sstr(delay, full_prec=False)
        remarks.append(
            f"{past.name} is a delay line for {name}: the present value enters at {x} = {low}, "
            f"and leaves at {x} = {high} after the time {lag}."
        )
    sensors = {n: s.mapped(lambda e: e.xreplace(outflows)) for n, s in wiring.sensors.items()}
    spec = spec.mapped(lambda e: e.xreplace(outflows))
    return replace(wiring, spec=spec, sensors=sensors, remarks=tuple(remarks))


def _time_order(spec: Spec, expression: sympy.Expr, name: str | None = None) -> int:
    """The most time derivatives on the field `name`, or on any."""
    return max(
        (
            node.variables.count(spec.time)
            for node in expression.atoms(sympy.Derivative)
            if name is None or any(call.name == name for call in node.atoms(AppliedUndef))
        ),
        default=0,
    )


def _sensing_states(wiring: Wiring) -> Wiring:
    spec, t = wiring.spec, wiring.spec.time
    equations = sympy.Tuple(*(side for s in spec.equations for side in (s.lhs, s.rhs)))
    conditions = sympy.Tuple(*(side for s in spec.boundaries for side in (s.lhs, s.rhs)))
    at_boundary = conditions.has(*(control.function for control in wiring.named("control")))
    fields, traces = [], []
    for state in wiring.named("state"):
        order = _time_order(spec, equations, state.name)
        own = [spec.call(state).diff(t, n) for n in range(order)]
        fields += own
        if len(state.axes) == 1 and order > 1 and (at_boundary or _time_order(spec, conditions)):
            axis = spec.intervals[state.axes[0]]
            for end in (axis.low, axis.high):
                if own[0].subs(axis.symbol, end) not in conditions.args:
                    traces += [field.subs(axis.symbol, end) for field in own]
    names = [spec.new_name(f"sensor{k}_", spec.outputs) for k in range(len(fields + traces))]
    statements = (Statement(value, sympy.S.Zero, spec.location) for value in fields + traces)
    sensors = dict(zip(names, statements, strict=True))
    return replace(wiring, sensors=sensors, traces=tuple(names[len(fields) :]))


def _degree(node: sympy.Basic) -> float:
    """Of an expression as a polynomial in the fields."""
    if isinstance(node, AppliedUndef) or not node.has(AppliedUndef):
        return int(isinstance(node, AppliedUndef))
    if isinstance(node, sympy.Mul):
        return sum(map(_degree, node.args))
    if isinstance(node, sympy.Piecewise):
        return max(inf if where.has(AppliedUndef) else _degree(e) for e, where in node.args)
    if isinstance(node, sympy.Add | sympy.Derivative | sympy.Subs | sympy.Integral):
        return max(map(_degree, node.args))
    return inf


def _defines_velocity(spec: Spec, equation: Statement) -> bool:
    """Whether it is u_t = p for two fields. A correction there would break p's conditions."""
    terms = [term.as_coeff_Mul()[1] for term in sympy.Add.make_args(equation.lhs - equation.rhs)]
    fields = [spec.call(u) for u in spec.unknowns if u.kind == "state" and u.axes]
    pairs = ({u.diff(spec.time), p} for u in fields for p in fields if u != p)
    return set(terms) in pairs


def _corrected(wiring: Wiring) -> Wiring:
    spec, equations = wiring.spec, []
    for statement in (*spec.statements(), *wiring.sensors.values()):
        if max(_degree(statement.lhs), _degree(statement.rhs)) > 1:
            raise SpecError(
                "this is not linear, so an observer's error has no equation of its own; "
                "linearise the plant",
                statement.location,
            )
    for equation in wiring.spec.equations:
        whole = sympy.Tuple(equation.lhs, equation.rhs)
        if _time_order(spec, whole) and not _defines_velocity(spec, equation):
            owner = max(wiring.named("state"), key=lambda u: _time_order(spec, whole, u.name))
            wish = f"{owner.name}_correction"
            spec, correction = with_unknown(spec, wish, "control", _axes(spec, whole))
            equation = replace(equation, rhs=equation.rhs - correction)
        equations.append(equation)
    return replace(wiring, spec=replace(spec, equations=tuple(equations)))
