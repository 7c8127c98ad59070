"""Test each constraint of a user's LPI on a random polynomial f: E f = sum Z* X w Z f, or 0.

Operators are applied one after another, as integrals of polynomials. None is ever composed.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import product

from piec.audit.arithmetic import Json, Rationals, Residues, Table
from piec.audit.calculus import repeated
from piec.audit.forms import symmetric
from piec.audit.pde import Fields, Pde
from piec.errors import ProofError

__all__ = ["audit_lpi"]

_FAILURE = "the second check, by plain calculus, finds that {}"


def _rise(rows: Json, k: int) -> int:
    """By how much an operator or its adjoint can raise the degree along axis k."""
    factors = (term["factors"][k] for row in rows for term in row["terms"])
    return max((power + inner + 1 for _, _, power, inner in factors), default=0)


def _forms_rise(forms: Json, k: int) -> int:
    return max((2 * _rise(form["rows"], k) + 2 for form in forms), default=0)


def _terms_rise(operands: Json, terms: Json, k: int) -> int:
    rules = {"known": _rise, "operator": _rise, "positive": _forms_rise}
    rises = [rules[o["kind"]](o["value"], k) if o["kind"] in rules else 0 for o in operands]
    return max((sum(rises[n] for n, _ in factors) for _, factors in terms), default=0)


class _LpiCalculus:
    """The stored operators, acting on polynomials with `sizes` coefficients along the axes."""

    def __init__(self, data: Json, numbers: Rationals, sizes: Sequence[int]) -> None:
        self.operands, self.numbers = data["operands"], numbers
        self.box = Pde(data["domain"], numbers, list(map(numbers.number, data["values"])), sizes)
        self.zero = self.box.polynomials.of()
        self._transposed = cache(self._transposed_factor)

    def _transposed_factor(
        self, k: int, outer: bool, inner: bool, action: str, _: int, p: int, q: int
    ) -> Table:
        """By Fubini, x^p int_a^x s^q has the adjoint x^q int_x^b s^p.

        `outer` and `inner` say whether the operator's image and its argument have the axis.
        """
        axis = self.box.intervals[k]
        table = repeated(axis.times_x, p, axis.identity)
        if action == "lower":
            table = (axis.total - axis.integral) * table
        elif outer and (action == "full" or not inner):
            table = axis.total * table
        return repeated(axis.times_x, q, table)

    def _adjoint(self, rows: Json, source: Json, g: Fields) -> list[Table]:
        image = [self.zero] * len(source)
        for row, p in zip(rows, g, strict=True):
            for term in row["terms"]:
                j = term["field"]
                rules = [
                    self._transposed(k, k in row["axes"], k in source[j], *factor).__mul__
                    for k, factor in enumerate(term["factors"])
                ]
                part = self.box.polynomials.apply(rules, p) * self.box.scalar(term["coefficient"])
                image[j] = image[j] + part
        return image

    def forms(self, forms: Json, space: Json, f: Fields) -> list[Table]:
        """sum Z* X w Z f."""
        total = [self.zero] * len(space)
        for form in forms:
            weights = [
                (a.times_unit * (a.identity - a.times_unit) if k in form["weight"] else a.identity)
                for k, a in enumerate(self.box.intervals)
            ]
            rules = [weight.__mul__ for weight in weights]
            z = [self.box.polynomials.apply(rules, self.box.value(row, f)) for row in form["rows"]]
            X = symmetric(self.numbers, form["matrix"])
            mixed = [sum((z[j] * c for j, c in row), self.zero) for row in X]
            image = self._adjoint(form["rows"], space, mixed)
            total = [a + b for a, b in zip(total, image, strict=True)]
        return total

    def _operand(self, operand: Json, adjoint: bool, f: Fields) -> list[Table]:
        kind, source, value = operand["kind"], operand["source"], operand["value"]
        if kind == "scalar":
            return [p * self.numbers.number(value) for p in f]
        if kind == "positive":
            return self.forms(value, source, f)
        return self._adjoint(value, source, f) if adjoint else [self.box.value(r, f) for r in value]

    def terms(self, terms: Json, target: Json, f: Fields) -> list[Table]:
        total = [self.zero] * len(target)
        for coefficient, factors in terms:
            image = [p * self.box.scalar(coefficient) for p in f]
            for n, adjoint in reversed(factors):
                image = self._operand(self.operands[n], adjoint, image)
            total = [a + b for a, b in zip(total, image, strict=True)]
        return total


def _holds(data: Json, constraint: Json) -> bool:
    target, source, terms = constraint["target"], constraint["source"], constraint["terms"]
    numbers, slack = Residues(), constraint["slack"] or []
    axes = range(len(data["domain"]["axes"]))
    rises = [max(_terms_rise(data["operands"], terms, k), _forms_rise(slack, k)) for k in axes]
    # Kernels of a high degree may vanish on polynomials of a lower one.
    calculus = _LpiCalculus(data, numbers, [2 * rise + 3 for rise in rises])
    polynomials = calculus.box.polynomials

    def drawn(component: Json) -> Table:
        degrees = [rises[k] + 2 if k in component else 0 for k in axes]
        monomials = product(*map(range, polynomials.sizes))
        inside = (all(map(int.__le__, powers, degrees)) for powers in monomials)
        return polynomials.of([numbers.draw() if wanted else 0 for wanted in inside])

    f = list(map(drawn, source))
    return calculus.terms(terms, target, f) == calculus.forms(slack, target, f)


def audit_lpi(data: Json) -> None:
    """Raise `ProofError` if an identity fails in this JSON, which the first check has accepted."""
    for n, constraint in enumerate(data["constraints"], 1):
        if not _holds(data, constraint):
            raise ProofError(_FAILURE.format(f"constraint {n} does not hold"))
    if "bound" in (claim := data["claim"]):
        axes, numbers = range(len(data["domain"]["axes"])), Rationals()
        sizes = [_terms_rise(data["operands"], claim["objective"], k) + 2 for k in axes]
        calculus = _LpiCalculus(data, numbers, sizes)
        one = calculus.box.polynomials.of()
        one[0, 0] = 1
        (value,) = calculus.terms(claim["objective"], [[]], [one])
        excess = value[0, 0] - numbers.number(claim["bound"])
        if (excess if claim["sense"] == "minimise" else -excess) > 0:
            raise ProofError(_FAILURE.format("the objective is past its bound"))
