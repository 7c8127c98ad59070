"""dV/dt <= -2 a V, so |u(t)| <= K exp(-a t) |u(0)|.

The product of a and V is not linear, so a is a parameter of the SDP, over which a solve searches.
"""

from piec.algebra.scalars import parameter
from piec.lpi.dissipation import Dissipation


def state(lpi: Dissipation) -> None:
    rate = parameter(len(lpi.program.parameters))
    lpi.program.extras += ("decay rate",)
    lpi.require_decrease(lpi.V * (2 * rate))
