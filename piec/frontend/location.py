"""Tie an error to the user's line."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from piec.errors import LimitError, SpecError, shorten

__all__ = ["at", "caller", "shorten"]


def caller() -> str:
    """`file.py:line` of the nearest call from outside piec."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("piec.", "contextlib")):
        frame = frame.f_back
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
