"""A fact times its multiplier, a polynomial tau: the term int tau (left right) of an identity.

For an inequality tau = p' X p in Legendre polynomials p, with X >= 0, perhaps times x (1 - x) along
one axis. For an equality tau = X p, with any row X.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from piec.algebra.operator import Operator
from piec.facts.quadratic import Fact
from piec.pie.atoms import Atom, Images, Step, weight_operator
from piec.pie.expressions import apply
from piec.pie.norms import gram_measure
from piec.pie.system import System


class Multiplier(NamedTuple):
    fact: str
    #: The highest total degree of p.
    degree: int = 0
    #: The axis of the factor x (1 - x).
    weight: int | None = None


def sides(
    system: System, rows: Sequence[Operator], fact: Fact, multiplier: Multiplier
) -> Iterator[tuple[Operator, Operator]]:
    """For each pair of the fact, the columns L and R in sum_ij X_ij <L_i f, R_j f>."""
    if not fact.pointwise and multiplier[1:] != (0, None):
        raise ValueError("a fact about integrals needs a constant multiplier")
    degrees = product(
        *(range(1 + multiplier.degree * (k in fact.axes)) for k in range(len(system.axes)))
    )
    atoms = [
        Atom(0, tuple(Step(degree=n) for n in each))
        for each in degrees
        if sum(each) <= multiplier.degree
    ]
    measure = gram_measure(system) if fact.pointwise else ()
    for pair in fact.pairs:
        left, right = (Images([apply(side, system.axes, rows)]) for side in pair)
        column = right(atoms)
        weight = weight_operator(column.box, column.target, multiplier.weight, measure)
        yield left(atoms[:1] if fact.equality else atoms), weight @ column
