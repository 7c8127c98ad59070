"""Compiler flags that no build may inherit. setup.py runs this file, so it imports no piec."""

from __future__ import annotations

import re
from collections.abc import Mapping

__all__ = ["without_fast_math"]

#: Flags that would change the arithmetic, or tie a binary to this processor.
_UNWANTED = re.compile(
    r"(?<!\S)(-Ofast|-f(fast|finite|associative|reciprocal|unsafe)-math\S*|-fno-signed-zeros"
    r"|-fno-honor-\w+|-ffp-model=fast|-mdaz-ftz|[-/]fp:fast|-m(arch|cpu|tune)=native)(?!\S)"
)
_VARIABLES = {"CC", "CFLAGS", "CL", "CPPFLAGS", "LDFLAGS", "LDSHARED"}


def without_fast_math(environment: Mapping[str, str]) -> dict[str, str]:
    """The environment for a build. Given to the linker, such a flag changes the whole process."""
    return {
        name: _UNWANTED.sub("", value) if name in _VARIABLES else value
        for name, value in environment.items()
    }
