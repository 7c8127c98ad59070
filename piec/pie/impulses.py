"""The states in which unit impulses of the disturbances leave the system."""

from __future__ import annotations

from collections.abc import Sequence
from operator import add, sub

from piec.algebra.operator import Operator
from piec.algebra.scalars import Powers, Scalar
from piec.algebra.tensors import collect
from piec.errors import SpecError
from piec.pie.atoms import Derivative, Norm
from piec.pie.expressions import apply
from piec.pie.system import Expression, Factor, System, Term

_ENDS = ("low", "high")


def _is_interior(term: Term) -> bool:
    """Whether it can see a field that is zero near the boundary, or an ODE state."""
    return all(factor.action not in _ENDS for factor in term.factors)


def _is_layer(system: System, norm: Norm, condition: Expression, term: Term) -> bool:
    """Whether a thin boundary layer, small in the norm, sets this term and no other trace."""
    acting = [k for k, factor in enumerate(term.factors) if factor != Factor()]
    if len(acting) != 1 or _is_interior(term):
        return False
    (k,) = acting
    traces = [t.factors[k] for c in system.conditions for t in c.terms if t.source == term.source]
    own = term.factors[k]
    return (
        k not in condition.axes
        and set(system.states[term.source].axes) == {*condition.axes, k}
        and all(part.orders[k] <= own.derivative for part in norm if part.field == term.source)
        and sum((f.action, f.derivative) == (own.action, own.derivative) for f in traces) == 1
        # A layer along an edge reaches the corners, so no other edge may have a say in it.
        and (not condition.axes or all(f.action in _ENDS for f in traces))
    )


def _is_approached(system: System, norm: Norm, rows: Sequence[Operator]) -> bool:
    """A sufficient test that these states are limits of ones that meet the boundary conditions."""
    if all(apply(condition, system.axes, rows).is_zero() for condition in system.conditions):
        return True
    moved = {i for i, row in enumerate(rows) if not row.is_zero()}
    rough = {part.field for part in norm if any(part.orders)}
    if moved & rough:
        return False
    # Cut the moved fields off near the boundary: then only interior terms are left to balance.
    pending = [(c, [t for t in c.terms if _is_interior(t)]) for c in system.conditions]
    if not rough and not any(system.states[t.source].axes for _, own in pending for t in own):
        # ODE states are free coordinates of the PIE. Cut off towards any state that has them.
        return True
    while loaded := [pair for pair in pending if any(t.source in moved for t in pair[1])]:
        pending = [pair for pair in pending if pair not in loaded]
        for condition, interior in loaded:
            layer = next(
                (t for t in condition.terms if _is_layer(system, norm, condition, t)), None
            )
            steep = any(factor.derivative for term in interior for factor in term.factors)
            if layer is None or (steep and not condition.axes):
                return False
            moved.add(layer.source)
    return True


def _quotient(
    top: dict[Powers, Scalar], bottom: dict[Powers, Scalar]
) -> dict[Powers, Scalar] | None:
    """Of two polynomials, if it is one."""
    quotient, lead = {}, max(bottom, default=None)
    while top:
        powers = tuple(map(sub, max(top), lead or ()))
        if lead is None or min(powers, default=0) < 0:
            return None
        quotient[powers] = share = top[max(top)] / bottom[lead]
        removed = ((tuple(map(add, powers, n)), -share * c) for n, c in bottom.items())
        top = collect([*top.items(), *removed])
    return quotient


def _solved(system: System) -> Sequence[Expression]:
    """The equations' terms in the disturbances, divided by the coefficient under d/dt."""

    def polynomial(expression: Expression, source: int) -> dict[Powers, Scalar]:
        terms = (term for term in expression.terms if term.source == source)
        return collect((tuple(f.power for f in t.factors), t.coefficient) for t in terms)

    solved = []
    for i, (mass, rate) in enumerate(zip(system.masses, system.dynamics, strict=False)):
        pointwise = all(
            t.source == i and all(f == Factor(power=f.power) for f in t.factors) for t in mass.terms
        )
        terms = []
        for k in range(system.first_input, len(system.fields)):
            quotient = _quotient(polynomial(rate, k), polynomial(mass, i))
            if quotient is None or not (pointwise and mass.terms):
                raise SpecError(
                    "an impulse leaves this equation in a state that is no polynomial, so h2 "
                    "cannot bound its response; use hinf",
                    rate.location,
                )
            terms += [Term(c, k, tuple(Factor(power=n) for n in p)) for p, c in quotient.items()]
        solved.append(Expression(rate.axes, tuple(terms)))
    return solved or system.dynamics


def admits_impulses(system: System, norm: Norm) -> bool:
    """Whether V in this norm bounds the response to an impulse.

    V is known only on states that meet the boundary conditions, and on their limits in the norm.
    """
    return _is_approached(system, norm, impulses(system))


def impulses(system: System) -> tuple[Operator, ...]:
    """B in d/dt u = ... + B w: a row for each state and a column for each disturbance."""
    states = len(system.states)
    for name, output in system.outputs:
        if any(term.source >= system.first_input for term in output.terms):
            message = f"the output {name} holds a disturbance, so the H2 norm is infinite; use hinf"
            raise SpecError(message, output.location)
    for condition in system.conditions:
        if any(term.source >= states for term in condition.terms):
            message = "h2 needs linear conditions, and disturbances in the equations only; use hinf"
            raise SpecError(message, condition.location)
    for argument in (a for term in system.nonlinearities for a in term.arguments):
        if any(term.source >= system.first_input for term in argument.terms):
            message = "h2 needs disturbances whose coefficients are polynomials; use hinf"
            raise SpecError(message, argument.location)
    if field := next((field for field in system.inputs if field.axes), None):
        raise SpecError(f"h2 needs scalar disturbances, and {field.name} is distributed; use hinf")
    unit = Operator.identity(system.box.unit(), ((),) * len(system.inputs))
    rows = [
        Operator(unit.box, (state.axes,), unit.source, {})
        for state in system.fields[: system.first_input]
    ]
    rows += [unit.row(k) for k in range(len(system.inputs))]
    jumps = tuple(apply(rate, system.axes, rows) for rate in _solved(system))
    plain = tuple(Derivative(i, (0,) * len(system.axes)) for i in range(states))
    if not _is_approached(system, plain, jumps):
        raise SpecError(
            "an impulse may break a boundary condition that ties a field to an integral or to "
            "another state, so h2 cannot bound its response; use hinf"
        )
    return jumps
