"""The system at one point of its parameters, or at the control points of a box of them.

Every system in the box is a convex combination of the `corners`; see `piec.pie.bernstein`. Where
the ends of the domain vary, each system is first stretched onto the domain of the box's low corner.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from math import comb, prod

from flint import fmpq

from piec.algebra.domain import Axis
from piec.algebra.scalars import ONE, Scalar, evaluate
from piec.algebra.tensors import collect
from piec.errors import InputError
from piec.pie.atoms import Norm
from piec.pie.bernstein import Net, Ranges, bounds, net_of, varying
from piec.pie.system import Expression, Factor, Guard, System, Term

__all__ = ["Ranges", "control_net", "corners", "norm_spread", "stretches"]


def stretches(system: System, ranges: Ranges) -> bool:
    """Whether the domain changes in the box."""
    return any(varying(end, ranges) for axis in system.axes for end in (axis.low, axis.high))


def _moved(factor: Factor, offset: Scalar, scale: Scalar) -> Iterator[tuple[Factor, Scalar]]:
    """A factor in y, where x = offset + scale y."""
    size = scale ** ((factor.action in ("lower", "full")) - factor.derivative)
    for powers in product(range(factor.power + 1), range(factor.inner + 1)):
        pairs = zip((factor.power, factor.inner), powers, strict=True)
        c = prod((comb(n, m) * offset ** (n - m) * scale**m for n, m in pairs), start=size)
        yield replace(factor, power=powers[0], inner=powers[1]), c


def _on_fixed_domain(system: System, ranges: Ranges) -> System:
    """The same system on the domain of the low corner. No condition keeps a common factor."""
    corner = [low for low, _ in ranges]
    axes = tuple(
        Axis(a.name, evaluate(a.low, corner), evaluate(a.high, corner)) for a in system.axes
    )
    scales = [old.length / new.length for old, new in zip(system.axes, axes, strict=True)]
    offsets = [old.low - c * new.low for old, new, c in zip(system.axes, axes, scales, strict=True)]
    guards = [*system.guards, *(Guard(a.length, f"the length of {a.name}") for a in system.axes)]

    def moved(expression: Expression) -> Expression:
        terms = collect(
            (
                (term.source, tuple(f for f, _ in choice)),
                prod((c for _, c in choice), start=term.coefficient),
            )
            for term in expression.terms
            for choice in product(*map(_moved, term.factors, offsets, scales))
        )
        return replace(expression, terms=tuple(Term(c, *key) for key, c in terms.items()))

    def monic(condition: Expression) -> Expression:
        lead = condition.terms[0].coefficient if condition.terms else ONE
        if not varying(lead, ranges):
            return condition
        guards.append(Guard(lead * evaluate(lead, corner), "the size of a boundary condition"))
        terms = (replace(term, coefficient=term.coefficient / lead) for term in condition.terms)
        return replace(condition, terms=tuple(terms))

    system = system.mapped(moved)
    conditions = tuple(map(monic, system.conditions))
    return replace(system, axes=axes, conditions=conditions, guards=tuple(guards))


def _fixed_scalars(system: System) -> Iterator[tuple[str, Scalar]]:
    """Those that no interval may touch, each with the reason."""
    arguments = [a for term in system.nonlinearities for a in term.arguments]
    for why, expressions in (
        ("enters a boundary condition", system.conditions),
        ("stands under a time derivative", system.masses),
        ("enters a nonlinear term", arguments),
        ("enters an output", [output for _, output in system.outputs]),
    ):
        yield from ((why, t.coefficient) for expression in expressions for t in expression.terms)
    yield from (
        ("sets an end of a piece", e) for c in system.charts for pair in c.ends for e in pair
    )
    for term in (term for rate in system.dynamics for term in rate.terms):
        if term.source >= system.first_input:
            yield "multiplies a disturbance", term.coefficient


def _prepared(system: System, ranges: Ranges) -> tuple[System, Net]:
    """The system whose equations alone vary, with each guard at its least; and its net."""
    if all(low == high for low, high in ranges):
        return system, Net(ranges, [0] * len(ranges))
    refused = []
    if stretches(system, ranges):
        ends = (end for axis in system.axes for end in (axis.low, axis.high))
        refused = [
            ("sets a length on which a gain, a piece or a radius depends", end)
            for end in ends
            if system.inputs or system.charts or any(system.measure)
        ]
        system = _on_fixed_domain(system, ranges)
    for why, scalar in (*refused, *_fixed_scalars(system)):
        for k in varying(scalar, ranges):
            raise InputError(
                f"{system.parameters[k].name} {why}, and an interval needs a parameter that enters "
                "only the equations, the delays or the domain; sweep it instead"
            )
    guards = tuple(Guard(bounds(guard.value, ranges)[0], guard.name) for guard in system.guards)
    for guard in guards:
        if not evaluate(guard.value, ()) > 0:
            raise InputError(f"{guard.name} must be positive in the whole interval")
    scalars = (term.coefficient for rate in system.dynamics for term in rate.terms)
    return replace(system, guards=guards), net_of(scalars, ranges)


def control_net(system: System, ranges: Ranges) -> Net:
    """Raises `InputError` if the system has none on this box."""
    return _prepared(system, ranges)[1]


def _substituted(system: System, rule: Callable[[Scalar], fmpq]) -> System:
    def expression(e: Expression) -> Expression:
        terms = (replace(term, coefficient=rule(term.coefficient)) for term in e.terms)
        return replace(e, terms=tuple(term for term in terms if term.coefficient))

    charts = (replace(c, ends=tuple((rule(a), rule(b)) for a, b in c.ends)) for c in system.charts)
    return replace(
        system.mapped(expression),
        axes=tuple(Axis(a.name, rule(a.low), rule(a.high)) for a in system.axes),
        parameters=(),
        charts=tuple(charts),
        guards=tuple(Guard(rule(guard.value), guard.name) for guard in system.guards),
    )


def corners(system: System, ranges: Ranges) -> Iterator[System]:
    """Systems with no parameter, which differ only in their equations."""
    prepared, net = _prepared(system, ranges)
    return (_substituted(prepared, control) for control in net.controls())


def norm_spread(system: System, ranges: Ranges, norm: Norm) -> fmpq:
    """The most that stretching changes the ratio of two squares in the norm.

    Along an axis, the square of an n-th derivative goes as the length to the power 1 - 2 n.
    """
    spread = ONE
    for k, axis in enumerate(system.axes):
        powers = [(1 - 2 * p.orders[k]) * (k in system.fields[p.field].axes) for p in norm]
        least, most = bounds(axis.length, ranges)
        spread *= (most / least) ** (max(powers) - min(powers))
    return spread
