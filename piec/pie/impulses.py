"""The states in which unit impulses of the disturbances leave the system."""

from __future__ import annotations

from piec.algebra.operator import Operator
from piec.errors import SpecError
from piec.pie.expressions import apply
from piec.pie.system import System


def impulses(system: System) -> tuple[Operator, ...]:
    """B in d/dt u = ... + B w: a row for each state and a column for each disturbance."""
    states = len(system.states)
    for name, output in system.outputs:
        if any(term.source >= states for term in output.terms):
            message = f"the output {name} holds a disturbance, so the H2 norm is infinite; use hinf"
            raise SpecError(message, output.location)
    for condition in system.conditions:
        if any(term.source >= states for term in condition.terms):
            message = "h2 needs disturbances that enter the equations, not a boundary; use hinf"
            raise SpecError(message, condition.location)
    if field := next((field for field in system.inputs if field.axes), None):
        raise SpecError(f"h2 needs scalar disturbances, and {field.name} is distributed; use hinf")
    unit = Operator.identity(system.box.unit(), ((),) * len(system.inputs))
    rows = [Operator(unit.box, (state.axes,), unit.source, {}) for state in system.states]
    rows += [unit.row(k) for k in range(len(system.inputs))]
    return tuple(apply(rate, system.axes, rows) for rate in system.dynamics)
