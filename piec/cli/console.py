"""What a command prints: its report on standard output, and all else on standard error."""

from __future__ import annotations

import json
import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any, TextIO

#: What a shell reports of a command that Ctrl-C ended.
INTERRUPTED = 130
#: Seconds of silence before progress and between its lines, and of the briefest step shown.
_PATIENCE, _PAUSE, _BRIEF = 1.0, 2.0, 0.1


@dataclass(frozen=True)
class Report:
    """The outcome of a command, as JSON `data` and as `lines` of text."""

    data: dict[str, Any]
    lines: Iterable[str]
    status: int = 0

    def render(self, as_json: bool) -> str:
        if not as_json:
            return "".join(f"{line}\n" for line in self.lines)
        # The points of a large sweep are plain already, and too many to copy.
        with suppress(ValueError, TypeError):
            return json.dumps(self.data, allow_nan=False) + "\n"
        return json.dumps(_plain(self.data), allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    with suppress(OverflowError):
        if math.isfinite(value := float(value)):
            return value
    return None


def tell(message: str) -> None:
    """Write to standard error, which may be closed."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(message, file=sys.stderr, flush=True)


class Progress:
    """Called with each step as it starts. A quick command stays silent."""

    def __init__(self, output: TextIO | None = None) -> None:
        self.started, self._output = time.monotonic(), output
        self._shown, self._due = "", self.started + _PATIENCE
        self._timer: threading.Timer | None = None

    def __call__(self, step: str) -> None:
        self.stop()
        delay = max(_BRIEF, self._due - time.monotonic())
        self._timer = threading.Timer(delay, self._show, [step])
        self._timer.daemon = True
        self._timer.start()

    def _show(self, step: str) -> None:
        if step != self._shown:
            self._shown, self._due = step, time.monotonic() + _PAUSE
            tell(f"piec: {step} ...")

    def say(self, *lines: str) -> None:
        """Print the start of the report now, ahead of slower work. Under --json, do nothing."""
        self.stop()
        # The rest of the report meets the same failure, and that one is handled.
        with suppress(OSError):
            deliver("".join(f"{line}\n" for line in lines), self._output)

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()


@contextmanager
def working(as_json: bool) -> Iterator[Progress]:
    """Keeps standard output clear, under --json also of what C code and subprocesses print."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: tell(f"piec: warning: {message}")
        if as_json:
            with suppress(OSError):
                stack.callback(os.close, kept := os.dup(1))
                stack.callback(os.dup2, kept, 1)
                os.dup2(2, 1)
                stack.callback(sys.stdout.flush)
        stack.callback((progress := Progress(None if as_json else sys.stdout)).stop)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield progress


def deliver(text: str, stream: TextIO | None) -> None:
    """Write to standard output. What its encoding lacks is escaped."""
    if stream is not None:
        encoding = stream.encoding or "utf-8"
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
