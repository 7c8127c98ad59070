"""`Domain`: a box in SymPy symbols, and the products of L2 spaces on it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sympy

from piec.algebra import domain as core
from piec.algebra.operator import describe
from piec.algebra.scalars import ONE, Ratio, Scalar
from piec.errors import OperatorError, SpecError
from piec.frontend.entries import scalar
from piec.frontend.location import shorten
from piec.frontend.numbers import Scalars, fresh, real, to_sympy
from piec.limits import MAX_AXES, require
from piec.pie.system import Parameter
from piec.pie.words import dummy_names

__all__ = ["Domain", "Space"]


@contextmanager
def operator_errors() -> Iterator[None]:
    """The front end's readers speak of specs; here the mistake is in an operator."""
    try:
        yield
    except SpecError as error:
        raise OperatorError(error.message) from None


class Domain:
    """A box, given as for a SymPy integral: `Domain((x, 0, 1), (y, 0, L), parameters=[L])`.

    `parameters` lists the other symbols that ends and kernels may hold, and any irrational
    constants such as `sympy.pi`. `dummies` are the variables of integration, one for each of
    `variables`. Symbols count as the same when their names are.
    """

    def __init__(self, *intervals: Sequence[Any], parameters: Iterable[Any] = ()) -> None:
        require(len(intervals), MAX_AXES, "the number of space variables", "remove one")
        if not intervals or not all(map(_is_interval, intervals)):
            raise OperatorError("give each space variable with its ends, as in Domain((x, 0, 1))")
        with operator_errors():
            given = [parameters] if isinstance(parameters, sympy.Expr) else parameters
            values = [scalar(value) for value in given]
            symbols = [value for value in values if value.is_Symbol]
            constants = sorted((value for value in values if not value.is_Symbol), key=str)
            if stray := [c for c in constants if not c.is_number or c.is_Number]:
                raise OperatorError(f"{shorten(stray[0])} is no symbol or irrational constant")
            names = [interval[0].name for interval in intervals] + [s.name for s in symbols]
            if twice := [name for name in names if names.count(name) > 1]:
                raise OperatorError(f"the domain has two symbols named {twice[0]}; rename one")
            self._parameters = (
                *(Parameter(s.name, ONE) for s in symbols),
                *(Parameter(fresh(str(c), names), real(c), str(c)) for c in constants),
            )
        axes = tuple(core.Axis(x.name, self._read(a), self._read(b)) for x, a, b in intervals)
        for axis in axes:
            if not isinstance(axis.length, Ratio) and axis.length <= 0:
                raise OperatorError(f"the interval of {axis.name} is empty; put its low end first")
        box = core.Box(axes, tuple(p.name for p in self._parameters))
        self._name(box, [interval[0] for interval in intervals], [*symbols, *constants])

    @classmethod
    def _wrap(
        cls, box: core.Box, parameters: Sequence[Parameter] = (), symbols: Iterable[Any] = ()
    ) -> Domain:
        """The domain of a box. It uses those of `symbols` whose names occur."""
        self = cls.__new__(cls)
        self._parameters = tuple(parameters or (Parameter(name, ONE) for name in box.parameters))
        known = {symbol.name: symbol for symbol in symbols}
        variables, others = (
            [known.get(name, sympy.Symbol(name)) for name in names]
            for names in ([axis.name for axis in box.axes], box.parameters)
        )
        self._name(box, variables, others)
        return self

    def _name(self, box: core.Box, variables: list[Any], parameters: list[Any]) -> None:
        self._box = box
        self.variables: tuple[Any, ...] = tuple(variables)
        self.parameters: tuple[Any, ...] = tuple(parameters)
        self.dummies: tuple[Any, ...] = tuple(map(sympy.Symbol, dummy_names(box)))

    @property
    def R(self) -> Space:
        """The real numbers."""
        return Space(self, ((),))

    def L2(self, *variables: Any) -> Space:
        """The square-integrable functions of some variables, or of all if none is given."""
        axes = sorted({self._axis(variable) for variable in variables or self.variables})
        return Space(self, (tuple(axes),))

    def _axis(self, variable: Any) -> int:
        names = [axis.name for axis in self._box.axes]
        if not isinstance(variable, sympy.Symbol) or variable.name not in names:
            raise OperatorError(f"{shorten(repr(variable))} is not a space variable of {self}")
        return names.index(variable.name)

    def _in_symbols(self, expression: Any) -> Any:
        """The expression with this domain's symbols in place of their namesakes."""
        declared = {
            s.name: s for s in (*self.variables, *self.dummies, *self.parameters) if s.is_Symbol
        }
        return expression.xreplace(
            {s: declared.get(s.name, s) for s in expression.atoms(sympy.Symbol)}
        )

    def _read(self, value: Any) -> Scalar:
        """An expression in the parameters, exactly."""
        scalars = Scalars(self._parameters)
        with operator_errors():
            expression = scalar(value)
            known = {p.name for p in self._parameters if not p.constant}
            stray = sorted({symbol.name for symbol in expression.free_symbols} - known)
            result = ONE if stray else scalars.read(expression)
        if stray := stray or [p.constant for p in scalars.parameters[len(self._parameters) :]]:
            raise OperatorError(
                f"{shorten(expression)} holds {stray[0]}, where only rational numbers and "
                "parameters may stand; list a parameter or an irrational constant in "
                "Domain(..., parameters=[...])"
            )
        return result

    def _write(self, value: Scalar) -> Any:
        names = self._box.parameters
        declared = dict(zip(map(sympy.Symbol, names), self.parameters, strict=True))
        return to_sympy(value, names).xreplace(declared)

    def _ends(self, k: int) -> tuple[Any, Any]:
        return self._write(self._box.axes[k].low), self._write(self._box.axes[k].high)

    def __eq__(self, other: object) -> bool:
        return self._box == other._box if isinstance(other, Domain) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._box)

    def __repr__(self) -> str:
        parts = [str((x, *self._ends(k))) for k, x in enumerate(self.variables)]
        parts += [f"parameters={list(self.parameters)}"] if self.parameters else []
        return f"Domain({', '.join(parts)})"


def _is_interval(interval: Any) -> bool:
    triple = isinstance(interval, tuple | list | sympy.Tuple) and len(interval) == 3
    return triple and isinstance(interval[0], sympy.Symbol)


@dataclass(frozen=True)
class Space:
    """A product of copies of R and L2, such as `domain.R**2 * domain.L2(x)`."""

    domain: Domain
    _core: core.Space

    def __mul__(self, other: Space) -> Space:
        if not isinstance(other, Space):
            return NotImplemented
        if other.domain != self.domain:
            raise OperatorError(f"cannot multiply spaces on {self.domain} and on {other.domain}")
        return Space(self.domain, self._core + other._core)

    def __pow__(self, count: int) -> Space:
        if not isinstance(count, int | sympy.Integer) or count < 0:
            raise OperatorError(f"{shorten(count)} is not a number of copies; give 0, 1, 2, ...")
        return Space(self.domain, self._core * int(count))

    def __len__(self) -> int:
        return len(self._core)

    def __repr__(self) -> str:
        return describe(self.domain._box, self._core)
