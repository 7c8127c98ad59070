"""Strict readers for the pieces of a JSON document. Each raises `ValueError` on anything else."""

from __future__ import annotations

import re
from typing import Any

from flint import fmpq, fmpz

_RATIONAL = re.compile(r"(-?[0-9]{1,20000})(?:/([1-9][0-9]{0,19999}))?")


def _refusal(expected: str, found: object) -> ValueError:
    return ValueError(f"expected {expected}, found {str(found)[:40]!r}")


def record(data: object, *keys: str) -> list[Any]:
    """The values of an object that has exactly these keys."""
    if not isinstance(data, dict) or set(data) != set(keys):
        raise _refusal(f"an object with the keys {', '.join(keys)}", data)
    return [data[key] for key in keys]


def items(data: object, most: int, least: int = 0) -> list[Any]:
    if not isinstance(data, list) or not least <= len(data) <= most:
        raise _refusal(f"a list of {least} to {most} items", data)
    return data


def exactly(data: object, count: int) -> list[Any]:
    return items(data, count, count)


def integer(data: object, least: int, most: int) -> int:
    if type(data) is not int or not least <= data <= most:
        raise _refusal(f"a whole number from {least} to {most}", data)
    return data


def text(data: object, *choices: str) -> Any:
    if not isinstance(data, str) or len(data) > 1000 or (choices and data not in choices):
        raise _refusal(" or ".join(choices) or "a short text", data)
    return data


def fraction(data: object) -> fmpq:
    match = _RATIONAL.fullmatch(data) if isinstance(data, str) else None
    if match is None:
        raise _refusal('a rational such as "-3/4"', data)
    return fmpq(fmpz(match[1]), fmpz(match[2] or 1))
