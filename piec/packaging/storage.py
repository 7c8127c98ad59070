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
from piec.lpi.problem import Check, Placement, Problem, Rung, Slot
from piec.packaging.migration import upgraded
from piec.sdp.tables import Tables

__all__ = [
    "ARRAYS",
    "FORMAT",
    "MANIFEST",
    "SOURCE",
    "Contents",
    "Files",
    "dump",
    "dump_rung",
    "read",
    "read_rung",
]

FORMAT = 2
MANIFEST, ARRAYS, SOURCE = "problem.json", "tables.bin", "native.pyx"
#: The files of a package by name.
Files: TypeAlias = Mapping[str, bytes]

_WIDE = {"b": np.bool_, "i": np.int64, "f": np.float64}


@dataclass(frozen=True, eq=False)
class Contents:
    problem: Problem
    #: None for a user's own LPI, and in format 1.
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


def _encoded(value: Any) -> tuple[Any, bytes]:
    """JSON, and the bytes of the arrays that it points to."""
    arrays = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            return _record(value)
        array, offset = _narrowed(value), len(arrays)
        arrays.extend(array.tobytes() + bytes(-array.nbytes % 8))
        return {"array": array.dtype.str, "shape": array.shape, "offset": offset}

    return json.loads(json.dumps(value, default=plain)), bytes(arrays)


def dump(contents: Contents, source: bytes) -> dict[str, bytes]:
    """The files that the runtime reads. Equal contents give equal bytes."""
    head = {"generator": "piec", "format": FORMAT, "checksum": ""}
    document, arrays = _encoded(head | _record(contents))
    files = {SOURCE: source, ARRAYS: arrays}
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
        return _contents(upgraded(document), files[ARRAYS])
    except (KeyError, TypeError, RecursionError) as error:
        raise ValueError(f"it lacks a part, or has one of the wrong type: {error}") from None


def _decoded(kind: Any, data: dict[str, Any], arrays: bytes, **parts: Any) -> Any:
    def decoded(value: Any) -> Any:
        if isinstance(value, dict) and "array" in value:
            array = np.frombuffer(arrays, value["array"], prod(value["shape"]), value["offset"])
            return array.astype(_WIDE[array.dtype.kind]).reshape(value["shape"])
        return tuple(value) if isinstance(value, list) else value

    return kind(**{key: decoded(value) for key, value in data.items()} | parts)


def _rung(data: dict[str, Any], arrays: bytes) -> Rung:
    tables = _decoded(Tables, data["tables"], arrays)
    unknowns = tuple(Placement(*unknown) for unknown in data["unknowns"])
    rung: Rung = _decoded(Rung, data, arrays, tables=tables, unknowns=unknowns)
    return rung


def _contents(document: dict[str, Any], arrays: bytes) -> Contents:
    data, kernels = document["problem"], document["kernels"]
    problem = _decoded(
        Problem,
        data,
        arrays,
        slots=tuple(Slot(*slot) for slot in data["slots"]),
        checks=tuple(Check(*check) for check in data["checks"]),
        rungs=tuple(_rung(rung, arrays) for rung in data["rungs"]),
    )
    if kernels is not None:
        operators = {name: _decoded(Terms, kernels[name], arrays) for name in "TA"}
        kernels = _decoded(KernelTables, kernels, arrays, **operators)
    return Contents(problem, kernels, document["request"])


def dump_rung(rung: Rung | None) -> bytes:
    """For the cache: a checksum, a line of JSON, and the arrays."""
    data, arrays = _encoded(rung)
    content = json.dumps(data).encode() + b"\n" + arrays
    return b"%08x" % zlib.crc32(content) + content


def read_rung(content: bytes) -> Rung | None:
    """The inverse of `dump_rung`. Raises `ValueError` on damage."""
    if content[:8] != b"%08x" % zlib.crc32(content[8:]):
        raise ValueError("a rung does not match its checksum")
    line, _, arrays = content[8:].partition(b"\n")
    return None if (data := json.loads(line)) is None else _rung(data, arrays)
