"""The rungs of a ladder, each tabulated when a solve first reaches it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol

from piec.lpi.effort import solve_seconds
from piec.lpi.problem import Rung

__all__ = ["PlannedRung", "Rungs", "Shelf"]


class PlannedRung(NamedTuple):
    """A rung that is chosen, and perhaps not yet tabulated."""

    label: str
    tabulate: Callable[[], Rung]
    #: A rough guess of the time of its first solve.
    seconds: float = 0.0
    #: The usual rungs are few, and come first. The others are for systems that need them.
    usual: bool = True

    @staticmethod
    def of(rung: Rung) -> PlannedRung:
        usual = (rung.recipe or {}).get("usual", True)
        seconds = solve_seconds(rung.tables)
        return PlannedRung(rung.label, lambda: rung, seconds, usual)


class Shelf(Protocol):
    """Keeps the rungs of one ladder between runs. None marks its end."""

    def load(self, number: int) -> Rung | None:
        """Raises `KeyError` if nothing is kept under this number."""

    def save(self, number: int, rung: Rung | None) -> None: ...


class Rungs:
    """The `known` rungs, then the `drafts` that have other labels. Threads may share it."""

    def __init__(
        self,
        known: Iterable[Rung],
        drafts: Callable[[], Iterable[PlannedRung]] = tuple,
        shelf: Shelf | None = None,
    ) -> None:
        self.known, self._shelf, self._start = list(known), shelf, drafts
        self._drafts: Iterator[PlannedRung] | None = None
        #: The draft of the rung that follows the known ones.
        self._next: PlannedRung | None = None
        self._ended, self._lock = False, threading.RLock()

    def draft(self, number: int) -> PlannedRung | None:
        """None past the end. Only the rungs below it are tabulated for this."""
        if number >= len(self.known):
            with self._lock:
                if number > len(self.known) and not self.get(number - 1):
                    return None
                if number == len(self.known) and (draft := self._following()):
                    return draft
        return PlannedRung.of(self.known[number]) if number < len(self.known) else None

    def get(self, number: int) -> Rung | None:
        """None past the end."""
        if number >= len(self.known):
            with self._lock:
                while number >= len(self.known) and not self._ended:
                    if draft := self._following():
                        self._keep(draft.tabulate())
        return self.known[number] if number < len(self.known) else None

    def __getitem__(self, number: int) -> Rung:
        if (rung := self.get(number)) is None:
            raise IndexError(number)
        return rung

    def __iter__(self) -> Iterator[Rung]:
        """There may be no end to them."""
        number = 0
        while rung := self.get(number):
            yield rung
            number += 1

    def usual(self) -> list[Rung]:
        rungs: list[Rung] = []
        while (draft := self.draft(len(rungs))) and draft.usual:
            rungs.append(self[len(rungs)])
        return rungs

    def _following(self) -> PlannedRung | None:
        """The next draft; or None, if the ladder has ended or the shelf held that rung."""
        if self._next or self._ended or self._from_shelf():
            return self._next
        labels, drafts = {rung.label for rung in self.known}, self._drafts or iter(self._start())
        # An error or Ctrl-C ends a generator, which must not pass for the ladder's end.
        self._drafts = None
        self._next = next((draft for draft in drafts if draft.label not in labels), None)
        self._drafts = drafts
        if self._next is None:
            self._keep(None)
        return self._next

    def _from_shelf(self) -> bool:
        if self._shelf is None:
            return False
        try:
            self._append(self._shelf.load(len(self.known)))
        except KeyError:
            return False
        return True

    def _keep(self, rung: Rung | None) -> None:
        if self._shelf is not None:
            self._shelf.save(len(self.known), rung)
        self._append(rung)

    def _append(self, rung: Rung | None) -> None:
        self._next, self._ended = None, rung is None
        self.known += [rung] if rung else []
