"""Exact polynomials and rational functions as Cython expressions."""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan

from flint import fmpq, fmpq_mpoly

from piec.kernels.functions import Sum
from piec.kernels.tabulate import nearest

__all__ = ["polynomial", "quotient"]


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


def _bounded(total: Sum) -> str:
    """The sum with a bound on its error, as `Sum.at` has them."""
    products = []
    for coefficient, slots in total.terms:
        factors = [f"p[{k}]" for k in slots]
        if coefficient != 1 or not factors:
            factors.insert(0, "NAN" if isnan(coefficient) else repr(coefficient))
        products.append(" * ".join(factors))
    value = " + ".join(products).replace("+ -", "- ") or "0.0"
    size = " + ".join(f"fabs({product})" for product in products) or "0.0"
    return f"rounded({total.roundings}, {value}, {size})"


def quotient(numerator: Sum, denominator: Sum) -> str:
    """A rational function of p, as a `Bounded`."""
    if denominator.is_one:
        return _bounded(numerator)
    return f"quotient({_bounded(numerator)},\n{' ' * 20}{_bounded(denominator)})"
