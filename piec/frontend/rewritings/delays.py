"""Delays as transport states.

The past of a signal g is h(t, s) = g(t - tau s) for s in [0, 1]. So h_t = -h_s / tau and
h(t, 0) = g(t), and the delayed value is h(t, 1).
"""

from __future__ import annotations

from flint import fmpq, fmpq_mat

from piec.algebra.domain import Axis
from piec.algebra.scalars import ZERO, Scalar, linear_basis
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.draft import Draft, Line
from piec.frontend.forms import Form, Key, Operation, Signal
from piec.frontend.location import at
from piec.frontend.numbers import Scalars
from piec.limits import MAX_AXES, require

__all__ = ["remove_delays"]

#: The terms of a form, as a key.
_Sum = tuple[tuple[Key, Scalar], ...]


def remove_delays(draft: Draft, combine: bool = True) -> None:
    """Replace each delayed signal by the outflow of a transport state.

    With `combine`, a sum that is always delayed as a whole, such as C X, takes one state.
    """
    wanted: dict[_Sum, dict[Scalar, str]] = {}
    leaders: dict[Signal, _Sum] = {}
    uses = _uses(draft)
    for signal in (s for line in draft.dynamics.values() for s in forms.signals(line.form)):
        for key in ((signal.field, k) for k in signal.free if signal.delay != 0):
            draft.delayed[key] = max(draft.delayed.get(key, 0), signal.derivative(key[1]))
    sums = _combinations(draft) if combine else {s: forms.single(_now(s)) for s in uses}
    for signal in (signal for signal in uses if signal in sums):
        leaders[signal] = tuple(sums[signal].items())
        wanted.setdefault(leaders[signal], {}).setdefault(signal.delay, uses[signal])
    outflows: dict[tuple[_Sum, Scalar], Signal] = {}
    spaces = len(draft.axes)
    for terms, delays in wanted.items():
        taps: dict[Scalar, Form] = {ZERO: dict(terms)}
        signal = forms.signals(taps[ZERO])[0]
        # Numbers ride on an axis that is there, so that they add no dimension.
        k = spaces if signal.free else min({*range(spaces + 1)} - draft.measure.keys())
        for delay in sorted(delays, key=lambda d: (draft.scalars.at_defaults(d) or ZERO, repr(d))):
            earlier = [d for d in taps if _is_positive(delay - d, list(delays), draft.scalars)]
            start = earlier[-1] if earlier else ZERO
            with at(delays[delay]):
                outflow = _transport(draft, signal, taps[start], delay - start, k, delays[delay])
            taps[delay], outflows[terms, delay] = forms.single(outflow), outflow

    def image(signal: Signal) -> Form | None:
        if signal.delay == 0:
            return None
        return forms.single(outflows[leaders[signal], signal.delay]) if signal in leaders else {}

    draft.rewrite(lambda form: forms.substitute(form, image))


def _now(signal: Signal) -> Signal:
    return signal._replace(delay=ZERO)


def _uses(draft: Draft) -> dict[Signal, str]:
    """Each delayed signal, with the first line that holds it."""
    uses: dict[Signal, str] = {}
    for line in draft.lines():
        for signal in sorted(forms.signals(line.form), key=lambda s: s.rank):
            if signal.delay != 0 and signal not in uses:
                with at(line.location):
                    _guard(draft, signal)
                uses[signal] = line.location
    return uses


def _combinations(draft: Draft) -> dict[Signal, Form]:
    """The fewest sums that give all delayed terms, each by the signal that leads it.

    They are the rows of a reduced echelon form, so a term's share of a sum is its coefficient of
    the leader. They hold no parameter, as a parameter in a condition would rule out intervals.
    """
    tables: dict[object, dict[object, dict[Signal, fmpq]]] = {}
    for number, line in enumerate(draft.lines()):
        delayed = {(m, s): c for (m, s), c in line.form.items() if s and s.delay != 0}
        shares = linear_basis(delayed.values())
        for (monomial, signal), c in delayed.items():
            part = draft.parts.get(signal.field) if signal.free else None
            rows = tables.setdefault((signal.delay, signal.free, part and part.ends), {})
            for function, share in shares[c]:
                rows.setdefault((number, monomial, function), {})[signal] = share
    sums = {}
    for rows in tables.values():
        signals = sorted({s for row in rows.values() for s in row}, key=lambda s: s.rank)
        table = fmpq_mat([[row.get(s, ZERO) for s in signals] for row in rows.values()])
        echelon, rank = table.rref()
        for row in echelon.tolist()[:rank]:
            terms = [(signal, c) for signal, c in zip(signals, row, strict=True) if c]
            sums[terms[0][0]] = forms.add(*(forms.single(_now(s), c) for s, c in terms))
    return sums


def _guard(draft: Draft, signal: Signal) -> None:
    value, text = draft.scalars.at_defaults(signal.delay), draft.scalars.text(signal.delay)
    if value is not None and value < 0:
        raise SpecError(
            f"{signal.field} has the negative delay {text}, which reads the future; "
            "write X.subs(t, t - tau) with tau positive"
        )
    draft.guard(signal.delay, f"the delay {text}")


def _is_positive(value: Scalar, positives: list[Scalar], scalars: Scalars) -> bool:
    """Whether `value` is a positive constant, or such a multiple of one of `positives`."""
    ratios = (value, *(value / positive for positive in positives))
    return any(scalars.is_constant(r) and (scalars.at_defaults(r) or ZERO) > 0 for r in ratios)


def _transport(
    draft: Draft, signal: Signal, inflow: Form, duration: Scalar, k: int, location: str
) -> Signal:
    """Add a state that carries `inflow` along axis k in the time `duration`; give its outflow."""
    if k == len(draft.axes):
        what = "the number of space variables, with one for delayed fields,"
        require(k + 1, MAX_AXES, what, "delay only ODE states, point values or integrals")
        draft.axes.append(Axis(draft.new_name("s")))
    past = draft.new_state(signal, "past", (*signal.free, k))
    slope = past.with_slot(Operation(k, "multiply", k, 1))
    speed = draft.axes[k].length / duration
    draft.dynamics[past.field] = Line(forms.single(slope, -speed), location)
    entry = forms.subtract(forms.single(past.with_slot(Operation(k, "low"))), inflow)
    draft.conditions.append(Line(entry, location))
    return past.with_slot(Operation(k, "high"))
