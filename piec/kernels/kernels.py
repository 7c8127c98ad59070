"""The kernels of a PI operator, evaluated on arrays of points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legval2d

from piec.errors import InputError
from piec.sdp.resources import require_memory
from piec.sdp.tables import Floats, Integers

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = ["Kernel", "Kernels"]

#: Each part's number in compiled code, and the entries that have it, as pairs
#: (the target has the variable, the source has it).
_PARTS = {
    "multiplier": (0, [(True, True)]),
    "lower": (1, [(True, True)]),
    "upper": (2, [(True, True)]),
    "full": (2, [(False, True)]),
    "extension": (2, [(True, False)]),
    "green": (3, [(True, True), (False, True), (True, False)]),
}


@dataclass(frozen=True, eq=False)
class Terms:
    """Entry (i, j) is a sum of weight x function(p) x (one factor for each axis)."""

    variables: tuple[str, ...]
    #: The axes of each component.
    target: Sequence[Sequence[int]]
    source: Sequence[Sequence[int]]
    #: A row (i, j, function, factor, ...) for each term; the factor is -1 if no side has the axis.
    rows: Integers
    weights: Floats


@dataclass(frozen=True, eq=False)
class KernelTables:
    """T and A as a package stores them."""

    #: The functions of the parameters that their terms refer to, as written by `dump_scalar`.
    functions: tuple[Any, ...]
    T: Terms
    A: Terms
    #: As from `factor_table`.
    factors: Floats
    #: Whether the generated code holds the factors too, as formulas.
    coded: bool


@dataclass(frozen=True, eq=False, repr=False)
class Kernel:
    """The kernels of one operator, in the user's coordinates. Along each axis,

        (K f)(x) = multiplier(x) f(x) + int_a^x lower(x, s) f(s) ds + int_x^b upper(x, s) f(s) ds.

    An entry that integrates the variable away has only a `full(s)`, and one that brings it in
    only an `extension(x)`. `green` is all but the multiplier: `lower` where s <= x, else `upper`.
    """

    _terms: Terms
    _functions: Floats
    _factors: Floats
    #: Generated code, or None for NumPy. Given factors with a side of 0, it uses its own.
    _routine: Callable[..., None] | None
    _entry: tuple[int, int] | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        return self._terms.variables

    @property
    def intervals(self) -> tuple[tuple[float, float], ...]:
        """The ends of each variable."""
        return tuple((float(low), float(low + length)) for low, length in self._ends.T)

    @property
    def shape(self) -> tuple[int, ...]:
        """(rows, columns), or () for one entry."""
        return () if self._entry else (len(self._terms.target), len(self._terms.source))

    @property
    def _ends(self) -> Floats:
        return self._functions[: 2 * len(self.variables)].reshape(2, len(self.variables))

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.shape)) or "one entry"
        return f"<Kernel, {size}, in ({', '.join(self.variables)})>"

    def __getitem__(self, entry: tuple[int, int]) -> Kernel:
        """One entry, whose values have the shape of the points alone."""
        if not self.shape or not isinstance(entry, tuple) or len(entry) != 2:
            raise IndexError("an entry of a matrix of kernels is written [row, column]")
        return replace(
            self, _entry=(range(self.shape[0])[entry[0]], range(self.shape[1])[entry[1]])
        )

    def __call__(self, *points: ArrayLike, part: str | Sequence[str] = "green") -> Floats:
        """The values at (x, y, ..., s, t, ...), as an array [row, column, *broadcast points].

        `part` is one name, or one for each variable. An entry that lacks the part is zero.
        The points (s, t, ...) may be left out if no part depends on them.
        """
        axes = len(self.variables)
        names = [part] * axes if isinstance(part, str) else list(part)
        if len(names) != axes or not set(names) <= set(_PARTS):
            raise InputError(
                f"part is {part!r}; give one of {', '.join(_PARTS)}, or one for each variable"
            )
        if len(points) == axes and set(names) <= {"multiplier", "extension"}:
            points *= 2
        unit = self._on_unit_box(points)
        shape = (*self.shape, *unit.shape[1:])
        require_memory(8 * prod(shape), f"an array of kernels of shape {shape}")
        out = np.zeros(shape)
        parts = np.array([_PARTS[name][0] for name in names], dtype=np.int64)
        side, size = self._factors.shape[-1], prod(unit.shape[1:])
        terms, weights = self._chosen(names)
        if self._routine is not None:
            self._routine(terms, weights, parts, self._factors, side, unit, size, out)
        elif size:
            flat = unit.reshape(2, axes, size)
            _add_terms(terms, weights, parts, self._factors, flat, out.reshape(-1, size))
        return out

    def _on_unit_box(self, points: Sequence[ArrayLike]) -> Floats:
        axes = len(self.variables)
        if len(points) != 2 * axes:
            raise InputError(
                f"this kernel takes {2 * axes} arrays of points, not {len(points)}: "
                f"({', '.join(self.variables)}), then the variables of integration in that order"
            )
        try:
            unit = np.array(np.broadcast_arrays(*points), dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"the points must be numbers that broadcast: {error}") from None
        for k, (low, length) in enumerate(np.tile(self._ends, 2).T):
            unit[k] = (unit[k] - low) / length
        return unit

    def _chosen(self, names: Sequence[str]) -> tuple[Integers, Floats]:
        """The terms (entry, factor, ...) that have these parts, and their weights."""
        terms = self._terms
        i, j, function = terms.rows[:, :3].T
        weights = terms.weights * self._functions[function]
        kept = np.ones(len(i), dtype=bool)
        for k, name in enumerate(names):
            in_target = np.array([k in own for own in terms.target], dtype=bool)[i]
            in_source = np.array([k in own for own in terms.source], dtype=bool)[j]
            sides = [(False, False), *_PARTS[name][1]]
            kept &= np.any([(in_target == a) & (in_source == b) for a, b in sides], axis=0)
            if name != "multiplier":
                # On the unit interval, ds is shorter by the length.
                weights[in_source] /= self._ends[1, k]
        if self._entry:
            kept &= (i == self._entry[0]) & (j == self._entry[1])
        entry = 0 * i if self._entry else i * len(terms.source) + j
        return np.ascontiguousarray(np.column_stack([entry, terms.rows[:, 3:]])[kept]), weights[
            kept
        ]


def _add_terms(
    terms: Integers, weights: Floats, parts: Integers, factors: Floats, unit: Floats, out: Floats
) -> None:
    """Add each term (entry, factor, ...) to out[entry], as templates/kernels.pyx.j2 does."""

    @lru_cache(maxsize=32)
    def along(k: int, factor: int, part: int) -> Floats:
        x, s = unit[:, k]
        if part == _PARTS["green"][0]:
            lower, upper = (along(k, factor, _PARTS[name][0]) for name in ("lower", "upper"))
            return np.where(s <= x, lower, upper)
        return np.asarray(legval2d(2 * x - 1, 2 * s - 1, factors[factor, part]))

    for (entry, *numbers), weight in zip(terms.tolist(), weights, strict=True):
        out[entry] += weight * prod(along(k, n, parts[k]) for k, n in enumerate(numbers) if n >= 0)


class Kernels(NamedTuple):
    """The two operators of the PIE d/dt (T f) = A f."""

    T: Kernel
    A: Kernel
