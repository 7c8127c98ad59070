"""Exact polynomials and rational functions as Cython expressions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mpoly

from piec.algebra.scalars import ONE, Ratio, Scalar
from piec.kernels.tabulate import nearest

__all__ = ["Group", "Sum", "polynomial", "write_groups"]


@dataclass(frozen=True)
class Sum:
    """An irreducible polynomial in the parameters; its `terms` are of twice the precision."""

    number: int
    formula: str
    terms: tuple[str, ...]


@dataclass(frozen=True)
class Group:
    """The code of the groups that meet `condition`; `sums` are the numbers of those it uses."""

    condition: str
    sums: tuple[int, ...]
    formulas: tuple[str, ...]


def _number(value: fmpq) -> str:
    """A positive rational, as a quotient if that is easier to read and as exact."""
    decimal = repr(nearest(value))
    short = max(value.p, value.q) < 10**6 and len(decimal) > 12
    return f"({value.p}.0 / {value.q})" if short else decimal


def _power(base: str, power: int) -> str:
    return " * ".join([base] * power) if power < 5 else f"pow({base}, {power})"


def _product(scale: fmpq, powers: Sequence[tuple[str, int]]) -> str:
    factors = [_power(base, power) for base, power in powers if power]
    if abs(scale) != 1 or not factors:
        factors.insert(0, _number(abs(scale)))
    return "-" * (scale < 0) + " * ".join(factors)


def polynomial(terms: fmpq_mpoly, names: Sequence[str]) -> str:
    """A polynomial in the variables `names`, term by term."""
    products = (
        _product(value, list(zip(names, map(int, powers), strict=False)))
        for powers, value in terms.terms()
    )
    return " + ".join(products).replace("+ -", "- ")


def _wide_term(powers: Sequence[int], value: fmpq) -> str:
    high = nearest(value)
    code = f"wide({high!r}, {nearest(value - fmpq(*high.as_integer_ratio()))!r})"
    for k, power in enumerate(powers):
        if power:
            code = f"times({code}, p[{k}], {power})"
    return code


def _base(factor: fmpq_mpoly, sums: dict[str, Sum], used: set[int]) -> str:
    """The name of an irreducible polynomial, which is a parameter or else joins the `sums`."""
    formula = polynomial(factor, [f"p[{k}]" for k in range(factor.context().nvars())])
    if len(factor) == 1:
        return formula
    if (key := str(factor)) not in sums:
        terms = tuple(_wide_term([int(n) for n in powers], c) for powers, c in factor.terms())
        sums[key] = Sum(len(sums), formula, terms)
    used.add(sums[key].number)
    return f"q{sums[key].number}"


def _quotient(scalar: Scalar, sums: dict[str, Sum], used: set[int]) -> str:
    """A product of irreducible factors, so that only the sums can lose digits."""
    if not isinstance(scalar, Ratio):
        return _product(scalar, [])
    (a, above), (b, below) = scalar.numerator.factor(), scalar.denominator.factor()
    top, bottom = (
        [(_base(f, sums, used), int(n)) for f, n in sorted(part, key=lambda pair: str(pair[0]))]
        for part in (above, below)
    )
    numerator, denominator = _product(a / b, top), _product(ONE, bottom)
    if not bottom:
        return numerator
    return (
        f"{numerator} / ({denominator})" if "*" in denominator else f"{numerator} / {denominator}"
    )


def write_groups(groups: Sequence[Sequence[Scalar]]) -> tuple[list[Sum], list[Group]]:
    """The code of each group of functions. Equal groups share theirs."""
    numbers: dict[tuple[Scalar, ...], list[int]] = {}
    for number, group in enumerate(groups):
        numbers.setdefault(tuple(group), []).append(number)
    sums: dict[str, Sum] = {}
    written = []
    for group, same in numbers.items():
        used: set[int] = set()
        formulas = tuple(_quotient(scalar, sums, used) for scalar in group)
        condition = " or ".join(f"group == {number}" for number in same)
        written.append(Group(condition, tuple(sorted(used)), formulas))
    return list(sums.values()), written
