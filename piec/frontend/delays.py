"""Delays as transport states.

The past of a signal g is h(t, s) = g(t - tau s) for s in [0, 1]. So h_t = -h_s / tau and
h(t, 0) = g(t), and the delayed value is h(t, 1).
"""

from __future__ import annotations

from piec.algebra.domain import Axis
from piec.algebra.scalars import ZERO, Ratio, Scalar
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Signal, Slot
from piec.frontend.location import at
from piec.frontend.numbers import Scalars
from piec.limits import MAX_AXES, require
from piec.pie.system import Guard

__all__ = ["remove_delays"]


def remove_delays(draft: Draft) -> None:
    """Replace each delayed signal by the outflow of a transport state."""
    wanted: dict[Signal, dict[Scalar, str]] = {}
    for line in draft.lines():
        for signal in sorted(forms.signals(line.form), key=lambda s: s.rank):
            if signal.delay != 0:
                with at(line.location):
                    _guard(draft, signal)
                delays = wanted.setdefault(signal._replace(delay=ZERO), {})
                delays.setdefault(signal.delay, line.location)
    spaces, outflows = len(draft.axes), {}
    for signal, delays in wanted.items():
        taps: dict[Scalar, Signal] = {}
        for delay in sorted(delays, key=lambda d: (draft.scalars.at_defaults(d) or ZERO, repr(d))):
            earlier = [d for d in taps if _is_positive(delay - d, list(delays), draft.scalars)]
            start = earlier[-1] if earlier else ZERO
            with at(delays[delay]):
                # Numbers ride on the first axis, so that they add no dimension.
                k = spaces if signal.free else 0
                inflow = taps.get(start, signal)
                taps[delay] = _transport(draft, signal, inflow, delay - start, k, delays[delay])
            outflows[signal._replace(delay=delay)] = taps[delay]
    draft.replace(lambda signal: outflows.get(signal, signal))


def _guard(draft: Draft, signal: Signal) -> None:
    value, text = draft.scalars.at_defaults(signal.delay), draft.scalars.text(signal.delay)
    if value is not None and value < 0:
        raise SpecError(
            f"{signal.field} has the negative delay {text}, which reads the future; "
            "write X.subs(t, t - tau) with tau positive"
        )
    guard = Guard(signal.delay, f"the delay {text}")
    if isinstance(signal.delay, Ratio) and guard not in draft.guards:
        draft.guards.append(guard)


def _is_positive(value: Scalar, positives: list[Scalar], scalars: Scalars) -> bool:
    """Whether `value` is a positive constant, or such a multiple of one of `positives`."""
    ratios = (value, *(value / positive for positive in positives))
    return any(scalars.is_constant(r) and (scalars.at_defaults(r) or ZERO) > 0 for r in ratios)


def _transport(
    draft: Draft, signal: Signal, inflow: Signal, duration: Scalar, k: int, location: str
) -> Signal:
    """Add a state that carries `inflow` along axis k in the time `duration`; give its outflow."""
    if k == len(draft.axes):
        what = "the number of space variables, with one for delayed fields,"
        require(k + 1, MAX_AXES, what, "delay only ODE states, point values or integrals")
        draft.axes.append(Axis(draft.new_name("s")))
    past = draft.new_state(f"{signal.field}_past", (*signal.free, k), "past")
    slope = past.with_slot(Slot(k, "multiply", k, 1))
    speed = draft.axes[k].length / duration
    draft.dynamics[past.field] = Line(forms.single(slope, -speed), location)
    entry = forms.subtract(forms.single(past.with_slot(Slot(k, "low"))), forms.single(inflow))
    draft.conditions.append(Line(entry, location))
    return past.with_slot(Slot(k, "high"))
