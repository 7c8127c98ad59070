"""Between SymPy kernels and the core's tensors.

Along a variable that target and source share, a term is a `multiplier`, or a `lower`, `upper` or
`full` integral over its dummy. A variable that only the source has is integrated over its interval.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import sympy

from piec.algebra import axis, tensors
from piec.algebra.axis import FULL, LOWER, MULTIPLIER, AxisOperator, Monomial, Scaled
from piec.algebra.domain import Component
from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE, Scalar
from piec.errors import OperatorError
from piec.frontend.entries import scalar
from piec.frontend.location import shorten
from piec.limits import MAX_DEGREE, require
from piec.operators import affine
from piec.operators.domain import Domain, Space, operator_errors

#: Each word as a signed sum of the core's parts.
_PARTS = {
    "multiplier": [(MULTIPLIER, 1)],
    "lower": [(LOWER, 1)],
    "upper": [(FULL, 1), (LOWER, -1)],
    "full": [(FULL, 1)],
}


def matrix(value: Any, rows: int, columns: int, what: str) -> Any:
    """A matrix of this shape. A scalar stands for a multiple of the identity, and 0 for zero."""
    if isinstance(value, sympy.MatrixExpr):
        value = value.as_explicit()
    with operator_errors():
        table = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(table, list | tuple):
            number = scalar(table)
            if rows != columns and not number.is_zero:
                raise OperatorError(f"{what} is a scalar; give a {rows} x {columns} matrix")
            return number * sympy.eye(rows, columns)
        table = [row if isinstance(row, list | tuple) else [row] for row in table]
        if len(table) != rows or any(len(row) != columns for row in table):
            widths = " or ".join(sorted({str(len(row)) for row in table})) or "0"
            shape = f"{len(table)} x {widths}"
            raise OperatorError(f"{what} is {shape}; give a {rows} x {columns} matrix")
        return sympy.Matrix(rows, columns, [scalar(entry) for row in table for entry in row])


def polynomial(domain: Domain, expression: Any) -> dict[tuple[int, ...], Scalar]:
    """The coefficients, by the powers of the variables and then of the dummies."""
    expression, symbols = domain._in_symbols(expression), (*domain.variables, *domain.dummies)
    if not expression.is_polynomial(*symbols):
        raise OperatorError(
            f"{shorten(expression)} is not a polynomial in the space variables; "
            "approximate it by one"
        )
    for power in expression.atoms(sympy.Pow):
        if power.exp.is_Integer:
            require(int(power.exp), MAX_DEGREE, f"the degree of {shorten(power)}", "lower it")
    floats = {f: domain._write(domain._read(f)) for f in expression.atoms(sympy.Float)}
    terms = sympy.Poly(expression.xreplace(floats), *symbols).terms()
    return tensors.collect((powers, domain._read(c)) for powers, c in terms)


def _words(name: str, shared: Component, position: tuple[int, int]) -> dict[int, str]:
    words = ["multiplier"] * len(shared) if name == "multiplier" else name.split("_")
    if len(words) != len(shared):
        example = "_".join(["lower"] * len(shared)) or "multiplier"
        raise OperatorError(
            f"the kernel {name} does not fit entry {list(position)}, whose spaces share "
            f"{len(shared)} variable(s); give one word for each, as in {example}="
        )
    return dict(zip(shared, words, strict=True))


def _monomials(
    domain: Domain, k: int, word: str, outer: int, inner: int, target: Component, source: Component
) -> list[tuple[Monomial, int]]:
    """x^outer dummy^inner as a kernel along axis k. `word` is empty unless the axis is shared."""
    if k not in target:
        outer, inner = 0, outer + inner
    if inner and (k not in source or word == "multiplier"):
        lost = (domain.dummies if k in target else domain.variables)[k]
        raise OperatorError(f"a kernel depends on {lost}, which its term does not have")
    return [((part, outer, inner), sign) for part, sign in _PARTS[word or "full"]]


def _expansion(
    domain: Domain, kernel: Any, words: dict[int, str], target: Component, source: Component
) -> Iterator[tuple[tuple[Monomial, ...], Scalar]]:
    n = len(domain.variables)
    for powers, c in polynomial(domain, kernel).items():
        choices = (
            _monomials(domain, k, words.get(k, ""), powers[k], powers[n + k], target, source)
            for k in range(n)
        )
        for choice in product(*choices):
            negative = sum(sign < 0 for _, sign in choice) % 2
            yield tuple(key for key, _ in choice), -c if negative else c


def build(target: Space, source: Space, kernels: Mapping[str, Any]) -> Operator:
    """The operator with these kernels."""
    domain, box = target.domain, target.domain._box
    terms = []
    for name, value in kernels.items():
        if not set(name.split("_")) <= set(_PARTS):
            raise OperatorError(f"{name} names no kernel; join {', '.join(_PARTS)} by underscores")
        table = matrix(value, len(target), len(source), f"the kernel {name}")
        for (i, j), kernel in table.todok().items():
            outer, inner = target._core[i], source._core[j]
            words = _words(name, tuple(k for k in outer if k in inner), (i, j))
            expansion = tensors.collect(_expansion(domain, kernel, words, outer, inner))
            terms += [((i, j), term) for term in affine.to_unit(box, expansion, inner).items()]
    return Operator.of(box, target._core, source._core, terms).simplified()


def _only(word: str, factor: AxisOperator) -> Scaled:
    """One of the paper's three kernels, kept in the place of a multiplier or a full one."""
    multiplier, lower, full = factor.parts
    if word == "multiplier":
        return axis.axis(multiplier)
    return axis.axis(full=lower + full if word == "lower" else full)


def axis_kernel(
    domain: Domain, k: int, factor: Scaled, target: Component, source: Component
) -> Any:
    """The sum of a factor's kernels in the user's variable and its dummy, factored."""
    x, interval = domain.variables[k], domain._box.axes[k]
    dummy = domain.dummies[k] if k in target else x
    terms = tensors.collect(
        (key, c * d * factor[0])
        for unit, c in factor[1].monomials.items()
        for key, d in affine.monomial_to_user(unit, interval, k in source).items()
    )
    return sympy.factor(
        sympy.Add(*(domain._write(c) * x**a * dummy**b for (_, a, b), c in terms.items()))
    )


def axis_parts(
    domain: Domain, k: int, factor: AxisOperator, target: Component, source: Component
) -> dict[str, Any]:
    """A factor's nonzero kernels by their words; `full` where lower and upper are equal."""
    words = ["full"] if factor.parts[LOWER].is_zero() else ["lower", "upper"]
    parts = ((word, _only(word, factor)) for word in ["multiplier", *words])
    return {word: axis_kernel(domain, k, part, target, source) for word, part in parts if part[0]}


def read(domain: Domain, operator: Operator) -> dict[str, Any]:
    """The nonzero kernels. Each entry is a short sum of products of one-axis kernels."""
    kernels: dict[str, Any] = {}
    for (i, j), entry in sorted(operator.entries.items()):
        target, source = operator.target[i], operator.source[j]
        shared = [k for k in target if k in source]
        for words in product(("multiplier", "lower", "upper"), repeat=len(shared)):
            chosen = dict(zip(shared, words, strict=True))
            part = tensors.collect(
                tensors.term(c, (_only(chosen.get(k, "full"), f) for k, f in enumerate(factors)))
                for factors, c in entry.items()
            )
            products = [
                sympy.Mul(
                    domain._write(c),
                    *(
                        axis_kernel(domain, k, (ONE, f), target, source)
                        for k, f in enumerate(factors)
                    ),
                )
                for factors, c in tensors.simplify(part).items()
            ]
            if products:
                name = "multiplier" if set(words) <= {"multiplier"} else "_".join(words)
                shape = len(operator.target), len(operator.source)
                kernels.setdefault(name, sympy.zeros(*shape))[i, j] = sympy.Add(*products)
    return kernels
