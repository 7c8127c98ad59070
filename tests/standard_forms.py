"""Standard forms written by hand, also ones that the front end would refuse.

A state is "u:2,2", with an order for each axis and "-" for an axis that it lacks. A term is
"-3/4 u[high1,2^1]", with an action, a derivative and a power of the variable for each axis.
"""

import re

from flint import fmpq

from piec.algebra.domain import Axis
from piec.pie.system import Expression, Factor, Field, System, Term

_TERM = re.compile(r"([+-]?) ?([\d/]*) ?(\w+)(?:\[(.*?)\])?")
_FACTOR = re.compile(r"([a-z]*)(\d+)(?:\^(\d+))?")


def _field(text):
    name, listed = text.split(":")
    orders = listed.split(",") if listed else []
    axes = tuple(k for k, order in enumerate(orders) if order != "-")
    return Field(name, axes, tuple(int(order.replace("-", "0")) for order in orders))


def _factor(text):
    action, derivative, power = _FACTOR.fullmatch(text).groups()
    return Factor(action or "multiply", int(derivative), int(power or 0))


def expression(text, fields, axes=None):
    """With no `axes`, it has those that some term keeps."""
    names, terms, kept = [field.name for field in fields], [], set()
    for sign, size, name, listed in _TERM.findall(text):
        field = fields[names.index(name)]
        factors = tuple(map(_factor, listed.split(",") if listed else "0" * len(field.orders)))
        coefficient = fmpq(size or 1) * (-1 if sign == "-" else 1)
        terms.append(Term(coefficient, names.index(name), factors))
        kept |= {k for k in field.axes if factors[k].action in ("multiply", "lower")}
    return Expression(tuple(sorted(kept)) if axes is None else axes, tuple(terms))


def form(states, dynamics, conditions="", masses="", ends=(0, 1)):
    """Equations and conditions are separated by semicolons."""
    fields = tuple(map(_field, states.split()))

    def sides(text):
        pairs = zip(text.split(";"), fields, strict=True) if text else ()
        return tuple(expression(side, fields, field.axes) for side, field in pairs)

    axes = tuple(Axis("xyz"[k], *map(fmpq, ends)) for k in range(len(fields[0].orders)))
    listed = tuple(expression(text, fields) for text in conditions.split(";") if text)
    return System(axes, (), fields, sides(dynamics), listed, masses=sides(masses))
