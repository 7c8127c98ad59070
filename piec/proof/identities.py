"""The operator identities that a leaf claims, as sums of terms L* X R."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from flint import fmpq

from piec.algebra.operator import Operator
from piec.pie.atoms import Ansatz, Block, Images, plain_atoms, weight_operator
from piec.pie.convert import Pie, convert
from piec.pie.expressions import apply
from piec.pie.system import System

#: ("lyapunov", block), ("lift",) or ("slack", corner, block).
Unknown: TypeAlias = tuple[str | int, ...]


class Product(NamedTuple):
    """The form sum_ij X_ij <left_i f, right_j f>. With no `unknown`, X is the identity."""

    left: Operator
    unknown: Unknown | None
    right: Operator
    transposed: bool = False


def weighted(block: Block, rows: Operator) -> Operator:
    return weight_operator(rows.box, rows.target, block.weight) @ rows


def squares(blocks: Sequence[Block], images: Images, *name: str | int) -> Iterator[Product]:
    for n, block in enumerate(blocks):
        rows = images(block.atoms)
        yield Product(rows, (*name, n), weighted(block, rows))


def _scaled(products: list[Product], factor: fmpq) -> list[Product]:
    return [p._replace(right=p.right * factor) for p in products if factor]


def _energy(pie: Pie, rows: Sequence[Operator]) -> list[Product]:
    """The squared L2 norm in the user's coordinates."""
    return [Product(row, None, row * pie.system.box.volume(row.target[0])) for row in rows]


def identities(
    corners: Sequence[System], analysis: str, ansatz: Ansatz, constants: Mapping[str, fmpq]
) -> Iterator[list[Product]]:
    """One dissipation identity for each corner, after that of the lift if there is one."""
    pie, zero = convert(corners[0], forced=analysis == "hinf"), fmpq(0)
    values = Images(pie.fields)
    states = plain_atoms(len(pie.rates), len(pie.system.axes))
    V = list(squares(ansatz.lyapunov, values, "lyapunov"))
    common = _scaled(V, 2 * constants.get("shift", zero)) + _energy(pie, pie.outputs)
    common += _scaled(_energy(pie, pie.fields[len(states) :]), -(constants.get("gain", zero) ** 2))
    if ansatz.lift:
        yield [Product(values(states), ("lift",), values(ansatz.lift)), *_scaled(V, fmpq(-1))]
    # Unforced, the disturbances are zero.
    absent = pie.system.fields[len(pie.fields) :]
    fields = [*pie.fields, *(Operator(pie.T.box, (w.axes,), pie.T.source, {}) for w in absent)]
    for number, corner in enumerate(corners):
        rates = Images([apply(rate, corner.axes, fields) for rate in corner.dynamics])
        if ansatz.lift:
            half = [Product(rates(states), ("lift",), values(ansatz.lift))]
        else:
            blocks = zip(V, ansatz.lyapunov, strict=True)
            half = [term._replace(left=rates(block.atoms)) for term, block in blocks]
        other = [Product(p.right, p.unknown, p.left, transposed=True) for p in half]
        yield [*half, *other, *common, *squares(ansatz.slack, values, "slack", number)]
