"""Everything that the compiler decided about one problem, as plain data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from piec.sdp.tables import Floats, Tables

if TYPE_CHECKING:
    from piec.algebra.scalars import Scalar
    from piec.pie.system import System


class Slot(NamedTuple):
    """One entry of the vector of values that generated code takes."""

    name: str
    #: An exact rational, such as "3/4".
    default: str
    #: False for an irrational constant and for the rate of the decay analysis.
    public: bool = True


class Check(NamedTuple):
    """A function of the parameters that must be positive, or else only nonzero."""

    name: str
    positive: bool


@dataclass(frozen=True, eq=False)
class Rung:
    """One SDP of the ladder."""

    level: int
    #: Its bases in words.
    label: str
    #: The name of the norm that it certifies, such as "L2" or "energy".
    norm: str
    #: Which of the problem's `functions` are the c_k of its tables.
    group: int
    tables: Tables
    #: JSON that tells the prover what the columns mean; None for a user's own LPI.
    recipe: dict[str, Any] | None


@dataclass(frozen=True, eq=False)
class Problem:
    #: "stability", "bounded", "decay", "hinf", "h2", or "lpi" for a user's own.
    analysis: str
    slots: tuple[Slot, ...]
    #: Groups of functions of the slots, as written by `dump_scalar`. Group 0 is the `checks`.
    functions: tuple[tuple[Any, ...], ...]
    checks: tuple[Check, ...]
    #: Cheapest first. There is none where no norm suits the system.
    rungs: tuple[Rung, ...]
    #: The standard form as written by `dump_system`; None for a user's own LPI.
    form: dict[str, Any] | None
    notes: tuple[str, ...] = ()

    @cached_property
    def system(self) -> System:
        from piec.pie.serial import read_system

        return read_system(self.form)

    @cached_property
    def scalars(self) -> tuple[tuple[Scalar, ...], ...]:
        """The `functions`, read."""
        from piec.pie.serial import read_scalar

        count = len(self.slots)
        return tuple(tuple(read_scalar(c, count) for c in group) for group in self.functions)


class Assemble(Protocol):
    """out = sum_k c_k(values) table[k] for the functions of one group; with no table, the c_k."""

    def __call__(self, group: int, values: Floats, table: Floats | None, out: Floats) -> None: ...
