"""The box on which operators act."""

from __future__ import annotations

from dataclasses import dataclass
from math import prod
from typing import TypeAlias

from piec.algebra.scalars import ONE, ZERO, Scalar

#: The axes that one scalar component depends on, in increasing order; () is a real number.
Component: TypeAlias = tuple[int, ...]
#: A product of L2 spaces, one for each component.
Space: TypeAlias = tuple[Component, ...]


@dataclass(frozen=True)
class Axis:
    """A space variable on [low, high]."""

    name: str
    low: Scalar = ZERO
    high: Scalar = ONE

    @property
    def length(self) -> Scalar:
        return self.high - self.low


@dataclass(frozen=True)
class Box:
    """The space variables, and the names of the parameters p0, p1, ... that scalars may hold."""

    axes: tuple[Axis, ...]
    parameters: tuple[str, ...] = ()

    def unit(self) -> Box:
        """The same variables, each on [0, 1]."""
        return Box(tuple(Axis(axis.name) for axis in self.axes), self.parameters)

    def volume(self, component: Component) -> Scalar:
        """The measure of the set on which a component lives."""
        return prod((self.axes[k].length for k in component), start=ONE)
