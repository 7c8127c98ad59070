"""The quadratic forms of a certificate, evaluated on polynomials as docs/proofs.md defines them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from piec.audit.arithmetic import Json, Number, Rationals, Table
from piec.audit.calculus import AxisCalculus, Gram, repeated
from piec.audit.pde import Fields, Pde


def _step(interval: AxisCalculus, step: Json, p: Table, radial: int) -> Table:
    """Atoms differentiate and integrate in the unit variable, hence the powers of the length."""
    kind, order, degree = step
    if kind == "mean":
        p = repeated(interval.derivative, order, p) * interval.length**order
        return interval.moment(degree, repeated(interval.times_unit, radial, p))
    if kind == "moment" or order < 0:
        p = repeated(interval.times_unit, radial, p)
    if kind == "moment":
        p = interval.moment(order, p)
    elif order < 0:
        for _ in range(-order):
            p = ((interval.integral * p) * 2 - interval.total * p) * (1 / (2 * interval.length))
    elif order:
        p = repeated(interval.derivative, order, p) * interval.length**order
    if kind in ("low", "high"):
        p = (interval.at_low if kind == "low" else interval.at_high) * p
    return interval.times_legendre(degree) * p if degree else p


def reach(blocks: Sequence[Json], k: int) -> tuple[int, int]:
    """Along axis k: the degree that a polynomial needs for every atom of these blocks to see it,
    and by how much an atom can raise it."""
    steps = [atom[1 + k] for block in blocks for atom in block["atoms"]]
    needed = [order + degree * (kind == "mean") for kind, order, degree in steps]
    raised = [degree - min(order, 0) for kind, order, degree in steps if kind != "mean"]
    return max([0, *needed, *(block.get("cut", 0) for block in blocks)]), max([0, *raised])


class Atoms:
    """The atoms of one polynomial for each field."""

    def __init__(self, pde: Pde, fields: Fields) -> None:
        self.pde, self.fields = pde, fields
        self._known: dict[tuple[Json, ...], Table] = {(i,): p for i, p in enumerate(fields)}

    def _value(self, atom: tuple[Json, ...]) -> Table:
        if atom not in self._known:
            k = len(atom) - 2
            p = _step(self.pde.intervals[k], atom[-1], self._value(atom[:-1]), self.pde.radial[k])
            self._known[atom] = self.pde.polynomials.turned(p, k)
        return self._known[atom]

    def __call__(self, atoms: Iterable[Json]) -> list[Table]:
        return [self._value((field, *map(tuple, steps))) for field, *steps in atoms]


def matrix(numbers: Rationals, rows: Json) -> Gram:
    return [[(j, numbers.number(c)) for j, c in enumerate(row) if c != "0"] for row in rows]


def symmetric(numbers: Rationals, triangle: Json) -> Gram:
    rows: list[list[tuple[int, Number]]] = [[] for _ in triangle]
    for i, row in enumerate(matrix(numbers, triangle)):
        rows[i] += row
        for j, c in row:
            if j < i:
                rows[j].append((i, c))
    return rows


def mean_product(
    pde: Pde, left: Sequence[Table], gram: Gram, right: Sequence[Table], block: Json = None
) -> Number:
    """The mean over the box of left' gram right, with the weights of a Gram block if one is given.

    Those are y (1 - y) along its axis `weight`, and y^n along a radius, for the unit variables y.
    A block with a `cut` sees only what is orthogonal to the lower degrees.
    """
    products = []
    for k, interval in enumerate(pde.intervals):
        ends = [(0, 1), (1, -1)] if block and k == block["weight"] else []
        products.append(interval.products(*ends, *[(0, 1)] * (pde.radial[k] if block else 0)))
    whole = pde.polynomials.pair(left, gram, right, products)
    if not block or not block.get("cut"):
        return whole
    heads = [_projected(pde.numbers, table, block["cut"]) for table in products]
    return whole - pde.polynomials.pair(left, gram, right, heads)


def _projected(numbers: Rationals, products: Table, cut: int) -> Table:
    """The inner product of the orthogonal projections on the degrees below `cut`."""
    low = numbers.table(cut, products.nrows())
    for n in range(cut):
        low[n, n] = 1
    moments = low * products
    return moments.transpose() * (moments * low.transpose()).solve(moments)


def gram_form(blocks: Json, grams: Sequence[Gram], u: Atoms, v: Atoms) -> Number:
    """The symmetric bilinear form of these blocks."""
    return sum(
        mean_product(u.pde, u(block["atoms"]), gram, v(block["atoms"]), block)
        for block, gram in zip(blocks, grams, strict=True)
    )
