"""`piec cache`."""

from __future__ import annotations

from argparse import Namespace

from piec.cli.console import Progress, Report
from piec.packaging import cache


def _megabytes(size: float) -> str:
    return f"{size / 1e6:.1f} MB"


def run(options: Namespace, progress: Progress) -> Report:
    freed = cache.clear() if options.clear else cache.prune() if options.prune else None
    path, size, limit = str(cache.root()), cache.size(), cache.limit()
    lines = [] if freed is None else [f"Freed {_megabytes(freed)}."]
    lines.append(f"{path} holds {_megabytes(size)}, and is kept under {_megabytes(limit)}.")
    return Report({"path": path, "bytes": size, "limit": limit, "freed": freed or 0}, lines)
