"""The system and its state, as an answer shows them."""

from __future__ import annotations

import re
from collections.abc import Iterable

from piec.display import listed
from piec.pie.atoms import Norm
from piec.pie.system import System
from piec.pie.words import Notation, Writer

#: The most lines that are shown whole, and their greatest width in a summary.
_LINES, _WIDTH = 24, 160


def _cut(line: str) -> str:
    return line if len(line) <= _WIDTH else f"{line[:_WIDTH].rsplit(' ', 1)[0]} ..."


def system_lines(system: System) -> list[str]:
    """The equations, conditions and outputs. Of a large system, the first of each kind."""
    sections = Writer(system, Notation()).sections()
    kinds = {t: sections.get(t, []) for t in ("Equations", "Boundary conditions", "Outputs")}
    lines = [*system.written] or [line for kind in kinds.values() for line in kind]
    if len(lines) <= _LINES and sum(map(len, lines)) <= _LINES * _WIDTH // 2:
        return lines
    counts = (f"{title.lower()}: {len(kind)}" for title, kind in kinds.items() if kind)
    shown = lines if len(lines) <= 6 else [*lines[:3], "...", *lines[-2:]]
    return [*map(_cut, shown), f"(in all, {', '.join(counts)}; `piec show` prints them whole)"]


def has_source(notes: Iterable[str]) -> bool:
    """Whether a term with no state was dropped. The standard form keeps only a note of it."""
    return any("holds no state" in note for note in notes)


def state_name(system: System, norm: Norm) -> str:
    """All that the norm measures, such as `u` or `(u, u_x, u_t)`."""
    names = []
    for part in norm:
        letters = "".join(a.name * n for a, n in zip(system.axes, part.orders, strict=True))
        # The entries of an array go by its name.
        array = re.sub(r"\[\d+\]", "", Notation().name(system.states[part.field].name))
        names.append(array + f"_{letters}" * bool(letters))
    distinct = dict.fromkeys(names)
    return f"({listed(distinct)})" if len(distinct) > 1 else names[0]
