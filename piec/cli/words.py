"""The words of a command line: exact numbers, `NAME=VALUE` pairs, grids and output files."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterable
from fractions import Fraction
from math import prod
from typing import TypeAlias, TypeVar

from piec.errors import InputError
from piec.limits import MAX_DIGITS, MAX_GRID, require

Value: TypeAlias = Fraction | tuple[Fraction, Fraction]
_T = TypeVar("_T")

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")


def number(word: str, what: str) -> Fraction:
    """A decimal or a fraction, exactly; `what` is how an error calls it."""
    word = word.strip().replace("\N{MINUS SIGN}", "-")
    if not word:
        raise InputError(f"{what} has no value; give a number, such as 2.5, 1e-3 or 1/3")
    require(len(word), MAX_DIGITS, f"the length of {what}", "write fewer digits")
    if (match := _NUMBER.fullmatch(word)) is None:
        mend = "give a number, such as 2.5, 1e-3 or 1/3"
        if _NUMBER.fullmatch(pointed := word.replace(",", ".")):
            mend = f"for a decimal comma write a point, as in {pointed}"
        raise InputError(f"{what} is {word!r}; {mend}")
    if not (divisor := Fraction(match[2] or 1)):
        raise InputError(f"{what} is {word}, which divides by zero")
    value = Fraction(match[1]) / divisor
    if value and not sys.float_info.min <= abs(value) <= sys.float_info.max:
        raise InputError(f"{what} is {word}, which is outside the range of floating point")
    return value


def positive(word: str, what: str) -> float:
    if (value := number(word, what)) <= 0:
        raise InputError(f"{what} is {word.strip()}; give a positive number")
    return float(value)


def whole(word: str, what: str, least: int) -> int:
    if (value := number(word, what)).denominator != 1 or value < least:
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


def _read(words: Iterable[str], form: str, read: Callable[[str, str], _T]) -> dict[str, _T]:
    return {name: read(text, name) for name, text in pairs(words, form, str.rpartition).items()}


def _point(text: str, name: str) -> Fraction:
    if ":" in text:
        raise InputError(f"{name}={text} is a range; here --set takes one number")
    return number(text, name)


def _point_or_interval(text: str, name: str) -> Value:
    if ":" not in text:
        return number(text, name)
    if text.count(":") > 1:
        raise InputError(f"{name}={text} is no interval; write LOW:HIGH, or use `piec sweep`")
    low, high = (number(end, f"an end of {name}") for end in text.split(":"))
    if low > high:
        raise InputError(f"the interval {name}={text} is empty; put its lower end first")
    return low, high


def points(words: Iterable[str]) -> dict[str, Fraction]:
    return _read(words, "--set NAME=VALUE", _point)


def points_or_intervals(words: Iterable[str]) -> dict[str, Value]:
    return _read(words, "--set NAME=VALUE", _point_or_interval)


def _range(text: str, name: str) -> tuple[Fraction, Fraction, int]:
    if text.count(":") != 2:
        raise InputError(f"{name}={text} is no range; write {name}=LOW:HIGH:COUNT")
    *ends, count = text.split(":")
    low, high = (number(end, f"an end of {name}") for end in ends)
    return low, high, whole(count, f"the count of {name}", 1)


def _spaced(low: Fraction, high: Fraction, count: int) -> list[float]:
    """Each point is rounded once, so that 0:1:11 holds 0.3 and not its neighbour."""
    step = (high - low) / max(count - 1, 1)
    start, stride = low.numerator * step.denominator, step.numerator * low.denominator
    scale = low.denominator * step.denominator
    return [(start + k * stride) / scale for k in range(count)]


def grid(words: Iterable[str]) -> dict[str, list[float]]:
    ranges = _read(words, "NAME=LOW:HIGH:COUNT", _range)
    size = prod(count for _, _, count in ranges.values())
    require(size, MAX_GRID, "the number of points", "choose smaller counts")
    return {name: _spaced(*spacing) for name, spacing in ranges.items()}


def check_output(path: str, others: Iterable[str]) -> None:
    """Refuse before the work what would fail after it. `others` are the command's other files."""
    if os.path.isdir(path):
        raise InputError(f"cannot write {path!r}: give the name of a file, not of a folder")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise InputError(f"cannot write {path}: there is no folder {folder}")
    if os.path.realpath(path) in map(os.path.realpath, others):
        raise InputError(f"{path} is named twice, and would be overwritten; choose another name")
