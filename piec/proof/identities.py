"""The operator identities that a leaf claims, as sums of terms L* X R."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from flint import fmpq

from piec.algebra.operator import Operator
from piec.errors import ProofError
from piec.facts.derive import facts
from piec.facts.multipliers import Multiplier, sides
from piec.pie.atoms import Ansatz, Block, Images, weight_operator
from piec.pie.convert import convert
from piec.pie.expressions import apply
from piec.pie.norms import gram_measure, lift_rows, with_density
from piec.pie.system import System
from piec.proof.rules import Rule

#: ("lyapunov", block), ("lift",), ("slack", corner, block), ("multiplier", n) or ("equality", n).
Unknown: TypeAlias = tuple[str | int, ...]


class Product(NamedTuple):
    """The form sum_ij X_ij <left_i f, right_j f>. With no `unknown`, X is the identity."""

    left: Operator
    unknown: Unknown | None
    right: Operator
    transposed: bool = False


def weighted(block: Block, rows: Operator, measure: Sequence[int] = ()) -> Operator:
    return weight_operator(rows.box, rows.target, block.weight, measure, block.cut) @ rows


def squares(
    system: System, blocks: Sequence[Block], images: Images, *name: str | int
) -> Iterator[Product]:
    for n, block in enumerate(blocks):
        rows = images(block.atoms)
        yield Product(rows, (*name, n), weighted(block, rows, gram_measure(system)))


def images_of(system: System, rows: Sequence[Operator]) -> Images:
    return Images(rows, gram_measure(system))


def _scaled(products: list[Product], factor: fmpq) -> list[Product]:
    return [p._replace(right=p.right * factor) for p in products if factor]


def _energy(system: System, names: Iterable[str], rows: Sequence[Operator]) -> list[Product]:
    """The squared L2 norm in the user's coordinates."""
    named = zip(names, rows, strict=False)
    return [Product(row, None, with_density(system, name, row)) for name, row in named]


def _facts(
    system: System, rows: Sequence[Operator], radius: fmpq | None, multipliers: Sequence[Multiplier]
) -> Iterator[Product]:
    """Twice each fact times its multiplier. The facts come from the stored terms alone."""
    known = facts(system, rows, radius)
    for number, multiplier in enumerate(multipliers):
        if multiplier.fact not in known:
            raise ProofError("a multiplier belongs to no fact that follows from the terms")
        fact = known[multiplier.fact]
        # A multiplier of the wrong kind is then not found. Only this kind is shown positive.
        unknown = "equality" if fact.equality else "multiplier", number
        for left, right in sides(system, rows, fact, multiplier):
            yield from (Product(left, unknown, right), Product(right, unknown, left, True))


def identities(
    corners: Sequence[System],
    rule: Rule,
    ansatz: Ansatz,
    constants: Mapping[str, fmpq],
    multipliers: Sequence[Multiplier] = (),
) -> Iterator[list[Product]]:
    """One dissipation identity for each corner, after that of the lift if there is one.

    The lift says V = <M u, Q z>, where M u is what stands under d/dt, and z are atoms of u.
    """
    system, zero = corners[0], fmpq(0)
    if system.masses and not ansatz.lift:
        raise ProofError("a system with a mass operator needs a lift")
    pie = convert(system, rule.forced)
    values = images_of(system, pie.fields)
    rows = lift_rows(system, ansatz.norm)
    V = list(squares(system, ansatz.lyapunov, values, "lyapunov"))
    common = _scaled(V, 2 * (constants.get("shift", zero) - constants.get("growth", zero)))
    common += _energy(system, (name for name, _ in system.outputs), pie.outputs)
    supply = _energy(system, (w.name for w in system.inputs), pie.inputs)
    common += _scaled(supply, -(constants.get("gain", zero) ** 2))
    if ansatz.lift:
        lifted = Product(Images(pie.masses)(rows), ("lift",), values(ansatz.lift))
        yield [lifted, *_scaled(V, fmpq(-1))]
    fields = pie.padded
    common += _facts(system, fields, constants.get("radius"), multipliers)
    for number, corner in enumerate(corners):
        rates = images_of(system, [apply(rate, corner.axes, fields) for rate in corner.dynamics])
        if ansatz.lift:
            half = [Product(rates(rows), ("lift",), values(ansatz.lift))]
        else:
            blocks = zip(V, ansatz.lyapunov, strict=True)
            half = [term._replace(left=rates(block.atoms)) for term, block in blocks]
        other = [Product(p.right, p.unknown, p.left, transposed=True) for p in half]
        yield [*half, *other, *common, *squares(system, ansatz.slack, values, "slack", number)]
