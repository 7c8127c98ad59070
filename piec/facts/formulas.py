"""Formulas, and their derivatives.

A formula is a rational such as "-3/4", "pi", a variable, or a tuple (operation, *operands). The
variables are the arguments "a0", "a1", ..., the axes "x0", "x1", ... on the unit box, and "t".

    "+", "*", "max", "min"    of any number of operands
    "^"                       (base, a rational exponent)
    one of FUNCTIONS          of one operand
    "increment"               (F): F less its value where all arguments are zero
    "diff"                    (F, variable): the derivative
    "within"                  (bound, F): F itself, with the claim that |F| <= bound
"""

from __future__ import annotations

import re
from fractions import Fraction

from piec.errors import ProofError
from piec.pie.system import Formula

FUNCTIONS = (
    "sin",
    "cos",
    "exp",
    "log",
    "sinh",
    "cosh",
    "tanh",
    "atan",
    "asinh",
    "erf",
    "abs",
    "sign",
)
_OPERANDS = {"^": 2, "increment": 1, "diff": 2, "within": 2} | dict.fromkeys(FUNCTIONS, 1)
_RATIONAL = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")


class UnknownTermError(ProofError):
    """A formula that piec cannot read or bound."""


def rational(formula: Formula) -> Fraction | None:
    return Fraction(formula) if isinstance(formula, str) and _RATIONAL.fullmatch(formula) else None


def number(formula: Formula) -> Fraction:
    if (value := rational(formula)) is None:
        raise UnknownTermError("an exponent or a bound is not a rational number")
    return value


def parts(formula: Formula) -> tuple[str, tuple[Formula, ...]]:
    """The operation and its operands. A leaf has the operation ""."""
    if isinstance(formula, str):
        return "", ()
    operation, *operands = formula
    several = operation in ("+", "*", "max", "min") and operands
    if not (isinstance(operation, str) and (several or _OPERANDS.get(operation) == len(operands))):
        raise UnknownTermError("a formula holds an unknown operation")
    return operation, tuple(operands)


def variables(formula: Formula) -> set[str]:
    if isinstance(formula, str):
        return {formula} if rational(formula) is None and formula != "pi" else set()
    return set().union(*map(variables, parts(formula)[1]))


def arguments(formula: Formula) -> set[str]:
    return {name for name in variables(formula) if name.startswith("a")}


def substituted(formula: Formula, values: dict[str, Formula]) -> Formula:
    """For a formula with no "increment" or "diff"."""
    if isinstance(formula, str):
        return values.get(formula, formula)
    return formula[0], *(substituted(operand, values) for operand in formula[1:])


def expanded(formula: Formula) -> Formula:
    """The same function, without "increment", "diff" or "within"."""
    operation, operands = parts(formula)
    inner = [expanded(operand) for operand in operands]
    if operation == "increment":
        return (
            "+",
            inner[0],
            ("*", "-1", substituted(inner[0], dict.fromkeys(arguments(formula), "0"))),
        )
    if operation == "diff":
        return derivative(inner[0], str(inner[1]))
    return inner[1] if operation == "within" else (operation, *inner) if operation else formula


def _slope(function: str, g: Formula) -> Formula:
    """That of one of the FUNCTIONS at g."""
    square: Formula = "^", g, "2"
    slopes: dict[str, Formula] = {
        "sin": ("cos", g),
        "cos": ("*", "-1", ("sin", g)),
        "exp": ("exp", g),
        "log": ("^", g, "-1"),
        "sinh": ("cosh", g),
        "cosh": ("sinh", g),
        "tanh": ("^", ("cosh", g), "-2"),
        "atan": ("^", ("+", "1", square), "-1"),
        "asinh": ("^", ("+", "1", square), "-1/2"),
        "erf": ("*", "2", ("^", "pi", "-1/2"), ("exp", ("*", "-1", square))),
        "abs": ("sign", g),
    }
    if function not in slopes:
        raise UnknownTermError(f"{function} jumps, so it has no slope")
    return slopes[function]


def derivative(formula: Formula, variable: str) -> Formula:
    """Wherever there is one. At a kink it is the mean of the two slopes."""
    if variable not in variables(formula):
        return "0"
    operation, operands = parts(formula)
    if not operation:
        return "1"
    if operation in ("increment", "diff", "within"):
        return derivative(expanded(formula), variable)
    first, *rest = operands
    if operation == "+":
        return "+", *(derivative(operand, variable) for operand in operands)
    if operation == "*":
        varying = (k for k, operand in enumerate(operands) if variable in variables(operand))
        return "+", *(
            ("*", derivative(operands[k], variable), *operands[:k], *operands[k + 1 :])
            for k in varying
        )
    if operation == "^":
        return "*", rest[0], ("^", first, str(number(rest[0]) - 1)), derivative(first, variable)
    if operation in ("max", "min"):
        if not rest:
            return derivative(first, variable)
        # max(g, h) = (g + h + |g - h|) / 2
        other: Formula = operation, *rest
        gap: Formula = (
            "*",
            "1" if operation == "max" else "-1",
            ("abs", ("+", first, ("*", "-1", other))),
        )
        return derivative(("*", "1/2", ("+", first, other, gap)), variable)
    return "*", _slope(operation, first), derivative(first, variable)
