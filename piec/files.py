"""Write output safely: a file whole or not at all, and a name as text."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from piec.errors import InputError

__all__ = ["csv_text", "replacing", "write_csv", "write_whole"]


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A private path with the same suffix, which takes the place of `path` if the block ends well.

    A failure of the file system becomes an `InputError` that names `path`.
    """
    target = Path(os.path.realpath(path))
    partial = target.parent / f".part-{os.urandom(8).hex()}{Path(path).suffix}"
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe must be written to, never replaced. A folder fails either way.
            yield Path(path)
            return
        yield partial
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write `content`; text goes out as UTF-8 with its line ends unchanged."""
    with replacing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def csv_text(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return "'" * text.startswith(("=", "+", "-", "@", "\t", "\r")) + text


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Iterable[object]]
) -> None:
    """UTF-8, with a byte order mark if a name is not ASCII: Excel garbles it otherwise."""
    encoding = "utf-8" if all(map(str.isascii, header)) else "utf-8-sig"
    with replacing(path) as partial, partial.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_text, header))
        writer.writerows(rows)
