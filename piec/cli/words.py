"""The words of a command line: `NAME=VALUE` pairs, grids and output files."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from math import log10, prod
from typing import TypeAlias, TypeVar

from piec.cli.numbers import Number, number
from piec.errors import InputError
from piec.limits import MAX_GRID, require

Value: TypeAlias = Number | tuple[Number, Number]
_T = TypeVar("_T")


def positive(word: str, what: str) -> float:
    if (value := float(number(word, what))) <= 0:
        raise InputError(f"{what} is {word.strip()}; give a positive number")
    return value


def whole(word: str, what: str, least: int) -> int:
    value = number(word, what)
    if not isinstance(value, Fraction) or value.denominator != 1 or value < least:
        raise InputError(f"{what} is {word.strip()}; give a whole number from {least} up")
    return int(value)


def pairs(
    words: Iterable[str], form: str, split: Callable[[str, str], tuple[str, str, str]]
) -> dict[str, str]:
    """The text after each name. `form` is how an error shows the usage."""
    found: dict[str, str] = {}
    for word in words:
        name, equals, text = (part.strip() for part in split(word, "="))
        if not (name and equals and text):
            lacks = "name" if equals and not name else "value"
            raise InputError(f"{word.strip()!r} has no {lacks}; write {form}, with no space at `=`")
        if name in found:
            raise InputError(f"{name} is given twice; keep one")
        found[name] = text
    return found


def _settings(words: Iterable[str]) -> Iterator[str]:
    """`r=1,k=2` is two. A comma with no `=` on one side is part of a name or of a value."""
    for word in words:
        setting, *pieces = word.split(",")
        for piece in pieces:
            if "=" in setting and "=" in piece:
                yield setting
                setting = piece
            else:
                setting += f",{piece}"
        yield setting


def _read(words: Iterable[str], form: str, read: Callable[[str, str], _T]) -> dict[str, _T]:
    texts = pairs(_settings(words), form, str.rpartition)
    return {name: read(text, name) for name, text in texts.items()}


def _exact(value: Number) -> Fraction:
    return value if isinstance(value, Fraction) else Fraction(repr(float(value)))


def _point(text: str, name: str) -> Number:
    if ":" in text:
        raise InputError(f"{name}={text} is a range; here --set takes one number")
    return number(text, name)


def _point_or_interval(text: str, name: str) -> Value:
    if ":" not in text:
        return number(text, name)
    if text.count(":") > 1:
        raise InputError(f"{name}={text} is no interval; write LOW:HIGH, or use `piec sweep`")
    low, high = (number(end, f"an end of {name}") for end in text.split(":"))
    if _exact(low) > _exact(high):
        raise InputError(f"the interval {name}={text} is empty; put its lower end first")
    return low, high


def points(words: Iterable[str]) -> dict[str, Number]:
    return _read(words, "--set NAME=VALUE", _point)


def points_or_intervals(words: Iterable[str]) -> dict[str, Value]:
    return _read(words, "--set NAME=VALUE", _point_or_interval)


def _spaced(low: Fraction, high: Fraction, count: int) -> list[float]:
    """Each point is rounded once, so that 0:1:11 holds 0.3 and not its neighbour."""
    step = (high - low) / max(count - 1, 1)
    start, stride = low.numerator * step.denominator, step.numerator * low.denominator
    scale = low.denominator * step.denominator
    return [(start + k * stride) / scale for k in range(count)]


def _geometric(low: Fraction, high: Fraction, count: int) -> list[float]:
    """Rounded to 12 digits, so that 2:200:3:log holds 20 and not its neighbour."""
    exponents = _spaced(Fraction(log10(abs(low))), Fraction(log10(abs(high))), count)
    inner = [float(f"{10**e:.12g}") * (1 if low > 0 else -1) for e in exponents[1:-1]]
    return [float(low), *inner, float(high)][:count]


def _axis(text: str, name: str) -> list[float]:
    if ":" not in text:
        if re.search(r",\s*0[0-9]", text):
            raise InputError(f"{name}={text} reads as a list; write each number with no comma")
        return [float(number(item, f"a value of {name}")) for item in text.split(",")]
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or [part.lower() for part in parts[3:]] not in ([], ["log"]):
        forms = f"{name}=LOW:HIGH:COUNT, {name}=LOW:HIGH:COUNT:log or a list such as {name}=1,2,5"
        raise InputError(f"{name}={text} is no range; write {forms}")
    low, high = (_exact(number(end, f"an end of {name}")) for end in parts[:2])
    count = whole(parts[2], f"the count of {name}", 1)
    require(count, MAX_GRID, "the number of points", "choose smaller counts")
    if parts[3:] and low * high <= 0:
        raise InputError(f"{name}={text} is logarithmic, so it cannot reach 0; move that end")
    return (_geometric if parts[3:] else _spaced)(low, high, count)


def grid(words: Iterable[str]) -> dict[str, list[float]]:
    axes = _read(words, "NAME=LOW:HIGH:COUNT", _axis)
    size = prod(map(len, axes.values()))
    require(size, MAX_GRID, "the number of points", "choose smaller counts")
    return axes


def check_output(path: str, others: Iterable[str]) -> None:
    """Refuse before the work what would fail after it. `others` are the command's other files."""
    if os.path.isdir(path):
        raise InputError(f"cannot write {path!r}: give the name of a file, not of a folder")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise InputError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")
    if os.path.realpath(path) in map(os.path.realpath, others):
        raise InputError(f"{path} is named twice, and would be overwritten; choose another name")
