"""The paper's stability theorem: V >= eps |u|^2 and dV/dt + 2 a V <= -delta |u|^2.

Both eps and delta come out of the margin, since the norm's derivatives are among the atoms of V and
of the slack. The verdict is taken at a = 0; a positive a only improves the envelope of a proof.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from piec.lpi.analysis import Analysis, Sought

if TYPE_CHECKING:
    from piec.lpi.dissipation import Dissipation


def state(lpi: Dissipation) -> None:
    lpi.require_decrease(lpi.V * (2 * lpi.sought))


ANALYSIS = Analysis(
    "stability",
    state,
    "exponentially stable",
    sought=Sought("decay rate", "shift"),
    weaker="bounded",
    local="attraction",
)
