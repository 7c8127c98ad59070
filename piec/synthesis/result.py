"""The answer to `piec.design`."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from piec import display
from piec.errors import InputError, ProofError
from piec.files import write_whole
from piec.frontend.model import Model
from piec.frontend.written import written
from piec.proof.certificate import Certificate
from piec.queries.result import Result
from piec.synthesis.controller import Controller
from piec.synthesis.discretised import Discretised, PlantModel
from piec.synthesis.wiring import Wiring

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Loop:
    """A controller, the spec of its loop, and what `solve` says of that spec."""

    controller: Controller
    source: str
    model: Model
    result: Result | None

    @property
    def proved(self) -> bool:
        return self.result is not None and self.result.proved


class Design:
    """A controller or an observer. Its verdict is that of the exact proof of its closed loop."""

    def __init__(
        self,
        plant: Wiring,
        kind: str,
        objective: str,
        optimum: float | None,
        loop: Loop | None,
        notes: list[str],
        advice: str,
    ) -> None:
        self._plant, self._loop = plant, loop
        self.kind, self.objective = kind, objective
        self.certified = self.proved = loop is not None and loop.proved
        #: The `Result` of the closed loop, with its norm, its bracket and its functional.
        self.result = loop.result if loop else None
        #: The proved bound on the norm, or the proved rate of decay.
        self.value = self.result.value if self.result and self.proved else None
        if optimum is not None and self.value is not None:
            optimum = (max if objective == "decay" else min)(optimum, self.value)
        #: A numerical estimate of the best possible value; None if no limit is known.
        self.optimum = optimum
        self.controller = loop.controller if loop else None
        self.closed_loop = loop.model if loop else None
        #: The text of the closed loop's spec.
        self.source = loop.source if loop else None
        self.notes = notes
        #: Why there is no proof.
        self.advice = "" if self.proved else advice

    def __bool__(self) -> bool:
        return self.proved

    def __repr__(self) -> str:
        return f"<Design: {self.headline[0].lower()}{self.headline[1:-1]}>"

    def _repr_html_(self) -> str:
        rows = {
            "Optimum": self.comparison,
            "Advice": self.advice and display.sentence(self.advice),
            "Controller": self.controller.equations if self.controller else None,
            "Notes": self.notes,
        }
        return display.card(self.headline, rows)

    @property
    def headline(self) -> str:
        if self.controller is None:
            return (
                "No observer was found." if self.kind == "observer" else "No controller was found."
            )
        if self.result is None or not self.proved:
            return f"Not proved: {self.controller.summary}."
        verdict = self.result.headline.replace("Certified", "Proved", 1)
        return verdict.replace(
            ": ", f" with {'an ' * (self.kind == 'observer')}{self.controller.summary}: ", 1
        )

    @property
    def comparison(self) -> str:
        """The optimum beside the proved value, in a sentence."""
        if self.optimum is None:
            return ""
        text = f"The best possible is about {self.optimum:.5g}, by a numerical estimate"
        if self.value is not None and self.value < 10 * self.optimum:
            text += f"; the proved value is {abs(self.value / self.optimum - 1):.1%} from it"
        return f"{text}."

    @property
    def system(self) -> list[str]:
        """The plant's equations, conditions, outputs and measurements, as piec read them."""
        spec = self._plant.spec
        return list(written(replace(spec, outputs={**spec.outputs, **self._plant.sensors})))

    @property
    def parameters(self) -> dict[str, float]:
        """The values that the design is for."""
        return {symbol.name: float(value) for symbol, value in self._plant.spec.parameters.items()}

    @cached_property
    def plant(self) -> PlantModel:
        """The open loop's finite model."""
        return Discretised(self._plant).plant_model()

    def prove(self) -> Certificate:
        """The closed loop's exact certificate. Raises `ProofError` if there is none."""
        if self.result is None or not self.proved:
            raise ProofError(self.advice)
        return self.result.prove()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the closed loop's spec."""
        write_whole(path, self._found().source)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure | None:
        """Draw the open and the closed loop. With no `path`, return the figure."""
        from piec.synthesis.plot import loops

        gain = self.value if self.objective == "hinf" else None
        return loops(self._plant, self._found().model, gain, path)

    def _found(self) -> Loop:
        if self._loop is None:
            raise InputError(f"there is no closed loop; {self.advice}")
        return self._loop
