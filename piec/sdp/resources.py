"""Memory, time and BLAS threads."""

from __future__ import annotations

import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from piec import clock
from piec.errors import LimitError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_GRACE = 0.25


def machine_memory() -> float:
    """Bytes of memory in this machine or container; infinite where the system does not say."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def memory_estimate(
    blocks: Sequence[int], rows: int, solver: str = "native", touching: Sequence[int] | None = None
) -> int:
    """Bytes that a solve needs; LimitError if there are fewer.

    `touching` counts the rows that touch each block, by default all. These are held up to six
    times over, and the Schur complement twice. Clarabel also keeps and factors a dense matrix of
    side n(n+1)/2 for each block.
    """
    sizes = [n * (n + 1) // 2 for n in blocks]
    counts = [rows] * len(blocks) if touching is None else touching
    entries = sum(count * size for count, size in zip(counts, sizes, strict=True))
    numbers = 6 * entries + 2 * rows**2 + 16 * sum(sizes)
    if solver.lower().endswith("clarabel"):
        numbers += 6 * sum(size**2 for size in sizes)
    require_memory(
        8 * numbers, f"an SDP with {rows} rows and blocks up to {max(blocks, default=0)}"
    )
    return 8 * numbers


def require_memory(size: int, what: str) -> None:
    if size > (limit := machine_memory()):
        raise LimitError(
            f"{what} needs about {size / 2**30:.1f} GB, and this machine has {limit / 2**30:.1f}; "
            "choose a lower level, fewer states, or the native solver"
        )


def seconds_allowed() -> float:
    """For one run of a solver: what the clock has left, but enough to finish a small problem."""
    return max(clock.left(), _GRACE)


class _OneThread:
    """Holds BLAS to one thread. The setting is the process's, so the last to leave restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._libraries: list[Any] | None = None
        self._changed: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._libraries is None:
                from threadpoolctl import ThreadpoolController

                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            if not self._users:
                counts = [(library, library.get_num_threads()) for library in self._libraries]
                self._changed = [(library, n) for library, n in counts if n and n > 1]
                for library, _ in self._changed:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for library, count in self._changed:
                    library.set_num_threads(count)


one_thread = _OneThread()
