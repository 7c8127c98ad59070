"""The numbers that describe a state in one variable: moments, boundary values and ODE states."""

from __future__ import annotations

from collections.abc import Sequence

from piec.algebra.operator import Operator
from piec.pie.atoms import Ansatz, Atom, Images, Step
from piec.pie.system import Field

#: Moments past the slack's own, so that they span every polynomial that the identity holds.
_SPARE = 12


def slack_numbers(ansatz: Ansatz, fields: Sequence[Field], images: Images) -> Operator | None:
    """The slack's block of numbers, then all boundary values, then further moments.

    There are none unless the slack has tails, in which case its last block is that of numbers.
    """
    if len(fields[0].orders) != 1 or not any(block.cut for block in ansatz.slack):
        return None
    atoms = list(ansatz.slack[-1].atoms)
    tops: dict[int, Step] = {}
    for field, (step,) in atoms:
        if step.kind == "mean":
            tops[field] = max(step, tops.get(field, step))
    for order in range(max(fields[i].orders[0] for i in tops)):
        smooth = (i for i in tops if order < fields[i].orders[0])
        atoms += [Atom(i, (Step(end, order),)) for i in smooth for end in ("low", "high")]
    for more in range(1, _SPARE + 1):
        atoms += [Atom(i, (top._replace(degree=top.degree + more),)) for i, top in tops.items()]
    return images(atoms)
