"""The checker's side of each analysis: what its certificate stores, and what follows from that.

`piec.proof.check` establishes, along every classical solution,

    floor |u|^2 <= V,    |V| <= ceiling |u|^2,
    dV/dt + 2 (shift - growth) V + drain |u|^2 + |z|^2 <= gain^2 |w|^2,

where a constant that is not stored is zero, and with no floor V may take either sign. With a
`radius`, the second line holds only while |u| is at most that. docs/proofs.md has each theorem.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from flint import fmpq

from piec.errors import ProofError
from piec.proof.exact import root_above, rounded_down

__all__ = ["RULES", "Claim", "Rule"]


class Claim(NamedTuple):
    """The numbers of a theorem, whose `Rule` gives their sense."""

    norm: str
    K: fmpq
    rate: fmpq
    bound: fmpq | None = None


class Evidence(Protocol):
    """What is known of a leaf that passed the checks."""

    norm: str
    constants: Mapping[str, fmpq]
    ceiling: fmpq

    def impulse_energy(self) -> fmpq:
        """The sum of V over the states that unit impulses leave."""

    def witness_energy(self) -> fmpq:
        """V at the witness, which meets the conditions."""


def _envelope(proof: Evidence) -> Claim:
    """V decays at the rate 2 shift + drain / ceiling, and lies between floor and ceiling."""
    rate, drain = proof.constants.get("shift", fmpq(0)), proof.constants.get("drain")
    rate = rounded_down(rate + drain / (2 * proof.ceiling), 6) if drain else rate
    return Claim(proof.norm, root_above(proof.ceiling / proof.constants["floor"], 6), rate)


def _gain(proof: Evidence) -> Claim:
    return _envelope(proof)._replace(bound=proof.constants["gain"])


def _impulse_response(proof: Evidence) -> Claim:
    return _envelope(proof)._replace(bound=root_above(proof.impulse_energy(), 12))


def _attraction(proof: Evidence) -> Claim:
    """A solution that starts inside radius / K stays inside the radius."""
    claim = _envelope(proof)
    inside = proof.constants["radius"] / claim.K * (1 - fmpq(1, 10**7))
    return claim._replace(bound=rounded_down(inside, 6))


def _growth(proof: Evidence) -> Claim:
    """-V grows at least at the rate 2 (growth - shift), and is at most ceiling |u|^2."""
    if not (energy := proof.witness_energy()) < 0:
        raise ProofError("V is not negative at the witness")
    rate = proof.constants.get("growth", fmpq(0)) - proof.constants.get("shift", fmpq(0))
    return Claim(proof.norm, rounded_down(1 / root_above(-proof.ceiling / energy, 6), 6), rate)


_ENVELOPE = (
    "Every classical solution{unforced} has ||state(t)|| <= {envelope}||state(0)|| for t >= 0"
)
_GROWTH = (
    "Every classical solution that starts at the stored polynomial state has "
    "||state(t)|| >= {envelope}for t >= 0"
)


class Rule(NamedTuple):
    #: The constants that a leaf stores, and those that it may. All are positive; a shift may be 0.
    constants: tuple[str, ...]
    optional: tuple[str, ...] = ()
    conclude: Callable[[Evidence], Claim] = _envelope
    #: The theorem, and what it says of the claim's `bound` if that has one.
    theorem: str = _ENVELOPE
    bound: str = ""
    #: Whether the disturbances act during the motion, and whether the outputs count.
    forced: bool = False
    observed: bool = False

    @property
    def definite(self) -> bool:
        """Whether V is positive. If not, a leaf stores a witness at which it is negative."""
        return "floor" in self.constants

    @property
    def local(self) -> bool:
        return "radius" in self.constants

    def weakest(self, claims: list[Claim]) -> Claim:
        """The claim that each of these implies."""
        bounds = [claim.bound for claim in claims if claim.bound is not None]
        return Claim(
            claims[0].norm,
            (max if self.definite else min)(claim.K for claim in claims),
            min(claim.rate for claim in claims),
            (min if self.local else max)(bounds, default=None),
        )


RULES = {
    "stability": Rule(("floor", "drain"), optional=("shift",)),
    "bounded": Rule(("floor",)),
    "decay": Rule(("floor", "shift")),
    "hinf": Rule(
        ("floor", "drain", "gain"),
        conclude=_gain,
        bound="From rest, the L2 gain from the disturbances to the outputs is at most {}.",
        forced=True,
        observed=True,
    ),
    "h2": Rule(
        ("floor", "drain"),
        conclude=_impulse_response,
        bound="The H2 norm from the disturbances to the outputs is at most {}.",
        observed=True,
    ),
    "attraction": Rule(
        ("floor", "drain", "radius"),
        conclude=_attraction,
        theorem=_ENVELOPE.replace("{unforced}", " that starts within the radius below"),
        bound="The radius is {}.",
    ),
    "instability": Rule(("growth",), conclude=_growth, theorem=_GROWTH),
    "persistence": Rule(("shift",), conclude=_growth, theorem=_GROWTH),
}
