"""The checker's side of each analysis: what its certificate stores, and what that claims."""

from typing import NamedTuple

__all__ = ["RULES", "Rule"]


class Rule(NamedTuple):
    #: The constants that a leaf stores, which are positive. See `piec.proof.check` for their sense.
    constants: tuple[str, ...]
    #: Whether the disturbances act during the motion, and whether the outputs count.
    forced: bool = False
    observed: bool = False


RULES = {
    "stability": Rule(("floor", "drain")),
    "bounded": Rule(("floor",)),
    "decay": Rule(("floor", "shift")),
    "hinf": Rule(("floor", "drain", "gain"), forced=True, observed=True),
    "h2": Rule(("floor", "drain"), observed=True),
}
