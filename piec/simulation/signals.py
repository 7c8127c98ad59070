"""What a user gives as initial values and inputs, as functions on the unit box."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from piec.errors import InputError, shorten
from piec.pie.system import Field, System
from piec.sdp.tables import Floats
from piec.simulation.formulas import function
from piec.spectral.energy import ends
from piec.spectral.legendre import Point

#: Takes times, then unit points along every axis. It ignores the axes that its field lacks, and
#: its values have the broadcast shape of the rest.
Signal: TypeAlias = Callable[..., Floats]


def entries(fields: Sequence[Field], name: object, kind: str) -> list[int]:
    """The field of that name, or the entries of that vector: `u_t` is `u[0]_t`, `u[1]_t`, ..."""
    names = [field.name for field in fields]
    if name in names:
        return [names.index(name)]
    if found := [i for i, own in enumerate(names) if re.sub(r"\[\d+\]", "", own) == name]:
        return found
    known = f"the {kind}s are {shorten(', '.join(names))}" if names else "the spec has none"
    raise InputError(f"there is no {kind} called {shorten(name)}; {known}")


def read_signals(system: System, point: Point, given: object, timed: bool) -> dict[int, Signal]:
    """The given states or, if `timed`, disturbances, by their number among the system's fields."""
    fields, first = (system.inputs, len(system.states)) if timed else (system.states, 0)
    kind = "disturbance" if timed else "state"
    if not isinstance(given, Mapping):
        raise InputError(f'give the {kind}s by name, such as {{"u": "sin(pi*x)"}}')
    signals: dict[int, Signal] = {}
    for name, value in given.items():
        numbers = entries(fields, name, kind)
        listed = isinstance(value, list | tuple) or getattr(value, "shape", ()) != ()
        values = list(value) if listed else [value] * len(numbers)
        if len(values) != len(numbers):
            raise InputError(f"{name} has size {len(numbers)}, but {len(values)} values are given")
        for i, entry in zip(numbers, values, strict=True):
            if first + i in signals:
                raise InputError(f"{fields[i].name} is given twice")
            signals[first + i] = _signal(system, point, fields[i], entry, timed)
    return signals


def _signal(system: System, point: Point, field: Field, value: Any, timed: bool) -> Signal:
    names, box = ["t"] * timed + [system.axes[k].name for k in field.axes], ends(system, point)
    rule, constants = value, {}
    if isinstance(value, Real | np.ndarray):
        rule = lambda *_: value  # noqa: E731
    elif not callable(value) or hasattr(value, "free_symbols"):
        pairs = zip(system.parameters, point, strict=True)
        constants = {p.name: float(v) for p, v in pairs if not p.constant and p.name not in names}
        rule = function(value, [*names, *constants])

    def signal(times: Floats, *unit: Floats) -> Floats:
        places = [box[k][0] + (box[k][1] - box[k][0]) * unit[k] for k in field.axes]
        arguments = np.broadcast_arrays(times, *places)
        try:
            with np.errstate(all="ignore"):
                values = _called(rule, [*arguments[not timed :], *constants.values()])
            values = np.broadcast_to(values.astype(float, casting="same_kind"), arguments[0].shape)
        except InputError:
            raise
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"{field.name} must be a real function of ({', '.join(names)}): {error}"
            ) from error
        if not np.isfinite(values).all():
            raise InputError(f"{field.name} is not finite everywhere; remove its singularity")
        return values

    return signal


def _called(rule: Callable[..., Any], arguments: Sequence[Any]) -> Floats:
    """A function written for numbers, with `math.sin` or an `if`, is called point by point."""
    try:
        values = np.asarray(rule(*arguments))
    except InputError:
        raise
    except (TypeError, ValueError):
        values = np.asarray(np.frompyfunc(rule, len(arguments), 1)(*arguments))
    return values.astype(float) if values.dtype == object else values


def sample(signal: Signal, times: Floats, nodes: Sequence[Floats]) -> Floats:
    """The values [time, *nodes] on a grid, with length 1 along the axes that the field lacks."""
    return signal(*np.ix_(times, *nodes))
