"""The stored PDE at one point of its parameters, acting on polynomials."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from math import prod
from typing import TypeAlias

from piec.audit.arithmetic import Json, Number, Rationals, Table
from piec.audit.calculus import AxisCalculus, Polynomials, repeated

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


def apply_factor(interval: AxisCalculus, factor: Json, p: Table) -> Table:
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
            AxisCalculus(numbers, self.scalar(axis["low"]), self.scalar(axis["high"]), size)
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
            rules = [partial(apply_factor, interval, factor) for interval, factor in pairs]
            image = self.polynomials.apply(rules, fields[term["field"]])
            total += image * self.scalar(term["coefficient"])
        return total

    def rates(self, fields: Fields) -> list[Table]:
        return [self.value(rate, fields) for rate in self.system["dynamics"]]

    def masses(self, fields: Fields) -> list[Table]:
        """What stands under the time derivative in each equation."""
        listed = [self.value(mass, fields) for mass in self.system.get("masses", ())]
        return listed or list(fields[: len(self.system["states"])])

    def products(self, axes: Sequence[int], name: str) -> list[Table]:
        """Along each axis, the user's inner product for the field or output of these axes."""
        products = [interval.at_low for interval in self.intervals]
        for k in axes:
            low, high = self.ends(name, k)
            density = [(low, high - low)] * self.measure[k]
            products[k] = self.intervals[k].products(*density) * (high - low)
        return products

    def energy(self, p: Table, axes: Sequence[int], name: str) -> Number:
        """The squared L2 norm."""
        return self.polynomials.pair([p], [[(0, 1)]], [p], self.products(axes, name))

    def squared_norm(self, norm: Json, fields: Fields) -> Number:
        """The sum over the listed [state, *orders] of that derivative's energy."""
        total = 0
        for i, *orders in norm:
            state, p = self.system["states"][i], fields[i]
            rules = []
            for k, (interval, order) in enumerate(zip(self.intervals, orders, strict=True)):
                low, high = self.ends(state["name"], k)
                slope = interval.derivative * (interval.length / (high - low))
                rules.append(partial(repeated, slope, order))
            total += self.energy(self.polynomials.apply(rules, p), state["axes"], state["name"])
        return total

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
