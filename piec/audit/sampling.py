"""The polynomials that meet some conditions, as the null space of a matrix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product

from piec.audit.arithmetic import Json, Number, Residues, Table
from piec.audit.pde import Pde, all_fields, apply_factor


class Monomials:
    """A column for each monomial of each field. Field i has `counts[i][k]` powers of x_k."""

    def __init__(self, pde: Pde, counts: Iterable[Sequence[int]]) -> None:
        self.pde, self.width = pde, 0
        self.columns: list[dict[tuple[int, ...], int]] = []
        for along in counts:
            self.columns.append(
                {m: n for n, m in enumerate(product(*map(range, along)), self.width)}
            )
            self.width += len(self.columns[-1])
        self._images = cache(self._factor_images)

    def _factor_images(self, k: int, *factor: Json) -> list[list[tuple[int, Number]]]:
        interval = self.pde.intervals[k]
        columns = apply_factor(interval, factor, interval.identity).transpose().tolist()
        return [[(n, c) for n, c in enumerate(column) if c] for column in columns]

    def matrix(self, expressions: Iterable[Json]) -> tuple[Table, list[tuple[int, ...]]]:
        """A row for each coefficient of each expression, and for each row (expression, *powers)."""
        rows: dict[tuple[int, ...], int] = {}
        entries: dict[tuple[int, int], Number] = defaultdict(int)
        for number, expression in enumerate(expressions):
            for term in (t for t in expression["terms"] if t["field"] < len(self.columns)):
                coefficient = self.pde.scalar(term["coefficient"])
                along = [self._images(k, *factor) for k, factor in enumerate(term["factors"])]
                for monomial, column in self.columns[term["field"]].items():
                    parts: list[tuple[tuple[int, ...], Number]] = [((number,), coefficient)]
                    for image, power in zip(along, monomial, strict=True):
                        parts = [((*m, n), a * c) for m, a in parts for n, c in image[power]]
                    for key, c in parts:
                        entries[rows.setdefault(key, len(rows)), column] += c
        table = self.pde.numbers.table(len(rows), self.width)
        for place, c in entries.items():
            table[place] = c
        return table, list(rows)

    def echelon(self, conditions: Iterable[Json]) -> tuple[Table, list[int]]:
        """The reduced row echelon form of the conditions, and the column of each pivot."""
        table, rank = self.matrix(conditions)[0].rref()
        pivots, column = [], 0
        for row in range(rank):
            while not table[row, column]:
                column += 1
            pivots.append(column)
        return table, pivots

    def fields(self, x: Sequence[Number]) -> list[Table]:
        """The polynomials with these coefficients."""
        terms = ({m: x[n] for m, n in columns.items()} for columns in self.columns)
        return list(map(self.pde.polynomials.from_terms, terms))


class Sampler:
    """Random polynomials that meet the boundary conditions, with `counts` powers of each variable.

    The first `active` fields are drawn, and the others are zero.
    """

    def __init__(self, pde: Pde, numbers: Residues, counts: Sequence[int], active: int) -> None:
        self.numbers, fields = numbers, all_fields(pde.system)
        self.absent = [pde.polynomials.of()] * (len(fields) - active)
        along = (
            [n if k in f["axes"] else 1 for k, n in enumerate(counts)] for f in fields[:active]
        )
        self.monomials = Monomials(pde, along)
        self.echelon, self.pivots = self.monomials.echelon(pde.system["conditions"])

    def draw(self) -> list[Table]:
        x = [self.numbers.draw() for _ in range(self.monomials.width)]
        errors = self.echelon * self.numbers.table(len(x), 1, x)
        for row, column in enumerate(self.pivots):
            x[column] -= errors[row, 0]
        return self.monomials.fields(x) + self.absent
