"""Put functions into a standard form by plain calculus, with nothing of piec's algebra."""

import sympy
from numpy.polynomial.legendre import leggauss

from piec.frontend.numbers import to_sympy

T = sympy.Symbol("t")


def number(system, scalar):
    defaults = {sympy.Symbol(p.name): sympy.Rational(str(p.default)) for p in system.parameters}
    return to_sympy(scalar, system.parameters).subs(defaults)


def _integral(value, x, low, high):
    half = (high - low) / 2
    nodes = zip(*leggauss(8), strict=True)
    return sum(weight * half * value.xreplace({x: low + half * (1 + s)}) for s, weight in nodes)


def evaluated(system, expression, fields):
    """The expression on one SymPy function for each field, as `Factor` defines it."""
    total = sympy.S.Zero
    for term in expression.terms:
        value = fields[term.source]
        for axis, factor in zip(system.axes, term.factors, strict=True):
            x = sympy.Symbol(axis.name)
            low, high = number(system, axis.low), number(system, axis.high)
            value = value.diff(x, factor.derivative)
            if factor.action in ("lower", "full"):
                top = x if factor.action == "lower" else high
                value = _integral(x**factor.inner * value, x, low, top)
            elif factor.action != "multiply":
                value = value.subs(x, low if factor.action == "low" else high)
            value *= x**factor.power
        total += number(system, term.coefficient) * value
    return total


def parts(system, solution):
    """The fields of the standard form, for a solution in the user's names and variables.

    A field that is cut is a function, or a list with one function for each piece.
    """
    charts = {chart.part: chart for chart in system.charts}
    found = []
    for field in system.fields:
        chart = charts.get(field.name)
        name = chart.name if chart else field.name
        value = solution[name[:-2] if field.added == "velocity" else name]
        if isinstance(value, list):
            pieces = [c.ends for c in system.charts if c.name == name]
            value = value[list(dict.fromkeys(pieces)).index(chart.ends)]
        value = sympy.sympify(value).diff(T, int(field.added == "velocity"))
        for axis, ends in zip(system.axes, chart.ends if chart else (), strict=False):
            x = sympy.Symbol(axis.name)
            a, b, c, d = (number(system, end) for end in (axis.low, axis.high, *ends))
            value = value.subs(x, c + (d - c) * (x - a) / (b - a))
        if any(c.imaginary for c in system.charts):
            mirror = value.subs(sympy.I, -sympy.I)
            value = (value - mirror) / (2 * sympy.I) if chart.imaginary else (value + mirror) / 2
        found.append(value)
    return found


def at_a_point(system, value):
    point = {T: 0.3}
    for k, axis in enumerate(system.axes):
        low, high = number(system, axis.low), number(system, axis.high)
        point[sympy.Symbol(axis.name)] = low + (high - low) * (0.37 + 0.2 * k)
    return complex(value.xreplace(point))


def residual(system, **solution):
    """The largest error in an equation or a condition, at one point and time."""
    fields = parts(system, solution)
    masses = [evaluated(system, mass, fields) for mass in system.masses] or fields
    rates = [evaluated(system, rate, fields) for rate in system.dynamics]
    errors = [mass.diff(T) - rate for mass, rate in zip(masses, rates, strict=False)]
    errors += [evaluated(system, condition, fields) for condition in system.conditions]
    return max(abs(at_a_point(system, error)) for error in errors)
