"""Tie an error to the user's line."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from piec.errors import LimitError, SpecError, shorten

__all__ = ["at", "caller", "shorten", "user_frame"]

_LIBRARIES = ("piec.", "sympy.", "contextlib")


def user_frame() -> FrameType | None:
    """The nearest call from outside piec and SymPy."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame = frame.f_back
    return frame


def caller() -> str:
    """Its `file.py:line`."""
    frame = user_frame()
    return f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}" if frame else ""


@contextmanager
def at(location: str) -> Iterator[None]:
    """Blame `location` for the mistakes found inside the block."""
    try:
        yield
    except SpecError as error:
        if error.location:
            raise
        raise SpecError(error.message, location) from None
    except LimitError as error:
        raise LimitError(f"{location}: {error}" if location else str(error)) from None
    except RecursionError:
        raise SpecError("the expression is nested too deeply; expand it", location) from None
