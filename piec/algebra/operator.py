"""Matrices of PI operators between products of L2 spaces, in any number of variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from piec.algebra import axis, tensors
from piec.algebra.axis import IDENTITY, MEAN, AxisOperator, Scaled
from piec.algebra.domain import Box, Component, Space
from piec.algebra.scalars import ONE, Scalar
from piec.algebra.tensors import Factors, Tensor
from piec.errors import OperatorError

Position = tuple[int, int]


def describe(box: Box, space: Space) -> str:
    """A space in words, such as `R x L2[x,y]^2`."""
    names = [f"L2[{','.join(box.axes[k].name for k in c)}]" if c else "R" for c in space]
    runs: list[tuple[str, int]] = []
    for name in names:
        count = runs.pop()[1] if runs and runs[-1][0] == name else 0
        runs.append((name, count + 1))
    return " x ".join(name if n == 1 else f"{name}^{n}" for name, n in runs) or "{0}"


@dataclass(frozen=True, eq=False)
class Operator:
    """A map from `source` to `target`. Entries that are zero are left out.

    Entries act on the functions pulled back to the unit box. Derivatives and adjoints are those
    of `box`, so they bring in its lengths.
    """

    box: Box
    target: Space
    source: Space
    entries: dict[Position, Tensor]

    @staticmethod
    def of(
        box: Box,
        target: Space,
        source: Space,
        terms: Iterable[tuple[Position, tuple[Factors, Scalar]]],
    ) -> Operator:
        """The sum of some terms."""
        grouped: dict[Position, list[tuple[Factors, Scalar]]] = defaultdict(list)
        for position, term in terms:
            grouped[position].append(term)
        sums = ((position, tensors.collect(group)) for position, group in grouped.items())
        return Operator(box, target, source, {position: sum_ for position, sum_ in sums if sum_})

    @staticmethod
    def identity(box: Box, space: Space) -> Operator:
        entries: dict[Position, Tensor] = {
            (i, i): {tuple(IDENTITY if k in own else MEAN for k in range(len(box.axes))): ONE}
            for i, own in enumerate(space)
        }
        return Operator(box, space, space, entries)

    @staticmethod
    def matrix(box: Box, component: Component, numbers: Sequence[Sequence[Scalar]]) -> Operator:
        """A matrix that acts pointwise on copies of one component."""
        (factors,) = Operator.identity(box, (component,)).entries[0, 0]
        entries: dict[Position, Tensor] = {
            (i, j): {factors: c} for i, row in enumerate(numbers) for j, c in enumerate(row) if c
        }
        return Operator(box, (component,) * len(numbers), (component,) * len(numbers[0]), entries)

    @staticmethod
    def stack(box: Box, source: Space, parts: Iterable[Operator]) -> Operator:
        """The parts one above the other."""
        target: list[Component] = []
        entries: dict[Position, Tensor] = {}
        for part in parts:
            part._require(box, part.source, source, "stack")
            entries |= {(i + len(target), j): entry for (i, j), entry in part.entries.items()}
            target += part.target
        return Operator(box, tuple(target), source, entries)

    def _require(self, box: Box, own: Space, other: Space, verb: str) -> None:
        if box is not self.box and box != self.box:
            raise OperatorError(f"cannot {verb} operators on different domains")
        if own != other:
            spaces = f"{describe(self.box, own)} is not {describe(box, other)}"
            raise OperatorError(f"cannot {verb} these operators: {spaces}")

    def terms(self) -> Iterable[tuple[Position, tuple[Factors, Scalar]]]:
        return ((at, term) for at, entry in self.entries.items() for term in entry.items())

    def map(self, rule: Callable[[Tensor], Tensor], target: Space | None = None) -> Operator:
        """Apply a rule to each entry."""
        changed = ((position, rule(entry)) for position, entry in self.entries.items())
        entries = {position: entry for position, entry in changed if entry}
        return Operator(self.box, self.target if target is None else target, self.source, entries)

    def map_scalars(self, rule: Callable[[Scalar], Scalar]) -> Operator:
        return self.map(lambda entry: tensors.collect((f, rule(c)) for f, c in entry.items()))

    def __add__(self, other: Operator) -> Operator:
        self._require(other.box, self.target, other.target, "add")
        self._require(other.box, self.source, other.source, "add")
        return Operator.of(self.box, self.target, self.source, [*self.terms(), *other.terms()])

    def __mul__(self, factor: Scalar | int) -> Operator:
        return self.map_scalars(lambda c: c * factor)

    def __neg__(self) -> Operator:
        return self * -1

    def __sub__(self, other: Operator) -> Operator:
        return self + -other

    def __matmul__(self, inner: Operator) -> Operator:
        self._require(inner.box, self.source, inner.target, "compose")
        rows: dict[int, list[tuple[int, Tensor]]] = defaultdict(list)
        for (middle, j), entry in inner.entries.items():
            rows[middle].append((j, entry))
        terms = (
            ((i, j), term)
            for (i, middle), left in self.entries.items()
            for j, right in rows[middle]
            for term in tensors.products(left, right)
        )
        return Operator.of(self.box, self.target, inner.source, terms)

    def adjoint(self) -> Operator:
        volume = self.box.volume
        terms = (
            ((j, i), (factors, c * volume(self.target[i]) / volume(self.source[j])))
            for (i, j), entry in self.entries.items()
            for factors, c in tensors.adjoint(entry).items()
        )
        return Operator.of(self.box, self.source, self.target, terms)

    def block(self, rows: Sequence[int], columns: Sequence[int] | None = None) -> Operator:
        """Some rows and columns, none of them twice."""
        columns = range(len(self.source)) if columns is None else columns
        down, across = ({old: new for new, old in enumerate(kept)} for kept in (rows, columns))
        entries = {
            (down[i], across[j]): entry
            for (i, j), entry in self.entries.items()
            if i in down and j in across
        }
        target, source = tuple(self.target[i] for i in rows), tuple(self.source[j] for j in columns)
        return Operator(self.box, target, source, entries)

    def row(self, index: int) -> Operator:
        return self.block([index])

    def extended(self, component: Component) -> Operator:
        """The same values as functions of more variables, constant along the new ones."""
        return Operator(self.box, (component,) * len(self.target), self.source, self.entries)

    def along(self, k: int, rule: Callable[[AxisOperator], Scaled], keep: bool = True) -> Operator:
        """Apply a linear rule to each factor of axis k. Unless `keep`, the image lacks the axis."""
        target = tuple(tuple(sorted({*c, k} if keep else {*c} - {k})) for c in self.target)
        return self.map(lambda entry: tensors.along(entry, k, rule), target)

    def then(self, k: int, step: Scaled, keep: bool = True) -> Operator:
        """Apply a one-axis operator afterwards. Unless `keep`, its image lacks the axis."""

        def rule(factor: AxisOperator) -> Scaled:
            scale, composed = axis.compose(step[1], factor)
            return scale * step[0], composed

        return self.along(k, rule, keep)

    def is_smooth(self, k: int) -> bool:
        """Whether every image is differentiable along axis k."""
        return all(tensors.is_smooth(entry, k) for entry in self.entries.values())

    def _require_smooth(self, k: int, what: str) -> None:
        if not self.is_smooth(k):
            name = self.box.axes[k].name
            raise OperatorError(
                f"the operator has a multiplier along {name}, so its {what} in {name} is not a "
                "PI operator"
            )

    def derivative(self, k: int, order: int = 1) -> Operator:
        """d/dx_k afterwards, `order` times."""
        if order == 0:
            return self
        self._require_smooth(k, "derivative")
        once = self.map(lambda entry: tensors.along(entry, k, axis.derivative))
        return (once * (ONE / self.box.axes[k].length)).derivative(k, order - 1)

    def trace(self, k: int, end: int) -> Operator:
        """The value at the low (0) or high (1) end of axis k."""
        self._require_smooth(k, "boundary value")
        return self.along(k, partial(axis.trace, end=end), keep=False)

    def simplified(self) -> Operator:
        return self.map(tensors.simplify)

    def merged(self) -> Operator:
        """With the terms added up that differ along one axis only. It is cheaper to compose."""
        return self.map(tensors.merge)

    def is_zero(self) -> bool:
        return not any(tensors.expand(entry) for entry in self.entries.values())
