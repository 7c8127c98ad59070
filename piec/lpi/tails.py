"""Many moments beside local terms of low degree, in any number of variables.

A lightly damped or convective system needs a kernel of high degree N, but multipliers of low degree
only. So a form is split in two: tail blocks, which see what lies past the first N Legendre
coefficients of each atom, and one block of numbers, which holds those coefficients, the boundary
values and the ODE states. Blocks then grow like N, where those of a graded basis grow like N^2.

In several variables the graded blocks stay as well, since a tail still holds the low modes along
all axes but one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from math import log2

from piec.lpi.bases import has_trace, head, is_local, roughness, top_orders
from piec.pie.atoms import Ansatz, Atom, Block, Norm, Step
from piec.pie.system import Field


def _split(
    blocks: Sequence[Block], norm: Norm, fields: Sequence[Field], cut: int
) -> Iterator[Block]:
    """The norm, of which a proof needs a plain block; the tails; and last the numbers."""
    families = list(dict.fromkeys(head(atom) for atom in blocks[0].atoms))
    tops = top_orders(families)
    yield Block(tuple(part.atom for part in norm))
    counts: dict[int, int] = {}
    for block in blocks:
        local = [a for a in block.atoms if fields[a.field].axes and a.steps[0].kind == "derivative"]
        for field, (step,) in local:
            reach = cut + step.degree + tops[field] - step.order
            counts[field] = max(counts.get(field, 0), reach)
        if local:
            yield Block(tuple(local), block.weight, cut - (block.weight is not None))
    numbers = [
        Atom(i, (Step("mean", tops[i], b),)) for i, count in counts.items() for b in range(count)
    ]
    for family in sorted(families, key=has_trace):
        varies = fields[family.field].axes and not has_trace(family)
        numbers.append(
            Atom(family.field, (Step("mean", family.steps[0].order),)) if varies else family
        )
    yield Block(tuple(dict.fromkeys(numbers)))


def _extended(
    blocks: Sequence[Block], fields: Sequence[Field], cut: int, degree: int
) -> Iterator[Block]:
    """The blocks; the tails of their atoms that have no integral, up to a degree; the numbers."""
    yield from blocks
    local = [
        atom
        for atom in blocks[0].atoms
        if is_local(atom) and sum(step.degree for step in atom.steps) <= degree
    ]

    def varies(atom: Atom, k: int) -> bool:
        return k in fields[atom.field].axes and atom.steps[k].kind == "derivative"

    numbers: dict[Atom, None] = {}
    for atom in sorted(local, key=lambda atom: (has_trace(atom), -roughness(atom))):
        choices = (
            [Step("mean", step.order, b) for b in range(cut + step.degree)]
            if varies(atom, k)
            else [step._replace(degree=0)]
            for k, step in enumerate(atom.steps)
        )
        numbers |= dict.fromkeys(Atom(atom.field, steps) for steps in product(*choices))
    tails = (a for a in local if any(varies(a, k) for k in range(len(a.steps))))
    yield Block(tuple(tails), cut=cut)
    yield Block(tuple(numbers))


def with_tails(ansatz: Ansatz, fields: Sequence[Field], cuts: tuple[int, int]) -> Ansatz:
    """A graded ansatz, with its local atoms cut and its moments replaced. V has the first cut."""
    sides = zip((ansatz.lyapunov, ansatz.slack), cuts, strict=True)
    if len(fields[0].orders) == 1:
        lyapunov, slack = (_split(blocks, ansatz.norm, fields, cut) for blocks, cut in sides)
    else:
        degree = max(sum(step.degree for step in a.steps) for a in ansatz.lyapunov[0].atoms)
        lyapunov, slack = (_extended(blocks, fields, cut, degree) for blocks, cut in sides)
    return ansatz._replace(lyapunov=tuple(lyapunov), slack=tuple(slack))


def tail_sizes(block: Block) -> list[tuple[Atom, int]]:
    """For each atom, one of known size and the power of two by which it is smaller than that.

    On a tail, each integration divides by about twice the cut.
    """
    if not block.cut or len(block.atoms[0].steps) > 1:
        return [(atom, 0) for atom in block.atoms]
    tops, doublings = top_orders(block.atoms), round(log2(2 * block.cut + 1))
    return [
        (Atom(i, (step._replace(order=tops[i]),)), doublings * (tops[i] - step.order))
        for i, (step,) in block.atoms
    ]
