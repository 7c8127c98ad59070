"""The rungs of a ladder, each tabulated when a solve first reaches it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol

from piec.lpi.problem import Rung

__all__ = ["Draft", "Rungs", "Shelf"]


class Draft(NamedTuple):
    """A rung that is chosen, and not yet tabulated."""

    label: str
    tabulate: Callable[[], Rung]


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
        drafts: Callable[[], Iterable[Draft]] = tuple,
        shelf: Shelf | None = None,
    ) -> None:
        self.known, self._shelf = list(known), shelf
        self._drafts = (draft for start in [drafts] for draft in start())
        self._restart, self._ended, self._lock = drafts, False, threading.Lock()

    def get(self, number: int) -> Rung | None:
        """None past the end."""
        if number >= len(self.known):
            with self._lock:
                while number >= len(self.known) and not self._ended:
                    rung = self._next()
                    self._ended = rung is None
                    self.known += [rung] if rung else []
        return self.known[number] if number < len(self.known) else None

    def __getitem__(self, number: int) -> Rung:
        if (rung := self.get(number)) is None:
            raise IndexError(number)
        return rung

    def __iter__(self) -> Iterator[Rung]:
        number = 0
        while rung := self.get(number):
            yield rung
            number += 1

    def _next(self) -> Rung | None:
        number, labels = len(self.known), {rung.label for rung in self.known}
        if self._shelf is not None:
            try:
                return self._shelf.load(number)
            except KeyError:
                pass
        try:
            rung = next((d.tabulate() for d in self._drafts if d.label not in labels), None)
        except BaseException:
            # An error or Ctrl-C ends a generator, which must not pass for the ladder's end.
            self._drafts = (draft for start in [self._restart] for draft in start())
            raise
        if self._shelf is not None:
            self._shelf.save(number, rung)
        return rung
