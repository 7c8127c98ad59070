"""What a user gives as initial values and inputs, as functions on the unit box."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Complex
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piec.errors import InputError, shorten
from piec.pie.system import System
from piec.sdp.tables import Floats
from piec.simulation.formulas import function
from piec.spectral.fields import Place, place
from piec.spectral.legendre import Point

#: Takes times, then unit points along every axis. It ignores the axes that its field lacks, and
#: its values have the broadcast shape of the rest.
Signal: TypeAlias = Callable[..., Floats]


def entries(names: Sequence[str], name: object, kind: str) -> list[str]:
    """That name, or the entries of that vector: `u_t` is `u[0]_t`, `u[1]_t`, ..."""
    if name in names:
        return [str(name)]
    if found := [entry for entry in names if re.sub(r"\[\d+\]", "", entry) == name]:
        return found
    known = f"the {kind}s are {shorten(', '.join(names))}" if names else "the spec has none"
    raise InputError(f"there is no {kind} called {shorten(name)}; {known}")


def read_signals(system: System, point: Point, given: object, timed: bool) -> dict[int, Signal]:
    """The given states or, if `timed`, disturbances, by their number among the system's fields."""
    fields, first = (system.inputs, system.first_input) if timed else (system.states, 0)
    kind = "disturbance" if timed else "state"
    if not isinstance(given, Mapping):
        raise InputError(f'give the {kind}s by name, such as {{"u": "sin(pi*x)"}}')
    parts: dict[str, list[tuple[int, Place]]] = {}
    for i, field in enumerate(fields, first):
        part = place(system, point, field.name)
        parts.setdefault(part.name, []).append((i, part))
    signals: dict[int, Signal] = {}
    for name, value in given.items():
        names = entries(list(parts), str(getattr(name, "name", name)), kind)
        listed = isinstance(value, list | tuple) or getattr(value, "shape", ()) != ()
        values = list(value) if listed else [value] * len(names)
        if len(values) != len(names):
            raise InputError(f"{name} has size {len(names)}, but {len(values)} values are given")
        for entry, rule in zip(names, values, strict=True):
            real = not any(part.imaginary for _, part in parts[entry])
            for i, part in parts[entry]:
                if i in signals:
                    raise InputError(f"{entry} is given twice")
                signals[i] = _signal(system, point, i, part, rule, real)
    return signals


def _signal(system: System, point: Point, i: int, part: Place, value: Any, real: bool) -> Signal:
    """Field i of the standard form, which is this `part` of the user's `value`."""
    field, box, timed = system.fields[i], part.extent, i >= len(system.states)
    names = ["t"] * timed + [system.axes[k].name for k in field.axes]
    rule, constants = value, {}
    if isinstance(value, Complex | np.ndarray):
        rule = lambda *_: value  # noqa: E731
    elif not callable(value) or hasattr(value, "free_symbols"):
        pairs = zip(system.parameters, point, strict=True)
        constants = {p.name: float(v) for p, v in pairs if not p.constant and p.name not in names}
        rule = function(value, [*names, *constants], real)

    def signal(times: Floats, *unit: Floats) -> Floats:
        places = [box[k][0] + (box[k][1] - box[k][0]) * unit[k] for k in field.axes]
        arguments = np.broadcast_arrays(times, *places)
        try:
            with np.errstate(all="ignore"):
                values = _called(rule, [*arguments[not timed :], *constants.values()])
            if not real:
                values = values.imag if part.imaginary else values.real
            values = np.broadcast_to(values.astype(float, casting="same_kind"), arguments[0].shape)
        except InputError:
            raise
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"{part.name} must be a{' real' * real} function of ({', '.join(names)}): {error}"
            ) from error
        if not np.isfinite(values).all():
            raise InputError(f"{part.name} is not finite everywhere; remove its singularity")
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
    return _numeric(values) if values.dtype == object else values


def _numeric(objects: NDArray[Any]) -> NDArray[Any]:
    values = objects.astype(complex)
    return values if values.imag.any() else values.real


def sample(signal: Signal, times: Floats, nodes: Sequence[Floats]) -> Floats:
    """The values [time, *nodes] on a grid, with length 1 along the axes that the field lacks."""
    return signal(*np.ix_(times, *nodes))
