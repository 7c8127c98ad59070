"""What is asked of the compiler. It keys the cache, and each package stores its own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from piec.errors import InputError
from piec.limits import MAX_LEVEL, require
from piec.lpi.analysis import find_analysis
from piec.pie.serial import dump_system, read_system
from piec.pie.system import System
from piec.reading import fraction

__all__ = ["Request"]


@dataclass(frozen=True)
class Request:
    system: System
    analysis: str
    #: None for the ladder.
    level: int | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "analysis", find_analysis(self.analysis).name)
        if self.level is None:
            return
        if not isinstance(self.level, Integral) or isinstance(self.level, bool) or self.level < 0:
            raise InputError(f"the level is {self.level!r}; give a whole number from 0 up")
        require(self.level, MAX_LEVEL, "the level", "choose a lower one")
        object.__setattr__(self, "level", int(self.level))

    def dump(self) -> dict[str, Any]:
        return {
            "analysis": self.analysis,
            "level": self.level,
            "defaults": [str(default) for default in self.system.defaults],
            "notes": list(self.system.notes),
            "form": dump_system(self.system),
        }

    @staticmethod
    def read(data: dict[str, Any]) -> Request:
        system = read_system(data["form"])
        pairs = zip(system.parameters, data["defaults"], strict=True)
        parameters = tuple(replace(p, default=fraction(default)) for p, default in pairs)
        system = replace(system, parameters=parameters, notes=tuple(data["notes"]))
        return Request(system, data["analysis"], data["level"])
