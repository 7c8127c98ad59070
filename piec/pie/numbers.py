"""The numbers that describe a state in one variable: moments, boundary values and ODE states."""

from __future__ import annotations

from piec.algebra.operator import Operator
from piec.pie.atoms import Ansatz, Atom, Images, Step
from piec.pie.convert import Pie
from piec.pie.norms import gram_measure

#: Moments past the slack's own, so that they span every polynomial that the identity holds.
_SPARE = 12


def slack_numbers(ansatz: Ansatz, pie: Pie) -> Operator | None:
    """The last block of a slack with tails, then all boundary values, then further moments.

    None unless there are tails, in one variable.
    """
    if not ansatz.has_tails or len(pie.system.axes) != 1:
        return None
    fields, atoms = pie.system.fields, list(ansatz.slack[-1].atoms)
    tops: dict[int, Step] = {}
    for field, (step,) in atoms:
        if step.kind == "mean":
            tops[field] = max(step, tops.get(field, step))
    for order in range(max(fields[i].orders[0] for i in tops)):
        smooth = (i for i in tops if order < fields[i].orders[0])
        atoms += [Atom(i, (Step(end, order),)) for i in smooth for end in ("low", "high")]
    for more in range(1, _SPARE + 1):
        atoms += [Atom(i, (top._replace(degree=top.degree + more),)) for i, top in tops.items()]
    return Images(pie.fields, gram_measure(pie.system))(atoms)
