"""The data of a package: `problem.json`, and the arrays that it points to in `tables.bin`.

Every later release must read what this one writes; see docs/packages.md before changing it.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from piec.errors import ToolchainError
from piec.kernels.kernels import KernelTables, Terms
from piec.lpi.problem import Check, Problem, Rung, Slot
from piec.sdp.tables import Tables

__all__ = ["ARRAYS", "FORMAT", "MANIFEST", "SOURCE", "Contents", "Files", "dump", "read"]

FORMAT = 1
MANIFEST, ARRAYS, SOURCE = "problem.json", "tables.bin", "native.pyx"
#: The files of a package by name.
Files: TypeAlias = Mapping[str, bytes]

_WIDE = {"b": np.bool_, "i": np.int64, "f": np.float64}


@dataclass(frozen=True, eq=False)
class Contents:
    problem: Problem
    #: None for a user's own LPI.
    kernels: KernelTables | None
    #: What was compiled, as JSON: enough to compile it for another analysis or level.
    request: dict[str, Any] | None


def _record(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _narrowed(array: NDArray[Any]) -> NDArray[Any]:
    """Little-endian, and whole numbers in as few bytes as hold them."""
    if array.dtype.kind not in "iu":
        return array.astype("|b1" if array.dtype.kind == "b" else "<f8")
    most = int(np.abs(array).max(initial=0))
    return array.astype(next(f"<i{n}" for n in (1, 2, 4, 8) if most < 2 ** (8 * n - 1)))


def _layout(value: Any, depth: int, indent: str = "") -> str:
    """JSON with one item to a line, down to `depth`, and wherever a line would be long."""
    flat = json.dumps(value)
    if not depth or not isinstance(value, dict | list) or len(flat) < 80:
        return flat
    inner = indent + "  "
    keys = [f"{json.dumps(key)}: " for key in value] if isinstance(value, dict) else []
    items = value.values() if isinstance(value, dict) else value
    lines = [_layout(item, depth - 1, inner) for item in items]
    lines = [key + line for key, line in zip(keys, lines, strict=True)] if keys else lines
    return f"{flat[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{flat[-1]}"


def _checksum(document: dict[str, Any], files: Files) -> str:
    """Of all that is read. It finds damage, and files left from another compile."""
    rest = {key: value for key, value in document.items() if key != "checksum"}
    total = zlib.crc32(json.dumps(rest).encode())
    return f"{zlib.crc32(files[ARRAYS], zlib.crc32(files[SOURCE], total)):08x}"


def dump(contents: Contents, source: bytes) -> dict[str, bytes]:
    """The files that the runtime reads. Equal contents give equal bytes."""
    arrays = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            return _record(value)
        array, offset = _narrowed(value), len(arrays)
        arrays.extend(array.tobytes() + bytes(-array.nbytes % 8))
        return {"array": array.dtype.str, "shape": array.shape, "offset": offset}

    head = {"generator": "piec", "format": FORMAT, "checksum": ""}
    document = json.loads(json.dumps(head | _record(contents), default=plain))
    files = {SOURCE: source, ARRAYS: bytes(arrays)}
    document["checksum"] = _checksum(document, files)
    return files | {MANIFEST: (_layout(document, 5) + "\n").encode()}


def read(files: Files) -> Contents:
    """The inverse of `dump`. Raises `ValueError` on damage, `ToolchainError` on a newer format."""
    try:
        document = json.loads(files[MANIFEST])
        if document["format"] > FORMAT:
            raise ToolchainError(
                f"the package has format {document['format']}, from a newer piec, and this one "
                f"reads up to format {FORMAT}; upgrade piec, or compile the spec again"
            )
        if document["checksum"] != _checksum(document, files):
            raise ValueError("its files do not match their checksum")
        return _contents(document, files[ARRAYS])
    except (KeyError, TypeError, RecursionError) as error:
        raise ValueError(f"it lacks a part, or has one of the wrong type: {error}") from None


def _contents(document: dict[str, Any], arrays: bytes) -> Contents:
    def decoded(value: Any) -> Any:
        if isinstance(value, dict) and "array" in value:
            array = np.frombuffer(arrays, value["array"], prod(value["shape"]), value["offset"])
            return array.astype(_WIDE[array.dtype.kind]).reshape(value["shape"])
        return tuple(value) if isinstance(value, list) else value

    def record(kind: Any, data: dict[str, Any], **parts: Any) -> Any:
        return kind(**{key: decoded(value) for key, value in data.items()} | parts)

    data, kernels = document["problem"], document["kernels"]
    problem = record(
        Problem,
        data,
        slots=tuple(Slot(*slot) for slot in data["slots"]),
        functions=tuple(map(tuple, data["functions"])),
        checks=tuple(Check(*check) for check in data["checks"]),
        rungs=tuple(record(Rung, r, tables=record(Tables, r["tables"])) for r in data["rungs"]),
    )
    if kernels is not None:
        kernels = record(KernelTables, kernels, **{k: record(Terms, kernels[k]) for k in "TA"})
    return Contents(problem, kernels, document["request"])
