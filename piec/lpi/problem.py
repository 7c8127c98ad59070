"""Everything that the compiler decided about one problem, as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from piec.algebra.scalars import Scalar, evaluate
from piec.lpi.analysis import USER_LPI, Analysis, find_analysis
from piec.pie.serial import read_scalar, read_system
from piec.pie.system import System
from piec.sdp.tables import Floats, Tables


class Slot(NamedTuple):
    """One parameter of the SDP."""

    name: str
    #: An exact rational, such as "3/4".
    default: str
    #: False for an irrational constant and for the number that an analysis seeks.
    public: bool = True


class Check(NamedTuple):
    """A function of the parameters that must be positive, or else only nonzero."""

    name: str
    positive: bool
    #: As written by `dump_scalar`.
    value: Any


class Placement(NamedTuple):
    """An unknown matrix of the LPI, and the first of its columns in the SDP."""

    name: str
    start: int
    rows: int
    columns: int
    #: Whether only its lower triangle is stored.
    symmetric: bool

    @property
    def stop(self) -> int:
        n = self.rows
        return self.start + (n * (n + 1) // 2 if self.symmetric else n * self.columns)

    def read(self, x: Floats) -> Floats:
        entries = x[self.start : self.stop]
        if not self.symmetric:
            return entries.reshape(self.rows, self.columns)
        matrix, (i, j) = np.empty((self.rows, self.rows)), np.tril_indices(self.rows)
        matrix[i, j] = matrix[j, i] = entries
        return matrix


@dataclass(frozen=True, eq=False)
class Rung:
    """One SDP of the ladder: A(p) x = 0, with A(p) = sum_k c_k(p) A_k."""

    level: int
    #: Its bases in words. No two rungs of a ladder have the same label.
    label: str
    #: The name of the norm that it certifies, such as "L2" or "energy".
    norm: str
    #: The c_k, as written by `dump_scalar`.
    functions: tuple[Any, ...]
    tables: Tables
    unknowns: tuple[Placement, ...]
    #: JSON that tells the prover what the unknowns mean.
    recipe: dict[str, Any] | None

    @cached_property
    def scalars(self) -> tuple[Scalar, ...]:
        return tuple(map(read_scalar, self.functions))

    def coefficients(self, point: Sequence[fmpq]) -> list[fmpq]:
        """The c_k, exactly. Raises `ZeroDivisionError` at a pole."""
        return [evaluate(c, point) for c in self.scalars]

    def matrices(self, x: Floats) -> dict[str, Floats]:
        """The unknowns in a solution, by name."""
        return {unknown.name: unknown.read(x) for unknown in self.unknowns}


@dataclass(frozen=True, eq=False)
class Problem:
    #: The name of a built-in analysis, or "lpi" for a user's own.
    analysis: str
    slots: tuple[Slot, ...]
    checks: tuple[Check, ...]
    #: Those tabulated so far, cheapest first. There is none where no norm suits the system.
    rungs: tuple[Rung, ...]
    #: The standard form as written by `dump_system`; None for a user's own LPI.
    form: dict[str, Any] | None
    notes: tuple[str, ...] = ()

    @cached_property
    def description(self) -> Analysis:
        return USER_LPI if self.form is None else find_analysis(self.analysis)

    @cached_property
    def system(self) -> System:
        return read_system(self.form)

    @cached_property
    def sought(self) -> int | None:
        """The slot of the number that the analysis seeks."""
        sought = self.description.sought
        wanted = (k for k, s in enumerate(self.slots) if sought and s == (sought.name, "0", False))
        return next(wanted, None)

    @cached_property
    def groups(self) -> tuple[tuple[Scalar, ...], ...]:
        """The functions that generated code evaluates: the checks, then those of each rung."""
        checks = tuple(read_scalar(check.value) for check in self.checks)
        return checks, *(rung.scalars for rung in self.rungs)
