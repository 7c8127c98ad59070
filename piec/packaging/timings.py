"""The time that each stage of a compile takes."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = ["recording", "stage"]

_seconds: ContextVar[dict[str, float] | None] = ContextVar("seconds", default=None)


@contextmanager
def recording() -> Iterator[dict[str, float]]:
    """The seconds of each stage that runs in this block, by name, in the order of their ends."""
    seconds: dict[str, float] = {}
    token = _seconds.set(seconds)
    try:
        yield seconds
    finally:
        _seconds.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Count this block's time, less that of the stages inside it."""
    seconds = _seconds.get()
    if seconds is None:
        yield
        return
    start = time.perf_counter() - sum(seconds.values())
    try:
        yield
    finally:
        spent = time.perf_counter() - sum(seconds.values()) - start
        seconds[name] = seconds.get(name, 0.0) + spent
