"""Coefficients in which irrational constants cancel, and the notes on what was rounded.

A constant such as sqrt(2) is carried as a symbol with a 17-digit value. At that value
(sqrt(2) + 1)(sqrt(2) - 1) - 1 is not zero, and pi - 3.14159265358979323 has the wrong sign.
So where a coefficient loses many digits, it is worked out exactly, or becomes one constant.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import sympy
from flint import fmpq

from piec.algebra.scalars import (
    ONE,
    ZERO,
    Polynomial,
    Ratio,
    Scalar,
    from_polynomials,
    polynomials,
    rational,
)
from piec.errors import SpecError
from piec.frontend import forms
from piec.frontend.forms import Form
from piec.frontend.location import at
from piec.frontend.numbers import Scalars, is_typed, real
from piec.frontend.spec import Spec

__all__ = ["float_notes", "settled"]

#: A sum cancels if it is this much smaller than its terms.
_CANCELLATION = 10**6
#: Coefficients are squared and multiplied in floating point, which ends at 1e308.
_LARGEST = fmpq(10) ** 150


def settled(form: Form, scalars: Scalars) -> Form:
    """The form with no coefficient that rests on the rounding of a constant."""
    if any(p.constant for p in scalars.parameters):
        form = forms.collect((key, _settled(c, scalars)) for key, c in form.items())
    for c in form.values():
        if (size := abs(scalars.at_defaults(c) or ONE)) > _LARGEST or size * _LARGEST < 1:
            raise SpecError(
                f"a coefficient of about 1e{len(str(size.p)) - len(str(size.q))} is past the range "
                "of 1e-150 to 1e150 that the solver takes; rescale the variables or the time"
            )
    return form


def _settled(c: Scalar, scalars: Scalars) -> Scalar:
    if not isinstance(c, Ratio):
        return c
    top, bottom = (sum(_groups(part, scalars), ZERO) for part in polynomials(c))
    if bottom == 0:
        raise SpecError(f"{scalars.text(c)} divides by zero; mend the denominator")
    return top / bottom


def _groups(polynomial: Polynomial, scalars: Scalars) -> Iterator[Scalar]:
    """Its terms, as each monomial in the user's parameters times a polynomial in the constants."""
    one: Polynomial = (((), ONE),)
    public = sum(not p.constant for p in scalars.parameters)
    groups: dict[tuple[int, ...], list[Scalar]] = defaultdict(list)
    for powers, c in polynomial:
        powers = (*powers, *[0] * (public - len(powers)))
        term = from_polynomials((((*[0] * public, *powers[public:]), c),), one)
        groups[powers[:public]].append(term)
    for powers, terms in groups.items():
        values = [scalars.at_defaults(term) or ZERO for term in terms]
        total = sum(terms, ZERO)
        if abs(sum(values, ZERO)) * _CANCELLATION < max(map(abs, values)):
            total = scalars.whole(total)
        yield total * from_polynomials(((powers, ONE),), one)


def float_notes(spec: Spec, defaults: Mapping[str, sympy.Expr]) -> Iterator[str]:
    """Say which floats stand for another number than their decimal, and which defaults do."""
    sides = [(side, s.location) for s in spec.statements() for side in (s.lhs, s.rhs)]
    sides += [(end, i.location) for i in spec.intervals for end in (i.low, i.high)]
    values: dict[sympy.Float, fmpq] = {}
    for side, location in (*sides, *((value, "") for value in defaults.values())):
        with at(location):
            values |= {abs(f): real(abs(f)) for f in side.atoms(sympy.Float) if not is_typed(f)}
    long = sorted(values)
    if long:
        listed = ", ".join(f"{float(f)!r} as {_text(values[f])}" for f in long[:3])
        more = f", and {len(long) - 3} more" * (len(long) > 3)
        yield (
            f"A computed float is read as the simplest number within its rounding: {listed}{more}. "
            "The claim is about these numbers; sympy.pi and sympy.Rational leave no doubt."
        )
    for name, value in defaults.items():
        if not value.is_Number:
            yield f"The default of {name}, {value}, is rounded to {_text(real(value))}."


def _text(value: fmpq) -> str:
    short = repr(float(value))
    return short if rational(float(value)) == value else str(value)
