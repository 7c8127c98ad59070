"""From a `Model` to the standard form."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import astuple, replace

from piec.algebra.domain import Component
from piec.algebra.scalars import Scalar, used_parameters
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.conditions import check_counts
from piec.frontend.constants import float_notes, settled
from piec.frontend.declared import resolve_names
from piec.frontend.delays import remove_delays
from piec.frontend.draft import Draft, Line
from piec.frontend.model import Model
from piec.frontend.numbers import Scalars
from piec.frontend.rates import remove_rates
from piec.frontend.spec import Spec
from piec.frontend.statements import read_spec
from piec.frontend.velocities import inherit_conditions
from piec.frontend.written import written
from piec.pie.system import Expression, Factor, Field, Parameter, System, Term

__all__ = ["normalise"]


def normalise(model: Model, *, plant: bool = False, version: int = 2) -> System:
    """The model as a system of first order in time, with no delays and no SymPy.

    In a `plant`, the controls follow the disturbances, and the measurements the outputs.
    `version=1` gives the standard form that certificates of format 1 hold.
    """
    if model._system is not None:
        return model._system
    given = resolve_names(model._spec(plant))
    spec = given.noted(*float_notes(given, model._defaults))
    public = [Parameter(p.name, default) for p, default in spec.parameters.items()]
    system = _normalise(spec, public)
    used = set().union(*map(used_parameters, _scalars(system)))
    constants = [p for k, p in enumerate(system.parameters) if p.constant and k in used]
    parameters = (*public, *sorted(constants, key=lambda p: p.constant))
    if parameters != system.parameters:
        # Constants were numbered as they were met, and some may have cancelled since.
        system = _normalise(spec, list(parameters))
    return replace(system, parameters=parameters, written=written(given))


def _normalise(spec: Spec, parameters: list[Parameter]) -> System:
    draft = read_spec(spec, Scalars(parameters))
    remove_delays(draft)
    remove_rates(draft)
    draft.rewrite(lambda form: settled(form, draft.scalars))
    _check_inputs(draft)
    orders, essential = inherit_conditions(draft)
    check_counts(draft, orders, essential)
    return _system(draft, orders)


def _check_inputs(draft: Draft) -> None:
    for line in draft.lines():
        for signal in forms.signals(line.form):
            if signal.field in draft.inputs and any(slot.order for slot in signal.slots):
                raise SpecError(
                    f"the disturbance {signal.field} is only square integrable, so it has no "
                    "derivative or boundary value; declare that quantity as a disturbance itself",
                    line.location,
                )


def _system(draft: Draft, orders: Mapping[tuple[str, int], int]) -> System:
    numbers = {name: k for k, name in enumerate(draft.states | draft.inputs)}
    dimensions = range(len(draft.axes))

    def fields(group: dict[str, Component]) -> tuple[Field, ...]:
        return tuple(
            Field(
                name,
                axes,
                tuple(orders.get((name, k), 0) for k in dimensions),
                draft.added.get(name, ""),
            )
            for name, axes in group.items()
        )

    def expression(line: Line, axes: Component | None = None) -> Expression:
        terms = []
        for (monomial, signal), c in line.form.items():
            assert signal is not None
            factors = [Factor(power=dict(monomial).get(k, 0)) for k in dimensions]
            for k, action, _, derivative, inner in signal.slots:
                factors[k] = Factor(action, derivative, factors[k].power, inner)
            terms.append(Term(c, numbers[signal.field], tuple(factors)))
        terms.sort(key=lambda term: (term.source, [astuple(factor) for factor in term.factors]))
        free = forms.free_axes(line.form) if axes is None else axes
        return Expression(free, tuple(terms), line.location)

    return System(
        axes=tuple(draft.axes),
        parameters=tuple(draft.scalars.parameters),
        states=fields(draft.states),
        dynamics=tuple(expression(draft.dynamics[n], axes) for n, axes in draft.states.items()),
        conditions=tuple(map(expression, draft.conditions)),
        inputs=fields(draft.inputs),
        outputs=tuple((name, expression(line, line.axes)) for name, line in draft.outputs.items()),
        guards=tuple(draft.guards),
        notes=tuple(dict.fromkeys(draft.notes)),
    )


def _scalars(system: System) -> Iterator[Scalar]:
    for axis in system.axes:
        yield from (axis.low, axis.high)
    yield from (guard.value for guard in system.guards)
    for expression in (*system.dynamics, *system.conditions, *dict(system.outputs).values()):
        yield from (term.coefficient for term in expression.terms)
