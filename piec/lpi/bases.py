"""Graded Gram bases.

A family is all the atoms that share their derivatives and boundary values; its head is the one
with no polynomial, J or moment. With k the highest total derivative of a field in the block, an
atom's level is k plus a cost for each axis, where a is the polynomial's degree:

    p_a d^j u         a - j
    p_a <p_b, u>      a + b + 1
    p_a d^j u(end)    a - min(j, k)
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from math import inf

from piec.pie.atoms import Atom, Block, Step
from piec.pie.system import Field

PLAIN = Step()
#: A level for each field.
Levels = Sequence[int]


def head(atom: Atom) -> Atom:
    """The head of an atom's family."""
    steps = (PLAIN if s.kind == "moment" else Step(s.kind, max(s.order, 0)) for s in atom.steps)
    return Atom(atom.field, tuple(steps))


def has_trace(atom: Atom) -> bool:
    return any(step.kind in ("low", "high") for step in atom.steps)


def roughness(atom: Atom) -> float:
    """The Sobolev order of a head: a boundary value counts as half a derivative."""
    return sum(step.order + (step.kind != "derivative") / 2 for step in atom.steps)


def heads(field: int, orders: Sequence[int]) -> Iterator[Atom]:
    """Every family of a field that is differentiable this often along each axis."""
    choices = [
        [Step(order=j) for j in range(order + 1)]
        + [Step(end, j) for j in range(order) for end in ("low", "high")]
        for order in orders
    ]
    return (Atom(field, steps) for steps in product(*choices))


def top_orders(families: Iterable[Atom]) -> dict[int, int]:
    """k for each field."""
    tops: dict[int, int] = {}
    for family in families:
        order = 0 if has_trace(family) else int(roughness(family))
        tops[family.field] = max(tops.get(family.field, 0), order)
    return tops


def _variants(step: Step, present: bool, spare: int) -> Iterator[tuple[Step, int]]:
    """The steps of a family along one axis, each with its cost above the head's."""
    for a in range(spare + 1):
        yield step._replace(degree=a), a
        if present and step == PLAIN:
            for b in range(spare - a):
                yield Step(order=-b - 1, degree=a), a + b + 1
                yield Step("moment", b, a), a + b + 1


def is_local(atom: Atom) -> bool:
    """Whether it holds no integral."""
    return not any(step.is_integral for step in atom.steps)


def _rich_axes(steps: Sequence[Step]) -> set[int]:
    return {k for k, step in enumerate(steps) if step != PLAIN}


def _members(family: Atom, field: Field, spare: int, cross: bool) -> Iterator[tuple[Atom, int]]:
    members: list[tuple[tuple[Step, ...], int]] = [((), 0)] if spare >= 0 else []
    for k, first in enumerate(family.steps):
        members = [
            ((*steps, step), cost + more)
            for steps, cost in members
            for step, more in _variants(first, k in field.axes, spare - cost)
            if not (cross and cost + more) or len(_rich_axes((*steps, step))) < 2
        ]
    return ((Atom(family.field, steps), cost) for steps, cost in members)


def graded(
    families: Sequence[Atom],
    fields: Sequence[Field],
    levels: Levels,
    cross: bool = False,
    reach: float = inf,
) -> list[Atom]:
    """The atoms up to a level: first the heads with no boundary value, then by level.

    Those that hold an integral stop at the level `reach`.
    """
    tops = top_orders(families)
    found = []
    for family in families:
        k = tops[family.field]
        base = max(k - sum(min(step.order, k) for step in family.steps), 0)
        for atom, cost in _members(
            family, fields[family.field], levels[family.field] - base, cross
        ):
            if base + cost <= reach or is_local(atom):
                found.append((bool(cost) or has_trace(atom), base + cost, has_trace(atom), atom))
    return [atom for *_, atom in sorted(found)]


def cone(
    families: Sequence[Atom],
    fields: Sequence[Field],
    levels: Levels,
    cross: bool,
    reach: float = inf,
) -> list[Block]:
    """A block of this level, and for each axis a weighted one of the level below.

    The `cross` variant keeps the heads, and the atoms that are plain along all axes but one.
    """
    main, lower = (
        graded(families, fields, [n - less for n in levels], cross, reach - less) for less in (0, 1)
    )
    blocks = [Block(tuple(main))]
    for k in range(len(fields[0].orders)):
        blocks.append(Block(tuple(a for a in lower if not cross or _rich_axes(a.steps) <= {k}), k))
    return [block for block in blocks if block.atoms]
