"""Design on a discretisation, round, and prove that very feedback on the PDE.

    plant -> wiring -> matrices -> aims -> a tuned, rounded feedback -> the loop's spec -> proof

Only the last step gives a verdict. If its bound is loose, a milder aim is tried, and the best
proved loop is kept.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from math import inf
from numbers import Integral
from typing import Any

import numpy as np

from piec import clock, driver
from piec.algebra.scalars import evaluate, rational
from piec.errors import DegenerateError, InputError, LimitError, SpecError
from piec.frontend import loader
from piec.frontend.model import Model
from piec.frontend.normalise import normalise
from piec.queries.values import declared, exactly, number
from piec.sdp.resources import one_thread
from piec.synthesis.aims import Aim, Outlook, for_decay, for_gain
from piec.synthesis.controller import Controller
from piec.synthesis.discretised import Discretised, PlantModel
from piec.synthesis.obstacles import fixed_mode
from piec.synthesis.proving import solved
from piec.synthesis.result import Design, Loop
from piec.synthesis.script import model_of
from piec.synthesis.search import simplest
from piec.synthesis.wiring import Wiring, as_written, wired

__all__ = ["design", "discretise"]

OBJECTIVES = ("hinf", "h2", "decay")
_MOST_STATES = 20
#: A proof within this share of the numerical level cannot be bettered by a milder feedback.
_TIGHT = 0.02


def design(
    spec: str | os.PathLike[str] | Model,
    kind: str | None = None,
    objective: str | None = None,
    order: int | None = None,
    *,
    values: Mapping[Any, Any] | None = None,
    time: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Design:
    """A controller or an observer for a plant, proved on the PDE.

    `kind` is "state", "output" or "observer", and `objective` is "hinf", "h2" or "decay"; both
    follow from the spec by default. `order` fixes the number of states of an output feedback.
    `values` replace the parameters' defaults. After `time` seconds it is the best so far.
    """
    if time is not None and time != inf and number("time", time) <= 0:
        raise InputError(f"time is {time}; give a positive number of seconds")
    with clock.within(clock.DEFAULT if time is None else time):
        plant, notes = _read(spec, values)
        wiring = wired(plant, kind)
        _check(wiring, objective, order)
        gains = bool(plant.named("disturbance") and plant.spec.outputs)
        objective = objective or ("hinf" if gains else None)
        designer = _Designer(wiring, objective, order, progress or (lambda _: None))
        try:
            designer.run()
        except clock.TimeUp:
            designer.advice = "the time ran out before a loop was proved; allow more with --time"
        except KeyboardInterrupt:
            if not (designer.best and designer.best.proved):
                raise
    return designer.answer(plant, notes)


def discretise(
    spec: str | os.PathLike[str] | Model,
    resolution: int | None = None,
    *,
    values: Mapping[Any, Any] | None = None,
) -> PlantModel:
    """A plant's Galerkin model, with `resolution` polynomials along each axis."""
    if resolution is not None:
        _check_count("the resolution", resolution, 3, 400)
    return Discretised(_read(spec, values)[0]).plant_model(resolution)


def _read(spec: Any, values: Mapping[Any, Any] | None) -> tuple[Wiring, list[str]]:
    """The plant at the given values, and the notes on it."""
    if not isinstance(spec, str | os.PathLike | Model):
        raise InputError(f"give a Model or the path of a spec, not a {type(spec).__name__}")
    model = spec if isinstance(spec, Model) else loader.load(spec)
    if model._system is not None:
        raise InputError("a model in standard form has no controls or measurements; write a spec")
    system, plant = normalise(model, plant=True), as_written(model)
    if normalise(model_of(plant.source(), "plant.py"), plant=True) != system:
        raise SpecError(
            "piec cannot write this plant as a spec of the same system", plant.spec.location
        )
    if not isinstance(values, Mapping | None):
        raise InputError("give parameters by name, as in values={'r': 1}")
    defaults = dict(plant.spec.parameters)
    symbols = {symbol.name: symbol for symbol in defaults}
    for key, value in (values or {}).items():
        if (name := declared(key, symbols)) not in symbols:
            known = f"the parameters are {', '.join(symbols)}" if symbols else "there are none"
            raise InputError(f"unknown parameter {name}; {known}")
        number(name, value)
        defaults[symbols[name]] = rational(exactly(value))
    point = [*defaults.values(), *system.defaults[len(defaults) :]]
    lengths = [(axis.length, f"the length of {axis.name}") for axis in system.axes]
    for value, name in (*lengths, *((guard.value, guard.name) for guard in system.guards)):
        if evaluate(value, point) <= 0:
            raise DegenerateError(f"the plant degenerates at these values: {name} must be positive")
    return replace(plant, spec=replace(plant.spec, parameters=defaults)), list(system.notes)


def _check_count(name: str, count: Any, least: int, most: int) -> None:
    if (
        isinstance(count, bool)
        or not isinstance(count, Integral)
        or not least <= int(count) <= most
    ):
        raise InputError(f"{name} is {count!r}; give a whole number from {least} to {most}")


def _check(wiring: Wiring, objective: str | None, order: int | None) -> None:
    if objective is not None and objective not in OBJECTIVES:
        raise InputError(f"unknown objective {objective!r}; choose from {', '.join(OBJECTIVES)}")
    if objective in ("hinf", "h2") and not (wiring.named("disturbance") and wiring.spec.outputs):
        raise SpecError(
            f"the objective {objective} needs a disturbance and an output; "
            "declare them, or choose the objective decay",
            wiring.spec.location,
        )
    if order is not None:
        _check_count("the order", order, 1, _MOST_STATES)
        if wiring.kind != "output":
            raise InputError("only an output feedback has an order; leave it out")


class _Designer:
    """One design, and the best loop so far. With no objective, the plant is just stabilised."""

    def __init__(
        self,
        wiring: Wiring,
        objective: str | None,
        order: int | None,
        progress: Callable[[str], None],
    ) -> None:
        self._wiring, self._objective, self._order = wiring, objective, order
        self._analysis, self._progress = objective or "decay", progress
        self._outlook, self._note = Outlook(), ""
        self.best: Loop | None = None
        self.advice = ""

    def run(self) -> None:
        self._progress("finding the optimum on a discretisation")
        with one_thread, np.errstate(all="ignore"):
            plant = self._discretised()
            if fixed := fixed_mode(plant, -1e-7 * plant.rate):
                self.advice = fixed.sentence(self._wiring.kind)
                return
            if self._analysis == "decay":
                self._outlook = for_decay(plant, self._wiring.kind, self._objective is not None)
            else:
                self._outlook = for_gain(plant, self._wiring.kind, self._analysis)
        self.advice = self._obstacle(plant)
        reached = 0.0
        for aim in self._outlook.aims:
            if self._is_beaten(aim):
                break
            if self._analysis != "decay" and aim.target < reached:
                continue
            with one_thread, np.errstate(all="ignore"), clock.within(clock.left() / 2):
                candidate = simplest(plant, aim, self._order, self._progress)
            if candidate is not None:
                reached = 1.005 * candidate.level
                value = self._prove(Controller(plant.wiring, candidate, plant.system.measure), aim)
                if self._analysis != "decay" and value and value <= (1 + _TIGHT) * candidate.level:
                    break
            clock.check()

    def _discretised(self) -> Discretised:
        if self._wiring.traces:
            # A velocity need not have values on the boundary.
            with suppress(SpecError):
                return Discretised(self._wiring)
        return Discretised(self._wiring.without_traces())

    def _obstacle(self, plant: Discretised) -> str:
        """The likely cause, should no feedback be found."""
        if plant.edge > -1e-6 * plant.rate:
            return (
                "the plant's high modes do not decay, and a feedback of finite order cannot move "
                "them all; add damping to the plant"
            )
        if self._order is not None:
            return f"no feedback of order {self._order} stabilised the plant; try a higher one"
        return "no feedback stabilised the plant; an unstable mode may be nearly out of reach"

    def _is_beaten(self, aim: Aim) -> bool:
        """Whether the best loop is as good as a loop for this aim could be."""
        if not (self.best and self.best.result and self.best.proved):
            return False
        value = self.best.result.value or 0.0
        if self._analysis == "decay":
            return self._objective is None or value >= aim.weights.shift
        return value <= 1.005 * aim.target

    def _prove(self, controller: Controller, aim: Aim) -> float | None:
        """The proved value of a controller's loop, which is kept if it is the best."""
        self._progress(f"proving the loop of the {controller.summary}")
        source = controller._source()
        loop = Loop(controller, source, model_of(source, "loop.py"), None)
        self.best = self.best or loop
        try:
            package = driver.compile(loop.model, self._analysis, name="loop")
            loop = replace(loop, result=(result := solved(package, len(package.system.axes) < 2)))
        except (LimitError, SpecError) as error:
            self.advice = f"the closed loop cannot be analysed: {getattr(error, 'message', error)}"
            return None
        if not loop.proved or result.value is None:
            self.advice = "the loop is stable on the discretisation, but was not proved on the PDE"
            return None
        held = self.best.result.value if self.best.result and self.best.proved else None
        if held is None or (result.value > held) == (self._analysis == "decay"):
            self.best, self._note = loop, aim.note
        return result.value

    def answer(self, plant: Wiring, notes: list[str]) -> Design:
        best = self.best
        notes = [*notes, *(best.controller.remarks if best else []), self._note]
        notes += best.result.notes if best and best.result else []
        notes = [note for note in dict.fromkeys(notes) if note]
        kind, optimum = self._wiring.kind, self._outlook.optimum
        return Design(plant, kind, self._analysis, optimum, best, notes, self.advice)
