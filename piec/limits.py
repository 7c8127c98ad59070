"""The stated limits. Each lies above real use; past one, piec refuses before it does the work."""

from __future__ import annotations

from piec.errors import LimitError

__all__ = [
    "MAX_AXES",
    "MAX_DEGREE",
    "MAX_DIGITS",
    "MAX_GRID",
    "MAX_LEVEL",
    "MAX_ORDER",
    "MAX_RESOLUTION",
    "MAX_SAMPLES",
    "MAX_STATES",
    "MAX_TERMS",
    "MAX_UNKNOWNS",
    "require",
]

#: Space variables, counting the one that delayed fields add.
MAX_AXES = 3
#: The degree of a coefficient or kernel in one space variable, or of a power in the parameters.
MAX_DEGREE = 32
#: Digits of a numerator or denominator in a spec.
MAX_DIGITS = 1000
#: Derivatives along one axis.
MAX_ORDER = 12
#: Scalar states, counting velocities and delay lines. Inputs and outputs each have the same limit.
MAX_STATES = 500
#: Terms of one expanded expression.
MAX_TERMS = 50_000
#: The level of a Gram basis.
MAX_LEVEL = 12
#: Points of a sweep.
MAX_GRID = 1_000_000
#: Of a simulation: polynomials along an axis, unknowns, and unknowns or grid points times steps.
MAX_RESOLUTION, MAX_UNKNOWNS, MAX_SAMPLES = 1000, 5000, 50_000_000


def require(value: int, limit: int, what: str, mend: str) -> None:
    """Raise `LimitError` if `value`, the size of `what`, is past `limit`."""
    if value > limit:
        raise LimitError(f"{what} is {value}, past the limit of {limit}; {mend}")
