"""The system at one point of its parameters, or at the control points of a box of them.

A polynomial on a box is a convex combination of its Bernstein coefficients, with weights that
depend on the point alone. So every system in the box is a convex combination of the `corners`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import comb, prod
from typing import TypeAlias

from flint import fmpq

from piec.algebra.domain import Axis
from piec.algebra.scalars import ZERO, Polynomial, Scalar, polynomials, used_parameters
from piec.errors import InputError
from piec.pie.system import Expression, Guard, System

#: (low, high) for each parameter. They are equal where the parameter has one value.
Ranges: TypeAlias = Sequence[tuple[fmpq, fmpq]]


def _fixed_scalars(system: System) -> Iterator[tuple[str, Scalar]]:
    """Those that no interval may touch, each with the reason."""
    yield from (("sets an end of the domain", e) for a in system.axes for e in (a.low, a.high))
    yield from (("sets a delay", guard.value) for guard in system.guards)
    for expression in system.conditions:
        yield from (("enters a boundary condition", t.coefficient) for t in expression.terms)
    for expression in system.masses:
        yield from (("stands under a time derivative", t.coefficient) for t in expression.terms)
    for expression in (a for term in system.nonlinearities for a in term.arguments):
        yield from (("enters a nonlinear term", t.coefficient) for t in expression.terms)
    yield from (
        ("sets an end of a piece", e) for c in system.charts for pair in c.ends for e in pair
    )
    for _, expression in system.outputs:
        yield from (("enters an output", t.coefficient) for t in expression.terms)
    for term in (term for rate in system.dynamics for term in rate.terms):
        if term.source >= system.first_input:
            yield "multiplies a disturbance", term.coefficient


def degrees(system: System, ranges: Ranges) -> list[int]:
    """The degree of the equations in each parameter that varies; `InputError` if there is none."""
    varying = {k for k, (low, high) in enumerate(ranges) if low != high}
    found = [0] * len(ranges)
    refused = [(why, k) for why, c in _fixed_scalars(system) for k in used_parameters(c) & varying]
    for term in (term for rate in system.dynamics for term in rate.terms):
        for below, polynomial in enumerate(polynomials(term.coefficient)):
            for k, power in (pair for powers, _ in polynomial for pair in enumerate(powers)):
                if power and k in varying:
                    found[k] = max(found[k], power)
                    refused += [("stands in a denominator", k)] * below
    if refused:
        why, k = refused[0]
        raise InputError(
            f"{system.parameters[k].name} {why}, and an interval needs a parameter that enters "
            "only the equations' coefficients, polynomially; sweep it instead"
        )
    return found


def controls(ranges: Ranges, orders: Sequence[int]) -> Iterator[Callable[[Scalar], fmpq]]:
    """For each control point, the map from a scalar to its Bernstein coefficient there."""

    def power(k: int, n: int, j: int) -> fmpq:
        (low, high), d = ranges[k], orders[k]
        if low == high:
            return low**n
        terms = (comb(j, m) * comb(d - j, n - m) * high**m * low ** (n - m) for m in range(n + 1))
        return sum(terms, ZERO) / comb(d, n)

    def at(index: tuple[int, ...]) -> Callable[[Scalar], fmpq]:
        def value(polynomial: Polynomial) -> fmpq:
            terms = (
                prod((power(k, n, index[k]) for k, n in enumerate(powers) if n), start=c)
                for powers, c in polynomial
            )
            return sum(terms, ZERO)

        def coefficient(scalar: Scalar) -> fmpq:
            top, bottom = polynomials(scalar)
            return value(top) / value(bottom)

        return coefficient

    return map(at, product(*(range(order + 1) for order in orders)))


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
    return (_substituted(system, rule) for rule in controls(ranges, degrees(system, ranges)))
