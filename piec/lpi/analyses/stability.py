"""The paper's stability theorem: V >= eps |u|^2 and dV/dt <= -delta |u|^2.

Both constants come out of the margin, since the norm's derivatives are among the atoms of V and
of the slack. `bounded` is the same LPI with a slack that need not hold them, so delta = 0.
"""

from piec.lpi.dissipation import Dissipation


def state(lpi: Dissipation) -> None:
    lpi.require_decrease()
