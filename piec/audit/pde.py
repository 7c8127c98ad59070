"""The stored PDE at one point of its parameters, acting on polynomials."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import product
from math import prod
from typing import TypeAlias

from piec.audit.arithmetic import Json, Number, Rationals, Residues, Table
from piec.audit.calculus import Interval, Polynomials, repeated

#: A polynomial for each field.
Fields: TypeAlias = Sequence[Table]


def all_fields(system: Json) -> list[Json]:
    nonlinear = (field for field, *_ in system.get("nonlinearities", ()))
    return [*system["states"], *nonlinear, *system["inputs"]]


def expressions(system: Json) -> list[Json]:
    outputs = (output["value"] for output in system["outputs"])
    arguments = (a for _, _, listed in system.get("nonlinearities", ()) for a in listed)
    sides = (*system.get("masses", ()), *system["dynamics"])
    return [*sides, *system["conditions"], *outputs, *arguments]


def rise(listed: Iterable[Json], k: int) -> int:
    """By how much these expressions can raise the degree along axis k."""
    factors = (term["factors"][k] for expression in listed for term in expression["terms"])
    return max((power + inner + (how == "lower") for how, _, power, inner in factors), default=0)


def _factor(interval: Interval, factor: Json, p: Table) -> Table:
    action, derivative, power, inner = factor
    p = repeated(interval.times_x, inner, repeated(interval.derivative, derivative, p))
    if action != "multiply":
        ends = {"low": interval.at_low, "high": interval.at_high}
        p = {**ends, "lower": interval.integral, "full": interval.total}[action] * p
    return repeated(interval.times_x, power, p)


class Pde:
    """`sizes` is the number of coefficients along each axis, which no result may outgrow."""

    def __init__(
        self, system: Json, numbers: Rationals, point: Sequence[Number], sizes: Sequence[int]
    ) -> None:
        self.system, self.numbers, self.point = system, numbers, point
        self.intervals = [
            Interval(numbers, self.scalar(axis["low"]), self.scalar(axis["high"]), size)
            for axis, size in zip(system["axes"], sizes, strict=True)
        ]
        self.polynomials = Polynomials(numbers, self.intervals)
        #: Along each axis the n of the measure x^n dx, and that of a radius which starts at 0.
        self.measure: list[int] = system.get("measure") or [0] * len(sizes)
        self.radial = [n * self._is_centred(k) if n else 0 for k, n in enumerate(self.measure)]

    def ends(self, name: str, k: int) -> tuple[Number, Number]:
        """What axis k stands for, in the field or output of this name: it may be a piece."""
        for _, part, ends, _ in self.system.get("charts", ()):
            if part == name:
                return self.scalar(ends[k][0]), self.scalar(ends[k][1])
        return self.intervals[k].low, self.intervals[k].high

    def _is_centred(self, k: int) -> bool:
        return not any(self.ends(f["name"], k)[0] for f in self.system["states"] if k in f["axes"])

    def scalar(self, data: Json) -> Number:
        if isinstance(data, str):
            return self.numbers.number(data)
        top, bottom = (
            sum(self.numbers.number(c) * prod(map(pow, self.point, powers)) for c, powers in part)
            for part in data
        )
        return top / bottom

    def value(self, expression: Json, fields: Fields) -> Table:
        total = self.polynomials.of()
        for term in expression["terms"]:
            pairs = zip(self.intervals, term["factors"], strict=True)
            rules = [partial(_factor, interval, factor) for interval, factor in pairs]
            image = self.polynomials.apply(rules, fields[term["field"]])
            total += image * self.scalar(term["coefficient"])
        return total

    def rates(self, fields: Fields) -> list[Table]:
        return [self.value(rate, fields) for rate in self.system["dynamics"]]

    def masses(self, fields: Fields) -> list[Table]:
        """What stands under the time derivative in each equation."""
        listed = [self.value(mass, fields) for mass in self.system.get("masses", ())]
        return listed or list(fields[: len(self.system["states"])])

    def energy(self, p: Table, axes: Sequence[int], name: str = "") -> Number:
        """The squared L2 norm of a function of these axes, which is the field or output `name`."""
        products = [interval.at_low for interval in self.intervals]
        for k in axes:
            low, high = self.ends(name, k)
            density = [(low, high - low)] * self.measure[k]
            products[k] = self.intervals[k].products(*density) * (high - low)
        return self.polynomials.pair([p], [[(0, 1)]], [p], products)

    def input_energy(self, fields: Fields) -> Number:
        pairs = zip(reversed(self.system["inputs"]), reversed(fields), strict=False)
        return sum(self.energy(p, w["axes"], w["name"]) for w, p in pairs)

    def output_energy(self, fields: Fields) -> Number:
        outputs = ((output["value"], output["name"]) for output in self.system["outputs"])
        return sum(self.energy(self.value(z, fields), z["axes"], name) for z, name in outputs)

    def stored(self, data: Json) -> list[Table]:
        """Polynomials as a certificate lists them, in the unit variables. Later fields are zero."""
        rules, found = [interval.from_unit for interval in self.intervals], []
        for listed in [*data, *[()] * (len(all_fields(self.system)) - len(data))]:
            terms: dict[tuple[int, ...], Number] = defaultdict(int)
            for c, *powers in listed:
                terms[tuple(powers)] += self.numbers.number(c)
            found.append(self.polynomials.apply(rules, self.polynomials.from_terms(terms)))
        return found


class Sampler:
    """Random polynomials that meet the boundary conditions, with `counts` powers of each variable.

    Only the fields in `active` are drawn; the others are zero.
    """

    def __init__(
        self, pde: Pde, numbers: Residues, counts: Sequence[int], active: Iterable[int]
    ) -> None:
        self.pde, self.numbers, self.fields = pde, numbers, all_fields(pde.system)
        #: For each field, the column of each of its monomials.
        self.columns: dict[int, dict[tuple[int, ...], int]] = defaultdict(dict)
        self.width = 0
        for i in active:
            powers = (range(n if k in self.fields[i]["axes"] else 1) for k, n in enumerate(counts))
            self.columns[i] = {m: n for n, m in enumerate(product(*powers), self.width)}
            self.width += len(self.columns[i])
        self.echelon, rank = self._conditions().rref()
        self.pivots: list[int] = []
        column = 0
        for row in range(rank):
            while not self.echelon[row, column]:
                column += 1
            self.pivots.append(column)

    def _conditions(self) -> Table:
        """A row for each coefficient of each condition."""

        @cache
        def images(k: int, *factor: Json) -> list[list[tuple[int, Number]]]:
            interval = self.pde.intervals[k]
            columns = _factor(interval, factor, interval.identity).transpose().tolist()
            return [[(n, c) for n, c in enumerate(column) if c] for column in columns]

        rows: dict[tuple[int, ...], int] = {}
        entries: dict[tuple[int, int], Number] = defaultdict(int)
        for number, condition in enumerate(self.pde.system["conditions"]):
            for term in condition["terms"]:
                coefficient = self.pde.scalar(term["coefficient"])
                along = [images(k, *factor) for k, factor in enumerate(term["factors"])]
                for monomial, column in self.columns[term["field"]].items():
                    parts: list[tuple[tuple[int, ...], Number]] = [((number,), coefficient)]
                    for image, power in zip(along, monomial, strict=True):
                        parts = [((*m, n), a * c) for m, a in parts for n, c in image[power]]
                    for key, c in parts:
                        entries[rows.setdefault(key, len(rows)), column] += c
        table = self.numbers.table(len(rows), self.width)
        for place, c in entries.items():
            table[place] = c
        return table

    def draw(self) -> list[Table]:
        x = [self.numbers.draw() for _ in range(self.width)]
        errors = self.echelon * self.numbers.table(self.width, 1, x)
        for row, column in enumerate(self.pivots):
            x[column] -= errors[row, 0]
        columns = (self.columns[i].items() for i in range(len(self.fields)))
        return [self.pde.polynomials.from_terms({m: x[n] for m, n in c}) for c in columns]
