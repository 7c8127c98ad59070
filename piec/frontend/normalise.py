"""From a `Model` to the standard form."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import astuple, replace

from piec.algebra.domain import Component
from piec.algebra.scalars import Scalar, used_parameters
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.constants import float_notes, settled
from piec.frontend.counts import check_counts
from piec.frontend.declared import resolve_names
from piec.frontend.draft import Draft, Line
from piec.frontend.model import Model
from piec.frontend.nonlinear.terms import name_terms
from piec.frontend.numbers import Scalars
from piec.frontend.rewritings.complex import split_complex
from piec.frontend.rewritings.delays import remove_delays
from piec.frontend.rewritings.denominators import clear_denominators
from piec.frontend.rewritings.harmonics import factor_harmonics
from piec.frontend.rewritings.histories import store_histories
from piec.frontend.rewritings.kernels import resolve_switches
from piec.frontend.rewritings.masses import solve_for_rates
from piec.frontend.rewritings.means import release_means
from piec.frontend.rewritings.pieces import cut_into_pieces
from piec.frontend.rewritings.radial import find_measure, weigh_equations
from piec.frontend.rewritings.rates import add_end_states, remove_rates
from piec.frontend.rewritings.velocities import inherit_conditions
from piec.frontend.spec import Spec
from piec.frontend.statements import read_spec
from piec.frontend.written import written
from piec.pie.system import Chart, Expression, Factor, Field, Parameter, System, Term

__all__ = ["normalise"]

_REWRITINGS = (
    split_complex,
    resolve_switches,
    cut_into_pieces,
    factor_harmonics,
    clear_denominators,
    store_histories,
)


def normalise(model: Model, *, plant: bool = False, version: int = 2) -> System:
    """The model as a system of first order in time, with no delays and no SymPy.

    In a `plant`, the controls follow the disturbances, and the measurements the outputs.
    `version=1` gives the standard form that certificates of format 1 hold.
    """
    if model._system is not None:
        return model._system
    given = resolve_names(model._spec(plant))
    spec = given.noted(*float_notes(given, model._defaults))
    for rewriting in _REWRITINGS:
        spec = rewriting(spec)
    spec, terms = name_terms(spec)
    public = [Parameter(p.name, default) for p, default in spec.parameters.items()]
    system = _normalise(spec, public, version)
    used = set().union(*map(used_parameters, _scalars(system)))
    constants = [p for k, p in enumerate(system.parameters) if p.constant and k in used]
    parameters = (*public, *sorted(constants, key=lambda p: p.constant))
    if parameters != system.parameters:
        # Constants were numbered as they were met, and some may have cancelled since.
        system = _normalise(spec, list(parameters), version)
    return replace(terms.attach(system), parameters=parameters, written=written(given))


def _normalise(spec: Spec, parameters: list[Parameter], version: int) -> System:
    draft = read_spec(spec, Scalars(parameters))
    find_measure(draft, spec.poles)
    remove_delays(draft, combine=version > 1)
    add_end_states(draft)
    solve_for_rates(draft)
    remove_rates(draft)
    draft.rewrite(lambda form: settled(form, draft.scalars))
    _check_inputs(draft, spec)
    orders, essential = inherit_conditions(draft)
    release_means(draft, spec.fluxes)
    for block in check_counts(draft, orders, essential):
        if version > 1:
            block.guard()
    weigh_equations(draft)
    return _system(draft, orders)


def _check_inputs(draft: Draft, spec: Spec) -> None:
    disturbances = {unknown.name for unknown in spec.unknowns if unknown.kind == "disturbance"}
    for line in draft.lines():
        for signal in forms.signals(line.form):
            if signal.field in disturbances and any(slot.order for slot in signal.slots):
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

    def mass(name: str) -> Expression:
        return expression(Line(draft.mass(name), draft.dynamics[name].location), draft.states[name])

    charts = tuple(_charts(draft))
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
        masses=tuple(map(mass, draft.states)) if draft.masses else (),
        measure=tuple(draft.measure.get(k, 0) for k in dimensions) if draft.measure else (),
        charts=charts,
    )


def _charts(draft: Draft) -> Iterator[Chart]:
    for name, part in draft.parts.items():
        if name in draft.states or name in draft.inputs or name in draft.outputs:
            ends = [(axis.low, axis.high) for axis in draft.axes]
            for k, low, high in part.ends:
                ends[k] = draft.scalars.read(low), draft.scalars.read(high)
            yield Chart(part.name, name, tuple(ends), part.imaginary)


def _scalars(system: System) -> Iterator[Scalar]:
    for axis in system.axes:
        yield from (axis.low, axis.high)
    yield from (end for chart in system.charts for ends in chart.ends for end in ends)
    yield from (guard.value for guard in system.guards)
    for expression in system.expressions:
        yield from (term.coefficient for term in expression.terms)
