"""Facts about nonlinear terms: their share of an identity, and a test of them on the true formula.

Each multiplier comes with the `pairs` of its fact, which says that the sum of left * right is not
negative, or is zero. The first check derives them, and they are only tested here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product
from math import prod
from random import Random
from typing import TypeAlias

from flint import arb, ctx

from piec.audit.arithmetic import Json, Number, Rationals, Table
from piec.audit.forms import Atoms, matrix, mean_product
from piec.audit.pde import Fields, Pde, all_fields

#: A function of the variables, in the user's coordinates.
Function: TypeAlias = Callable[[Sequence[arb]], arb]
#: Many digits make a difference quotient as good as a derivative.
_BITS, _STEP, _TOLERANCE = 256, 2.0**-60, 1e-20
_AMPLITUDES = (0.01, -0.1, 0.5, -1, 2, -4, 10, -100)
_FOLDS = {"+": arb.__add__, "*": arb.__mul__, "max": arb.max, "min": arb.min}


def weighted_fact(pde: Pde, multiplier: Json, fields: Fields) -> Number:
    """The mean of the fact times p' X p, in Legendre polynomials p, or X p for an equality."""
    pairs, pointwise, most = multiplier["pairs"], multiplier["pointwise"], multiplier["degree"]
    axes = {k for pair in pairs for side in pair for k in side["axes"]}
    degrees = product(*(range(most + 1 if k in axes else 1) for k in range(len(pde.intervals))))
    atoms = [[0, *(["derivative", 0, n] for n in each)] for each in degrees if sum(each) <= most]
    X, total = matrix(pde.numbers, multiplier["matrix"]), 0
    for pair in pairs:
        left, right = (Atoms(pde, [pde.value(side, fields)])(atoms) for side in pair)
        total += mean_product(pde, left[: len(X)], X, right, multiplier if pointwise else None)
    return total


def _slope(f: Callable[[arb], arb], at: arb) -> arb:
    return (f(at + _STEP) - f(at - _STEP)) / (2 * _STEP)


def _formula(formula: Json, values: dict[str, arb]) -> arb:
    if isinstance(formula, str):
        named = {"pi": arb.pi(), **values}
        return named[formula] if formula in named else arb(Rationals().number(formula))
    operation, first, *rest = formula
    if operation == "diff":
        return _slope(lambda x: _formula(first, values | {rest[0]: x}), values[rest[0]])
    if operation == "within":
        return _formula(rest[0], values)
    value = _formula(first, values).mid()
    if operation == "increment":
        return value - _formula(first, values | {a: arb(0) for a in values if a.startswith("a")})
    others = [_formula(operand, values).mid() for operand in rest]
    if operation in _FOLDS:
        return reduce(_FOLDS[operation], others, value)
    method = {"abs": "__abs__", "sign": "sgn", "^": "__pow__"}.get(operation, operation)
    result: arb = getattr(value, method)(*others)
    return result


def _nonlinear_fields(system: Json) -> range:
    return range(len(system["states"]), len(system["states"]) + len(system["nonlinearities"]))


class _State:
    """Polynomial states and disturbances, with each nonlinear field given by its formula."""

    def __init__(self, pde: Pde, fields: Fields, time: float) -> None:
        self.pde, self.fields, self.time = pde, fields, arb(time)

    def _at(self, p: Table, x: Sequence[arb]) -> arb:
        terms = zip(self.pde.polynomials.monomials(), p.entries(), strict=True)
        return sum((prod(map(pow, x, powers), start=arb(c)) for powers, c in terms if c), arb(0))

    def _nonlinear(self, number: int) -> Function:
        _, formula, arguments = self.pde.system["nonlinearities"][number]
        polynomials = [self.pde.value(argument, self.fields) for argument in arguments]

        def value(x: Sequence[arb]) -> arb:
            values = {f"a{i}": self._at(p, x) for i, p in enumerate(polynomials)}
            for k, interval in enumerate(self.pde.intervals):
                values[f"x{k}"] = (x[k] - interval.low) / interval.length
            return _formula(formula, values | {"t": self.time})

        return value

    def _acted(self, f: Function, factors: Json, x: Sequence[arb], k: int = 0) -> arb:
        """A fact takes of a nonlinear field only values and slopes, inside or at an end."""
        if k == len(x):
            return f(x)
        (action, derivative, *_), interval = factors[k], self.pde.intervals[k]
        at = arb({"multiply": x[k], "low": interval.low, "high": interval.high}[action])

        def along(s: arb) -> arb:
            return self._acted(f, factors, [*x[:k], s, *x[k + 1 :]], k + 1)

        return _slope(along, at) if derivative else along(at)

    def terms(self, expression: Json, x: Sequence[arb]) -> list[arb]:
        """The linear part, then each nonlinear term."""
        found = [self._at(self.pde.value(expression, self.fields), x)]
        numbers = _nonlinear_fields(self.pde.system)
        for term in expression["terms"]:
            if term["field"] in numbers:
                function = self._nonlinear(numbers.index(term["field"]))
                value = self._acted(function, term["factors"], x)
                found.append(value * self.pde.scalar(term["coefficient"]))
        return found


def holds_on_samples(pde: Pde, multipliers: Sequence[Json], counts: Sequence[int]) -> bool:
    """Whether the pointwise facts hold at some points of states of many sizes. `pde` is exact."""
    random, system, space = Random(0), pde.system, pde.polynomials
    facts = {m["fact"]: m for m in multipliers if m["pointwise"]}.values()
    arguments = (a for _, _, listed in system["nonlinearities"] for a in listed)
    inner = _nonlinear_fields(system)
    if any(term["field"] in inner for argument in arguments for term in argument["terms"]):
        # One term inside another may be an implicit equation, which this test does not solve.
        return True

    def drawn(state: Json, amplitude: float) -> Json:
        powers = product(*(range(n if k in state["axes"] else 1) for k, n in enumerate(counts)))
        return [[f"{round(amplitude * random.uniform(-1e4, 1e4))}/10000", *m] for m in powers]

    with ctx.workprec(_BITS):
        for amplitude in _AMPLITUDES if facts else ():
            listed = enumerate(all_fields(system))
            fields = pde.stored([() if i in inner else drawn(f, amplitude) for i, f in listed])
            state = _State(pde, fields, random.uniform(0, 10))
            x = [
                interval.low + interval.length * arb(random.random())
                for interval in space.intervals
            ]
            for fact in facts:
                sides = [[state.terms(side, x) for side in pair] for pair in fact["pairs"]]
                value = arb(sum(sum(left) * sum(right) for left, right in sides))
                size = sum(sum(map(abs, left)) * sum(map(abs, right)) for left, right in sides)
                if (abs(value) if fact["equality"] else -value) > _TOLERANCE * (size + _TOLERANCE):
                    return False
    return True
