"""The time that a question may take. Each thread has its own, and by default there is no limit."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

__all__ = ["DEFAULT", "Seconds", "TimeUp", "check", "left", "within"]

#: The seconds of a solve or a search, with its proof, if the user names none.
DEFAULT = 240.0

_end: ContextVar[float] = ContextVar("end", default=inf)


class Seconds(float):
    """A limit that cannot be taken for the value of a parameter called `time`."""


class TimeUp(Exception):
    """Unwinds a long step to whoever holds the best answer so far. It never reaches a user."""


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Give a block this long, or what is left of an enclosing limit if that is less."""
    token = _end.set(min(_end.get(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _end.reset(token)


def left() -> float:
    return _end.get() - time.monotonic()


def check() -> None:
    """Call this between the steps of long work."""
    if left() <= 0:
        raise TimeUp
