"""Stability with facts that hold only while |u| is at most a radius, which is made large.

A solution that starts within radius / K stays within the radius, and so decays.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from piec.errors import SpecError
from piec.lpi.analysis import Analysis, Sought
from piec.pie.system import System

if TYPE_CHECKING:
    from piec.lpi.dissipation import Dissipation


def state(lpi: Dissipation) -> None:
    lpi.require_decrease()


def _require(system: System) -> None:
    if not system.nonlinearities:
        raise SpecError("the system is linear, so it attracts everything or nothing; use stability")


ANALYSIS = Analysis(
    "attraction",
    state,
    "solutions decay from within a radius of {}",
    "radius of attraction",
    upper=False,
    sought=Sought("radius", "radius", maximised=True),
    require=_require,
)
