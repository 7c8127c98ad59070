"""Gaussian elimination on equations between functions.

A pivot is a constant multiple of the identity plus finite rank along some axis. Each finite-rank
part gets an unknown of its own with fewer variables, which is Woodbury's identity done one row at
a time. So rows are solved from the highest dimension down, and it always ends.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from piec.algebra import tensors
from piec.algebra.axis import FULL, IDENTITY, MEAN, MULTIPLIER, monomial
from piec.algebra.domain import Component
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Ratio, Scalar
from piec.algebra.tensors import Factors, Tensor


class Equation(NamedTuple):
    """row(unknowns) = 0. `origin` is the number of the given equation that it came from."""

    row: Operator
    origin: int


@dataclass(frozen=True)
class Solution:
    """`values` takes the given unknowns, and touches only those that are not `solved`."""

    values: Operator
    solved: frozenset[int]
    #: The equations that had no pivot.
    stuck: tuple[Equation, ...]
    #: The product of the pivots. The solution holds wherever it is finite and not zero.
    determinant: Scalar


def _constant_part(entry: Tensor, component: Component) -> Scalar | None:
    """c, if the entry is c I plus terms of finite rank along some axis."""
    constant = None
    for keys, c in tensors.expand(entry).items():
        if all(keys[k] == (MULTIPLIER, 0, 0) for k in component):
            constant = c
        elif all(keys[k][0] != FULL for k in component):
            return None
    return constant


def _substitute(operator: Operator, j: int, value: Operator) -> Operator:
    if all(column != j for _, column in operator.entries):
        return replace(operator, source=value.source)
    rest = {at: entry for at, entry in operator.entries.items() if at[1] != j}
    change = operator.block(range(len(operator.target)), [j]) @ value
    return (Operator(operator.box, operator.target, value.source, rest) + change).simplified()


def _isolate(row: Operator, j: int) -> tuple[Operator, list[Operator]]:
    """The row without unknown j, its moments being new unknowns; and their definitions."""
    component, source = row.target[0], list(row.source)
    terms = [(at, term) for at, term in row.terms() if at[1] != j]
    moments: dict[Factors, int] = {}
    for keys, c in tensors.expand(row.entries[0, j]).items():
        k = next((k for k in component if keys[k][0] == FULL), None)
        if k is None:
            continue
        moment = [IDENTITY if n in component else MEAN for n in range(len(keys))]
        moment[k] = monomial((FULL, 0, keys[k][2]))
        if moments.setdefault(tuple(moment), len(source)) == len(source):
            source.append(tuple(n for n in component if n != k))
        factors = tuple(map(monomial, (*keys[:k], (FULL, keys[k][1], 0), *keys[k + 1 :])))
        terms.append(((0, moments[tuple(moment)]), (factors, c)))
    identity = Operator.identity(row.box, tuple(source))
    definitions = [
        Operator(row.box, (source[n],), identity.source, {(0, j): {moment: ONE}}) - identity.row(n)
        for moment, n in moments.items()
    ]
    return Operator.of(row.box, row.target, identity.source, terms), definitions


def eliminate(values: Operator, rows: Sequence[Operator], ranks: Mapping[int, int]) -> Solution:
    """Solve rows = 0 and put the result into `values`.

    Only the unknowns in `ranks` are solved for, those of lower rank first.
    """
    given = len(values.source)
    queue = [Equation(row.simplified(), origin) for origin, row in enumerate(rows)]
    stuck: list[Equation] = []
    solved: set[int] = set()
    moments: list[Equation] = []
    determinant: Scalar = ONE
    while queue:
        row, origin = queue.pop(max(range(len(queue)), key=lambda n: len(queue[n].row.target[0])))
        component = row.target[0]
        if not row.entries:
            continue
        if (k := next((k for k in component if row.is_smooth(k)), None)) is not None:
            # A smooth function is zero when its first value and its derivative are.
            parts = row.trace(k, 0), row.derivative(k)
            queue[:0] = [Equation(part.simplified(), origin) for part in parts]
            continue
        pivots = [
            (ranks.get(j, -1), isinstance(c, Ratio), j, c)
            for (_, j), entry in row.entries.items()
            if (j in ranks or j >= given) and row.source[j] == component
            if (c := _constant_part(entry, component)) is not None
        ]
        if not pivots:
            stuck.append(Equation(row, origin))
            continue
        *_, j, pivot = min(pivots, key=lambda candidate: candidate[:3])
        rest, definitions = _isolate(row, j)
        value = rest * (-ONE / pivot)
        added = [Equation(definition, origin) for definition in definitions]
        moments += added
        pending = [*queue, *stuck, *added]
        queue = [Equation(_substitute(e.row, j, value), e.origin) for e in pending]
        values, stuck = _substitute(values, j, value), []
        solved.add(j)
        determinant *= pivot
    # A moment that stays free is a kernel of its pivot.
    stuck += [moment for j, moment in enumerate(moments, given) if j not in solved]
    return Solution(values, frozenset(solved), tuple(stuck), determinant)
