"""From SymPy to the formulas of `piec.facts.formulas`."""

from __future__ import annotations

from collections.abc import Callable

import sympy

from piec.errors import SpecError, shorten
from piec.facts.formulas import FUNCTIONS
from piec.frontend.numbers import real
from piec.pie.system import Formula

__all__ = ["to_formula"]

_NAMES = {name: name for name in FUNCTIONS} | {
    "Abs": "abs",
    "Max": "max",
    "Min": "min",
    "Add": "+",
    "Mul": "*",
}
#: Functions that are written with others.
_QUOTIENTS = {
    "tan": ("sin", "cos"),
    "sec": ("", "cos"),
    "sech": ("", "cosh"),
    "coth": ("cosh", "sinh"),
}


def to_formula(node: sympy.Expr, leaf: Callable[[sympy.Expr], Formula | None]) -> Formula:
    """`leaf` gives the formula of a variable, and None for anything else."""
    if (found := leaf(node)) is not None:
        return found
    name = type(node).__name__
    if node.is_Number:
        return str(real(node))
    if node in (sympy.pi, sympy.E):
        return "pi" if node == sympy.pi else ("exp", "1")
    if node.is_Symbol:
        raise SpecError(
            f"the parameter {node} stands inside a function, where piec needs a number; give it a "
            "value there. A parameter may multiply a function, or the states inside one"
        )
    if not (node.is_Pow or name in _QUOTIENTS or name in _NAMES):
        raise SpecError(
            f"piec knows no fact about {shorten(node)}; it understands sums, products, powers, "
            f"Max, Min and {', '.join(FUNCTIONS)}"
        )
    inner = [to_formula(argument, leaf) for argument in node.args]
    if node.is_Pow:
        return ("^", *inner) if node.exp.is_Number else ("exp", ("*", inner[1], ("log", inner[0])))
    if name in _QUOTIENTS:
        top, bottom = _QUOTIENTS[name]
        return "*", (top, *inner) if top else "1", ("^", (bottom, *inner), "-1")
    return _NAMES[name], *inner
