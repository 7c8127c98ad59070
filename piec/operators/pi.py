"""`PI`: an exact partial integral operator."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from typing import Any

import sympy

from piec.algebra.inverse import inverse
from piec.algebra.operator import Operator, Position
from piec.algebra.tensors import Tensor
from piec.errors import OperatorError
from piec.frontend.location import shorten
from piec.ir.nodes import constant
from piec.limits import MAX_ORDER, require
from piec.operators import functions, kernels, printing
from piec.operators.constraint import GIVEN, PICK, inequality
from piec.operators.domain import Domain, Space

__all__ = ["PI"]


class PI:
    """A map from `source` to `target` with polynomial kernels. It is immutable.

        PI(L2x, L2x, m, lower=l, upper=h) u = m(x) u(x) + int_a^x l(x, theta) u(theta) dtheta
                                                        + int_x^b h(x, theta) u(theta) dtheta

    A kernel's name has one of `multiplier`, `lower`, `upper` and `full` for each variable that the
    two spaces share, as in `lower_upper`. A variable that only the source has is integrated over.
    """

    __slots__ = ("_core", "_domain")
    # NumPy's scalars then leave `*` to this class.
    __array_ufunc__ = None

    def __init__(self, target: Space, source: Space, multiplier: Any = 0, **parts: Any) -> None:
        if not (isinstance(target, Space) and isinstance(source, Space)):
            raise OperatorError("the target and source must be spaces, such as domain.L2(x)")
        if target.domain != source.domain:
            raise OperatorError(f"the target is on {target.domain}, the source on {source.domain}")
        self._core = kernels.build(target, source, {"multiplier": multiplier, **parts})
        self._domain = target.domain

    @classmethod
    def _wrap(cls, core: Operator, domain: Domain | None = None) -> PI:
        self = cls.__new__(cls)
        self._core, self._domain = core, domain or Domain._wrap(core.box)
        return self

    def _like(self, core: Operator) -> PI:
        return PI._wrap(core, self._domain)

    @staticmethod
    def identity(space: Space) -> PI:
        return PI(space, space, 1)

    @staticmethod
    def zero(target: Space, source: Space | None = None) -> PI:
        return PI(target, target if source is None else source)

    @staticmethod
    def block(rows: Sequence[Sequence[PI | int]]) -> PI:
        """A matrix of operators. 0 stands for a zero block beside ones that fix its spaces."""
        if not (rows and all(isinstance(r, list | tuple) and len(r) == len(rows[0]) for r in rows)):
            raise OperatorError("give the blocks as rows of equal length: [[P, Q], [0, R]]")
        cells = {(i, j): cell for i, row in enumerate(rows) for j, cell in enumerate(row)}
        blocks = {at: cell for at, cell in cells.items() if isinstance(cell, PI)}
        zeros = {at for at, cell in cells.items() if is_scalar(cell) and cell == 0}
        if stray := [at for at in cells if at not in blocks and at not in zeros]:
            raise OperatorError(f"block {list(stray[0])} is neither a PI operator nor 0")
        targets = {i: block.target for (i, _), block in reversed(blocks.items())}
        sources = {j: block.source for (_, j), block in reversed(blocks.items())}
        if len(targets) < len(rows) or len(sources) < len(rows[0]):
            raise OperatorError("a row or column has only 0, so no space; put PI.zero(...) in it")
        domain = targets[0].domain
        entries: dict[Position, Tensor] = {}
        for (i, j), block in blocks.items():
            if block.domain != domain:
                raise OperatorError(f"block {[i, j]} is on {block.domain}, not on {domain}")
            if (block.target, block.source) != (targets[i], sources[j]):
                raise OperatorError(
                    f"block {[i, j]} maps {block.source} to {block.target}, but its column and "
                    f"row need {sources[j]} to {targets[i]}"
                )
            down = sum(len(targets[n]) for n in range(i))
            across = sum(len(sources[n]) for n in range(j))
            entries |= {(a + down, b + across): e for (a, b), e in block._core.entries.items()}
        target, source = (
            tuple(c for n in sorted(spaces) for c in spaces[n]._core)
            for spaces in (targets, sources)
        )
        return PI._wrap(Operator(domain._box, target, source, entries), domain)

    @property
    def domain(self) -> Domain:
        return self._domain

    @property
    def target(self) -> Space:
        return Space(self._domain, self._core.target)

    @property
    def source(self) -> Space:
        return Space(self._domain, self._core.source)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of scalar components of the target and the source."""
        return len(self._core.target), len(self._core.source)

    def __getitem__(self, index: Any) -> PI:
        """`P[rows, columns]` or `P[rows]`, by scalar components: numbers, slices or lists."""
        return self._like(self._core.block(*self._selected(index)))

    def _selected(self, index: Any) -> tuple[list[int], list[int]]:
        pair = index if isinstance(index, tuple) else (index, slice(None))
        if len(pair) != 2:
            raise OperatorError("an operator has rows and columns: write P[i, j]")
        rows, columns = map(_selection, pair, self.shape)
        return rows, columns

    def __add__(self, other: PI) -> PI:
        if not isinstance(other, PI):
            return NotImplemented
        return self._like((self._core + other._core).simplified())

    def __sub__(self, other: PI) -> PI:
        return self + -other if isinstance(other, PI) else NotImplemented

    def __neg__(self) -> PI:
        return self._like(-self._core)

    def __mul__(self, factor: Any) -> PI:
        if isinstance(factor, PI):
            raise OperatorError("* scales an operator; compose two with @")
        if not is_scalar(factor):
            return NotImplemented
        return self._like(self._core * self._domain._read(factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> PI:
        if not is_scalar(divisor):
            return NotImplemented
        if not (value := self._domain._read(divisor)):
            raise OperatorError("cannot divide an operator by zero")
        return self._like(self._core * (1 / value))

    def __matmul__(self, inner: PI) -> PI:
        if not isinstance(inner, PI):
            return NotImplemented
        return self._like((self._core @ inner._core).simplified())

    def equals(self, other: PI) -> bool:
        """Whether spaces and kernels are exactly the same, for all values of the parameters."""
        if not isinstance(other, PI) or (self.target, self.source) != (other.target, other.source):
            return False
        return (self._core - other._core).is_zero()

    def __eq__(self, other: object) -> bool:
        return self.equals(other) if isinstance(other, PI) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.target, self.source))

    def _compared(self, other: Any, sign: int) -> Any:
        """An expression in variables makes the constraint itself."""
        node = constant(self._core, GIVEN) * sign
        if isinstance(other, PI):
            node -= constant(other._core, GIVEN) * sign
        elif not is_scalar(other):
            return NotImplemented
        elif value := self.domain._read(other):
            node -= constant(PI.identity(self.target)._core, PICK) * (value * sign)
        return inequality(node, self.source, self.target)

    def __ge__(self, other: Any) -> Any:
        """A constraint for an `LPI`."""
        return self._compared(other, 1)

    def __le__(self, other: Any) -> Any:
        return self._compared(other, -1)

    def adjoint(self) -> PI:
        """P*, with <v, P u> = <P* v, u>."""
        return self._like(self._core.adjoint())

    @property
    def H(self) -> PI:
        """The adjoint."""
        return self.adjoint()

    def inverse(self) -> PI:
        """The inverse of a multiplier with a constant determinant plus integrals of finite rank."""
        return self._like(inverse(self._core))

    def diff(self, variable: Any, order: int = 1) -> PI:
        """u -> d^order/dx^order (P u). P must have no multiplier along x."""
        if not isinstance(order, int) or order < 0:
            raise OperatorError(f"the order is {shorten(order)}; give 0, 1, 2, ...")
        require(order, MAX_ORDER, "the order of a derivative", "lower it")
        return self._like(self._core.derivative(self._domain._axis(variable), order).simplified())

    def at(self, variable: Any, end: Any) -> PI:
        """u -> the boundary value of P u at x = end. P must have no multiplier along x."""
        k, value = self._domain._axis(variable), self._domain._read(end)
        interval = self._core.box.axes[k]
        if value not in (interval.low, interval.high):
            raise OperatorError(f"{end} is not an end of the interval of {variable}")
        return self._like(self._core.trace(k, int(value == interval.high)).simplified())

    def __call__(self, function: Any) -> Any:
        """P u, for a SymPy expression or a column of them."""
        return functions.apply(self._domain, self._core, function)

    def kernels(self) -> dict[str, Any]:
        """The nonzero kernels as matrices, so that `PI(P.target, P.source, **P.kernels()) == P`."""
        return kernels.read(self._domain, self._core)

    def _printed(self, printer: Callable[..., str]) -> str:
        return printer(self._core, domain=self._domain)

    def __repr__(self) -> str:
        return self._printed(printing.text)

    def latex(self) -> str:
        return self._printed(printing.latex)

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"


def is_scalar(value: object) -> bool:
    return isinstance(value, numbers.Real | sympy.Expr) and not getattr(value, "is_Matrix", False)


def _selection(index: Any, count: int) -> list[int]:
    every = range(count)
    if isinstance(index, slice):
        return list(every[index])
    wanted = list(index) if isinstance(index, list | range) else [index]
    if stray := [n for n in wanted if not -count <= n < count]:
        raise IndexError(f"there is no component {stray[0]} among {count}")
    chosen = [every[n] for n in wanted]
    if len(set(chosen)) < len(chosen):
        raise OperatorError("a component is selected twice; repeat it with PI.block")
    return chosen
