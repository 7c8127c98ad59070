"""What a command may do to a process of its own, so as to start and end quickly."""

from __future__ import annotations

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

#: Allocations between young collections. Imports make a million objects and next to no garbage.
_YOUNG = 200_000
#: SciPy copies each attribute of NumPy, which loads these: an eighth of a quick command's time.
_UNUSED = ("ctypeslib", "f2py", "ma", "polynomial", "testing")


class _Deferred(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


def import_numpy() -> None:
    """Import NumPy so that its rarely used parts load only on use. Importing one replaces it."""
    if "numpy" not in sys.modules:
        import numpy

        for name in _UNUSED:
            vars(numpy).setdefault(name, _Deferred(f"numpy.{name}"))


class _Interrupts:
    """Remembers Ctrl-C, which an extension that is loading turns into an `ImportError`."""

    seen = False

    def __call__(self, *_: Any) -> None:
        self.seen = True
        raise KeyboardInterrupt


interrupts = _Interrupts()


def _unraisable(event: Any) -> None:
    """Ctrl-C inside a finaliser would print a traceback and be lost, so it is sent again."""
    if not isinstance(event.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(event)
        return
    from _thread import interrupt_main
    from threading import Timer

    Timer(0.01, interrupt_main).start()


@contextmanager
def owned() -> Iterator[None]:
    gc.set_threshold(_YOUNG, 20, 100)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupts)
        sys.unraisablehook = _unraisable
    yield
    # Whatever else is printed on standard output, such as by a spec's exit handler, is dropped.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Python would search all that is loaded for garbage, several times, on its way out.
    gc.freeze()
