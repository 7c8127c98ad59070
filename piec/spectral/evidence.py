"""What ever finer readings of the spectrum say about stability.

One trusted eigenvalue shows growth. Decay is a claim about all modes, so it also needs grounds to
think that those not yet resolved lie no further right.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piec.spectral.modes import SAFETY, Eigenvalue, Reading

Verdict: TypeAlias = Literal["stable", "unstable", "neutral", "ill-posed", "unknown"]

#: The relative error, and size, below which a real part may be called zero.
_ZERO, _SHARP = 1e-8, 1e-11
#: The damping ratios below which a mode is a wave, and a lightly damped one.
_WAVE, _LIGHT = 0.5, 0.1
#: The fewest trusted modes that show a trend.
_TREND = 6


def _rising(rates: Sequence[float], factor: float = 1.15) -> bool:
    return len(rates) >= 4 and all(0 < factor * a < b for a, b in pairwise(rates[-4:]))


def runs_away(readings: Sequence[Reading]) -> bool:
    """Whether trusted modes grow faster at each resolution."""
    return _rising([reading.growth for reading in readings])


def diverges(readings: Sequence[Reading]) -> bool:
    """Whether a quarter of all modes, trusted or not, grow faster at each resolution."""
    return _rising([np.sort(now.real)[3 * len(now.real) // 4] for now in readings])


def recedes(readings: Sequence[Reading]) -> bool:
    """Whether all modes decay, and the slower half faster at each resolution."""
    halves = [now.fine.values[: (len(now.real) + 1) // 2] for now in readings]
    return readings[-1].top < 0 and _rising([-half.real.mean() for half in halves], 1.1)


def _limit(low: Eigenvalue, high: Eigenvalue) -> float:
    """Of real parts that approach it like 1 / frequency^2."""
    ratio = abs(high.value / low.value) ** 2
    return high.value.real + (high.value.real - low.value.real) / (ratio - 1)


def _climbs(low: Eigenvalue | None, high: Eigenvalue | None) -> bool:
    if low is None or high is None or not 0 < 1.1 * abs(low.value) < high.value.imag:
        return False
    return high.value.real - low.value.real > low.error + high.error


def rightmost(readings: Sequence[Reading]) -> Eigenvalue | None:
    """The last lead or, where each resolution finds one further right, their limit."""
    chain = [lead for reading in readings[-3:] if (lead := reading.lead)]
    if len(chain) < 2 or not readings[-1].lead or not _climbs(*chain[-2:]):
        return readings[-1].lead
    lead, limit = chain[-1], _limit(*chain[-2:])
    before = _limit(*chain[:2]) if len(chain) == 3 and _climbs(*chain[:2]) else lead.value.real
    extended = Eigenvalue(
        complex(limit, lead.value.imag), abs(limit - before) + lead.error, lead.scale
    )
    return lead if lead.growth and not extended.growth else extended


def _unsure(now: Reading, line: float) -> NDArray[np.bool_]:
    """The modes, but for the lead, whose drift reaches past the real part `line`."""
    drift = abs(now.moves.real)
    unsure: NDArray[np.bool_] = (now.real + 3 * drift > line) & (drift > 10 * _ZERO * now.scales)
    unsure &= now.fine.values != (now.lead.value if now.lead else np.nan)
    return unsure


def _waves(now: Reading, ratio: float) -> NDArray[np.bool_]:
    return abs(now.fine.values.real) < ratio * abs(now.fine.values)


def _lurks(before: Reading, now: Reading, line: float) -> bool:
    """Whether a mode that may lie past the line stays where it is, without converging.

    Artefacts move to higher frequencies as the resolution rises, and true modes converge fast.
    """
    old, new = (_unsure(r, line) & r.fine.resolved & _waves(r, _LIGHT) for r in (before, now))
    # The next modes beyond the trusted ones are always in doubt, and always about to converge.
    beyond = abs(now.fine.values) / abs(now.fine.values[now.trusted]).max(initial=0.0)
    new &= ((beyond < 0.9) | (beyond > 1.6)) & (now.fine.values.imag < now.band)
    values = now.fine.values[new, None]
    near = abs(values - before.fine.values[old]) < 0.1 * abs(values)
    return bool((near & (now.errors[new, None] > 0.05 * before.errors[old])).any())


def _outruns(readings: Sequence[Reading], line: float) -> bool:
    """Whether a mode that may lie past the line is still too fast for the delays' polynomials.

    Of a whole family, such as a wave's, the first few count, and their trend speaks for the rest.
    """
    found: list[float] = []
    for now in readings:
        fast = now.fine.resolved & _waves(now, _LIGHT) & (now.fine.values.imag > 1.3 * now.band)
        found += now.fine.values.imag[fast & _unsure(now, line)].tolist()
    distinct = [b for a, b in pairwise([0.0, *sorted(found)]) if b > 1.1 * a][:3]
    return bool(distinct) and 1.4 * distinct[-1] > readings[-1].band


def has_suspects(readings: Sequence[Reading], line: float) -> bool:
    """Whether a mode that is no artefact, and is not yet accurate, may lie past the line."""
    return _outruns(readings, line) or (
        len(readings) > 1 and _lurks(readings[-2], readings[-1], line)
    )


def _trend_holds(now: Reading) -> bool:
    """Whether the trusted modes of higher frequency keep away from the imaginary axis."""
    _, middle, high = (third.max() for third in np.array_split(now.real[now.trusted], 3))
    return bool(high + 3 * (high - middle) < 3 * now.rounding or high <= middle + 3 * now.rounding)


def _accelerates(now: Reading) -> bool:
    """Whether real parts rise ever faster with the frequency, as where two echoes drift apart."""
    sharp = now.trusted & (now.errors < 1e-4 * now.scales)
    if np.count_nonzero(sharp) < _TREND:
        return False
    low, middle, high = (third.max() for third in np.array_split(now.real[sharp], 3))
    return bool(high - middle > max(middle - low, 1e-6 * now.scales[sharp].max()) and middle >= low)


def is_complete(readings: Sequence[Reading], line: float, final: bool = False) -> bool:
    """Whether there are grounds to think that no unresolved mode has a real part above `line`.

    Fewer will do if the readings are `final`.
    """
    now, lead = readings[-1], readings[-1].lead
    if has_suspects(readings, line):
        return False
    if lead is None:
        return recedes(readings)
    if now.leads and not (_waves(now, _WAVE) & (_unsure(now, line) | ~now.trusted)).any():
        return True
    if (~now.trusted & (now.real > line) & (abs(now.fine.values) < 1.5 * abs(lead.value))).any():
        return False
    if not final and len(readings) < (2 if now.leads else 4):
        return False
    if now.top > max(SAFETY * lead.error, line):
        # Galerkin's method invents growth where an end feeds in energy, but so may the system.
        if np.count_nonzero(now.trusted) < _TREND:
            return final and now.real[now.fine.resolved].max() <= max(SAFETY * lead.error, line)
        return not _accelerates(now) and (rightmost(readings) != lead or _trend_holds(now))
    return True


def judge(readings: Sequence[Reading], final: bool = False) -> Verdict:
    if runs_away(readings):
        return "ill-posed"
    now, lead = readings[-1], rightmost(readings)
    if lead and lead.growth:
        # Two spurious eigenvalues can meet by chance, but not twice, and not to six digits.
        twice = len(readings) > 1 and readings[-2].growth
        return "unstable" if twice or lead.error < 1e-6 * lead.growth else "unknown"
    if lead is None or lead.value.real < -3 * lead.error:
        return "stable" if is_complete(readings, 0.0, final) else "unknown"
    # A real part that is more than rounding may get a sign from one more resolution.
    is_last = final or abs(lead.value.real) <= _SHARP * lead.scale + SAFETY * now.rounding
    exact = is_last and lead.error <= _ZERO * lead.scale
    line = SAFETY * lead.error + now.rounding
    return "neutral" if exact and is_complete(readings, line, final) else "unknown"
