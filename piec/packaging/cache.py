"""Where builds are kept between runs. Everything in it is named by its content."""

from __future__ import annotations

import atexit
import hashlib
import os
import shutil
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

__all__ = ["digest", "shelf"]


def digest(*parts: str | bytes) -> str:
    """A name for this content."""
    total = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        total.update(len(data).to_bytes(8, "little"))
        total.update(data)
    return total.hexdigest()[:20]


def shelf(name: str) -> Path:
    """A writable folder of the cache, which is PIEC_CACHE or else the platform's usual place."""
    import platformdirs

    root = os.environ.get("PIEC_CACHE") or platformdirs.user_cache_dir("piec", appauthor=False)
    folder = Path(os.path.abspath(os.path.expanduser(root)), name)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    folder = _stand_in(root) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@cache
def _stand_in(root: str) -> Path:
    message = f"cannot write to the cache {root}, so builds will not be kept; set PIEC_CACHE"
    warnings.warn(message, RuntimeWarning, stacklevel=2)
    folder = tempfile.mkdtemp(prefix="piec-cache-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
