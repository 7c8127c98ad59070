"""Complex coefficients: each field is u_re + i u_im, and each statement is two real ones.

Since |u|^2 = |u_re|^2 + |u_im|^2, norms and gains are those of the complex system.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce

import sympy
from sympy.core.function import AppliedUndef

from piec.errors import SpecError
from piec.frontend.location import at, shorten
from piec.frontend.numbers import fresh
from piec.frontend.spec import Part, Spec, Statement, Unknown
from piec.limits import MAX_DEGREE, require

__all__ = ["split_complex"]

#: A real part and an imaginary part.
Pair = tuple[sympy.Expr, sympy.Expr]
_ZERO = sympy.S.Zero
_SUFFIXES = ("_re", "_im")


def split_complex(spec: Spec) -> Spec:
    """The real system of twice the size, if the spec is complex."""
    if not spec.has(sympy.I, sympy.conjugate, sympy.re, sympy.im):
        return spec
    halves: dict[str, list[Unknown]] = {}
    parts = dict(spec.parts)
    for unknown in spec.unknowns:
        for suffix in _SUFFIXES:
            name = spec.new_name(unknown.name + suffix, parts)
            half = replace(unknown, name=name, function=sympy.Function(name))
            halves.setdefault(unknown.name, []).append(half)
            parts[name] = Part(unknown.name, imaginary=suffix == "_im")

    def both(s: Statement) -> list[Statement]:
        with at(s.location):
            sides = zip(_parts(s.lhs, halves), _parts(s.rhs, halves), strict=True)
        return [Statement(*pair, s.location) for pair in sides]

    def split(statements: Iterable[Statement]) -> tuple[Statement, ...]:
        return tuple(h for s in statements for h in both(s) if (h.lhs, h.rhs) != (_ZERO, _ZERO))

    outputs = {}
    for name, output in spec.outputs.items():
        for suffix, statement in zip(_SUFFIXES, both(output), strict=True):
            label = fresh(name + suffix, list(parts))
            outputs[label], parts[label] = statement, Part(name, imaginary=suffix == "_im")
    note = "The system is complex, so each field is split into its real and imaginary parts."
    if any(unknown.kind == "disturbance" for unknown in spec.unknowns):
        note += " A disturbance is complex too, and an H2 norm counts an impulse in each part."
    return replace(
        spec.noted(note),
        unknowns=tuple(half for pair in halves.values() for half in pair),
        equations=split(spec.equations),
        boundaries=split(spec.boundaries),
        outputs=outputs,
        parts=parts,
    )


def _product(left: Pair, right: Pair) -> Pair:
    (a, b), (c, d) = left, right
    return a * c - b * d, a * d + b * c


def _parts(node: sympy.Expr, halves: Mapping[str, list[Unknown]]) -> Pair:
    """Every variable and parameter is real."""
    if not node.has(sympy.I, AppliedUndef, sympy.conjugate, sympy.re, sympy.im):
        return node, _ZERO
    if node is sympy.I:
        return _ZERO, sympy.S.One
    if isinstance(node, AppliedUndef):
        real, imaginary = (half.function(*node.args) for half in halves[node.name])
        return real, imaginary
    if node.is_Add:
        reals, imaginaries = zip(*(_parts(term, halves) for term in node.args), strict=True)
        return sympy.Add(*reals), sympy.Add(*imaginaries)
    if node.is_Mul:
        return reduce(_product, (_parts(factor, halves) for factor in node.args))
    if isinstance(node, sympy.Piecewise):
        branches = [[(p, test) for p in _parts(value, halves)] for value, test in node.args]
        real, imaginary = (sympy.Piecewise(*column) for column in zip(*branches, strict=True))
        return real, imaginary
    a, b = _parts(node.args[0], halves)
    if isinstance(node, sympy.Derivative | sympy.Subs | sympy.Integral):
        real, imaginary = (p if p == 0 else node.func(p, *node.args[1:]) for p in (a, b))
        return real, imaginary
    return _function(node, a, b)


def _function(node: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> Pair:
    """The parts of a function whose first argument is a + i b."""
    square = a**2 + b**2
    known = {
        sympy.conjugate: (a, -b),
        sympy.re: (a, _ZERO),
        sympy.im: (b, _ZERO),
        sympy.Abs: (sympy.sqrt(square), _ZERO),
        sympy.exp: (sympy.exp(a) * sympy.cos(b), sympy.exp(a) * sympy.sin(b)),
    }
    if node.func in known:
        return known[node.func]
    if node.is_Pow and node.exp.is_Integer:
        require(abs(int(node.exp)), MAX_DEGREE, f"the degree of {shorten(node)}", "lower it")
        base = (a, b) if node.exp > 0 else (a / square, -b / square)
        return reduce(_product, [base] * abs(int(node.exp)))
    if node.is_number:
        real, imaginary = node.as_real_imag()
        return real, imaginary
    raise SpecError(
        f"piec cannot split {shorten(node)} into real and imaginary parts; "
        "write it as a + sympy.I * b with real a and b"
    )
