"""Between SymPy's numbers and exact scalars."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import sympy
from flint import fmpq

from piec.algebra.scalars import (
    ONE,
    ZERO,
    Ratio,
    Scalar,
    evaluate,
    parameter,
    polynomials,
    rational,
    used_parameters,
)
from piec.errors import SpecError
from piec.frontend.location import shorten
from piec.limits import MAX_DEGREE, MAX_TERMS, require
from piec.pie.system import Parameter

__all__ = [
    "NotRationalError",
    "Scalars",
    "exact",
    "fresh",
    "is_typed",
    "rationalised",
    "real",
    "to_scalar",
    "to_sympy",
]

#: How far rounding in a few float operations moves a value, in units in the last place.
_ULPS = 8


class NotRationalError(SpecError):
    """An expression that is no quotient of polynomials in the parameters."""


def _simplest(low: Fraction, high: Fraction) -> Fraction:
    """The fraction in [low, high] with the least denominator, for 0 < low <= high."""
    if math.ceil(low) <= high:
        return Fraction(math.ceil(low))
    whole = math.floor(low)
    return whole + 1 / _simplest(1 / (high - whole), 1 / (low - whole))


def exact(value: float) -> fmpq:
    """The rational that a float was meant to be: 0.1 * 3 is 3/10, and 1 / 1.1 is 10/11.

    Python and SymPy fold floats before piec sees them, so rounding has to be undone here.
    """
    if value < 0:
        return -exact(-value)
    typed = Decimal(repr(value)).normalize()
    digits = len(typed.as_tuple().digits)
    if digits <= 12:
        return rational(value)
    # Up to 15 digits survive a round trip, so the user may have typed just these.
    may_be_typed = digits <= 15
    slack = Fraction(math.ulp(value)) * (2 if may_be_typed else _ULPS)
    low, high = Fraction(value) - slack, Fraction(value) + slack
    scale = Fraction(10) ** typed.adjusted()
    simplest = _simplest(max(low, Fraction(value) / 2) / scale, high / scale)
    if simplest.denominator <= 100_000:
        return rational(simplest * scale)
    if may_be_typed:
        return rational(value)
    short = Fraction(f"{value:.11e}")
    return rational(short if low <= short <= high else simplest * scale)


def is_typed(number: sympy.Float) -> bool:
    """Whether a float is read as its own decimal, and that is short enough to have been typed."""
    value = float(number)
    if number._prec > 53 or not 0 < abs(value) < math.inf:
        return True
    digits = len(Decimal(repr(value)).normalize().as_tuple().digits)
    return digits <= 15 and exact(value) == rational(value)


def _is_residue(value: float) -> bool:
    """What is left when floats cancel has few binary digits, and yet no short decimal.

    The sines and cosines that should be zero are small multiples of cos(pi / 2).
    """
    multiple = abs(value) / math.cos(math.pi / 2)
    if 0.9 < multiple < 1000 and abs(multiple - round(multiple)) < 1e-13 * multiple:
        return True
    few_bits = value.as_integer_ratio()[0].bit_length() <= 8
    return few_bits and len(Decimal(repr(value)).normalize().as_tuple().digits) > 12


def real(number: sympy.Expr) -> fmpq:
    """A real number as a rational: itself if it is one, else its first 17 digits."""
    if number.is_Rational:
        return fmpq(int(number.p), int(number.q))
    if number.is_Float and number._prec <= 53 and 0 < abs(float(number)) < math.inf:
        if _is_residue(float(number)):
            raise SpecError(
                f"{float(number)!r} looks like the rounding error of floats that cancel, such as "
                "0.3 - 0.1 - 0.2 or math.sin(math.pi); write them with sympy.Rational and sympy.pi"
            )
        return exact(float(number))
    try:
        value = number if number.is_Float else number.evalf(17, maxn=2000, strict=True)
    except sympy.PrecisionExhausted:
        value = sympy.simplify(number)
        if not value.is_zero:
            raise SpecError(
                f"{shorten(number)} cannot be told from zero; simplify it, or write 0"
            ) from None
    if not (value.is_Float or value.is_zero):
        raise SpecError(f"{shorten(number)} is not a finite real number; replace it by one")
    if value and not sympy.Float("1e-1000") < abs(value) < sympy.Float("1e1000"):
        raise SpecError(f"{shorten(value)} is out of range; rescale the problem")
    return rational(Fraction(str(value)))


def rationalised(expression: sympy.Expr) -> sympy.Expr:
    """The expression with each float as the rational that it means."""
    return expression.xreplace({f: to_sympy(real(f), ()) for f in expression.atoms(sympy.Float)})


def fresh(name: str, taken: Sequence[str]) -> str:
    """`name`, with the least number appended that sets it apart from those taken."""
    candidates = (f"{name}{k}" if k > 1 else name for k in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


class Scalars:
    """Reads expressions in the parameters. Each new irrational constant joins `parameters`."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = list(parameters)
        self._public = {p.name: k for k, p in enumerate(parameters) if not p.constant}
        #: The constants that were read, by their formulas.
        self._numbers: dict[str, sympy.Expr] = {}

    def read(self, expression: sympy.Expr) -> Scalar:
        """The exact value of an expression that is rational in the parameters."""
        if expression.is_Symbol and expression.name in self._public:
            return parameter(self._public[expression.name])
        if expression.is_Number:
            return real(expression)
        if expression.is_Add:
            return sum(map(self.read, expression.args), ZERO)
        if expression.is_Mul:
            return math.prod(map(self.read, expression.args), start=ONE)
        if expression.is_Pow and expression.exp.is_Number:
            exponent = real(expression.exp)
            if exponent.q == 1:
                return self._power(expression.base, int(exponent.p))
        if expression.is_number:
            return self._constant(expression)
        raise NotRationalError(
            f"{shorten(expression)} is not rational in the parameters; "
            "declare that whole quantity as a parameter"
        )

    def whole(self, scalar: Scalar) -> Scalar:
        """A polynomial in the constants as its rational value, or else as a single constant."""
        values = {sympy.Symbol(p.name): self._numbers.get(p.constant) for p in self.parameters}
        number = sympy.simplify(to_sympy(scalar, self.parameters).xreplace(values))
        return real(number) if number.is_Rational else self._named(number)

    def at_defaults(self, scalar: Scalar) -> fmpq | None:
        """The value at the parameters' defaults, or None at a pole."""
        try:
            return evaluate(scalar, [p.default for p in self.parameters])
        except ZeroDivisionError:
            return None

    def is_constant(self, scalar: Scalar) -> bool:
        """Whether no parameter that users can set occurs."""
        return all(self.parameters[k].constant for k in used_parameters(scalar))

    def text(self, scalar: Scalar) -> str:
        return str(to_sympy(scalar, self.parameters))

    def _power(self, base: sympy.Expr, exponent: int) -> Scalar:
        value, size = self.read(base), abs(exponent)
        if exponent < 0 and value == 0:
            raise SpecError(f"1/({shorten(base)}) divides by zero; mend the denominator")
        parts = (value.numerator, value.denominator) if isinstance(value, Ratio) else ()
        degree = max((int(part.total_degree()) for part in parts), default=1) * size
        require(degree, MAX_DEGREE, f"the degree of a power of {shorten(base)}", "lower it")
        for part in parts:
            count = len(used_parameters(value))
            terms = min(math.comb(len(part) + size - 1, size), math.comb(count + degree, count))
            what = f"the number of terms in a power of {shorten(base)}"
            require(terms, MAX_TERMS, what, "declare its base as a parameter")
        return value**exponent

    def _constant(self, number: sympy.Expr) -> Scalar:
        # Floats inside mean their decimal value too: sqrt(0.5 + pi) is sqrt(1/2 + pi).
        plain = rationalised(number).doit()
        return self._named(number) if plain == number else self.read(plain)

    def _named(self, number: sympy.Expr) -> Scalar:
        formula, known = str(number), [p.constant for p in self.parameters]
        self._numbers[formula] = number
        if formula in known:
            return parameter(known.index(formula))
        if real(number) == 0:
            return ZERO
        name = fresh(formula, [p.name for p in self.parameters])
        self.parameters.append(Parameter(name, real(number), formula))
        return parameter(len(known))


def to_scalar(expression: object, parameters: Sequence[Parameter | str] = ()) -> Scalar:
    """An expression in the named parameters as an exact scalar.

    An irrational constant must be among `parameters`; `Scalars` collects new ones.
    """
    scalars = Scalars([Parameter(p, ONE) if isinstance(p, str) else p for p in parameters])
    value = scalars.read(sympy.sympify(expression, strict=True))
    if len(scalars.parameters) > len(parameters):
        formula = scalars.parameters[-1].constant
        raise NotRationalError(f"{formula} is irrational; use a rational number or a parameter")
    return value


def to_sympy(scalar: Scalar, parameters: Sequence[Parameter | str]) -> sympy.Expr:
    """A scalar in plain symbols that bear the parameters' names. Nothing is parsed."""
    symbols = [sympy.Symbol(p if isinstance(p, str) else p.name) for p in parameters]
    top, bottom = (
        sympy.Add(
            *(
                sympy.Rational(int(c.p), int(c.q)) * sympy.Mul(*map(sympy.Pow, symbols, powers))
                for powers, c in part
            )
        )
        for part in polynomials(scalar)
    )
    return top / bottom
