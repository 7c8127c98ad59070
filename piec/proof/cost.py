"""The checker's work, estimated from the sizes in a certificate before any of it is done.

A step is about a microsecond. The weights were fitted to timings, and err on the high side. No
verdict depends on them: they only keep a small file from asking for hours.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from math import prod
from operator import mul

from flint import fmpq, fmpz

from piec.algebra.scalars import Scalar, polynomials
from piec.errors import LimitError
from piec.pie.atoms import Atom, Step
from piec.pie.corners import Ranges
from piec.pie.system import Expression, Formula, System
from piec.proof.exact import Matrix
from piec.proof.layout import Document, Leaf, Split

#: The steps that any certificate may ask for, and those that each stored number adds.
MAX_STEPS, STEPS_PER_NUMBER = 3 * 10**7, 3000
#: Arithmetic on numbers of fewer bits costs no more than the call.
_SHORT = 2000


def _leaves(proof: Leaf | Split) -> Iterator[Leaf]:
    if isinstance(proof, Split):
        yield from _leaves(proof.below)
        yield from _leaves(proof.above)
    else:
        yield proof


def _cuts(proof: Leaf | Split) -> list[fmpq]:
    return [proof.at, *_cuts(proof.below), *_cuts(proof.above)] if isinstance(proof, Split) else []


def _slowdown(bits: int) -> float:
    return float((1 + bits / _SHORT) ** 1.5)


def _common_bits(numbers: Iterable[fmpq]) -> int:
    """The length of a sum of these numbers, which is over their common denominator."""
    common, longest, rest = fmpz(1), 0, 0
    for top, bottom in {(c.p.bit_length(), c.q) for c in numbers}:
        longest = max(longest, top)
        if common.bit_length() < 20 * _SHORT:
            common = common.lcm(bottom)
        else:
            rest += bottom.bit_length()
    return int(longest + common.bit_length() + rest)


def _scalar_bits(scalars: Iterable[Scalar], value_bits: int) -> int:
    """The length of a sum of these scalars, at parameter values of that length."""
    parts = [part for scalar in set(scalars) for part in polynomials(scalar)]
    degree = max((sum(powers) for part in parts for powers, _ in part), default=0)
    return _common_bits(c for part in parts for _, c in part) + degree * value_bits


def _rise(expressions: Iterable[Expression], k: int) -> int:
    factors = (term.factors[k] for expression in expressions for term in expression.terms)
    return max((factor.power + factor.inner for factor in factors), default=0)


class _Estimate:
    """An atom's kernel along one axis has up to `a` powers of x and `b` powers of s."""

    def __init__(self, system: System, value_bits: int) -> None:
        self.system, self.axes = system, range(len(system.axes))
        self.base = [_rise(system.conditions, k) + 1 for k in self.axes]
        self.rise = [_rise(system.expressions, k) for k in self.axes]
        self.terms = [term for expression in system.expressions for term in expression.terms]
        fixed = Counter(
            (source, k)
            for condition in system.conditions
            for source in {term.source for term in condition.terms}
            for k in self.axes
            if k not in condition.axes
        )
        #: For each field, the components of the PIE's state: boundary values may stay free.
        self.components = [
            prod(1 + max(order - fixed[i, k], 0) for k, order in enumerate(field.orders))
            for i, field in enumerate(system.fields)
        ]
        self.orders = [field.orders for field in system.fields]
        highest = sum(map(max, zip(*self.orders, strict=True))) + sum(self.rise) + 1
        ends = (end for axis in system.axes for end in (axis.low, axis.high))
        self.bits = _scalar_bits((term.coefficient for term in self.terms), value_bits)
        self.bits += highest * _scalar_bits(ends, value_bits)

    def conversion(self) -> float:
        """Solving the conditions; an integral along an edge adds an unknown for each power."""
        conditions = self.system.conditions
        unknowns = sum(
            prod(term.factors[k].inner + 1 for k in condition.axes) - 1
            for condition in conditions
            for term in condition.terms
        )
        pieces = sum(prod(order + 1 for order in orders) for orders in self.orders)
        return 200 * pieces + 5 * len(conditions) ** 2 + 20 * unknowns**3

    def equations(self) -> float:
        """Expanding every term, at one control point."""
        monomials = (
            prod(
                (order + base + factor.inner) * (order + base + factor.power)
                for order, base, factor in zip(
                    self.orders[term.source], self.base, term.factors, strict=True
                )
            )
            + 10 * sum(map(len, polynomials(term.coefficient)))
            for term in self.terms
        )
        return 500 + 5 * sum(monomials)

    def _shape(self, order: int, step: Step, k: int) -> tuple[int, int]:
        if step.kind == "moment":
            return step.degree + 1, order + self.base[k] + step.order
        b = max(order - step.order, 0) + self.base[k]
        if step.kind not in ("derivative", "low", "high"):
            return 1, b + step.degree
        return step.degree + (b if step.kind == "derivative" else 1), b

    def kernels(self, atoms: Sequence[Atom], moved: bool, cut: int = 0) -> float:
        """Composing the steps along each axis, and multiplying the results out."""
        steps, sizes = 0.0, []
        for k in self.axes:
            distinct = {(self.orders[atom.field][k], atom.steps[k]) for atom in atoms}
            shapes = [self._shape(order, step, k) for order, step in distinct]
            rise, rights = self.rise[k] * moved, shapes
            if len(self.axes) == 1:
                # Each row is added up first, so it meets one kernel of the largest shape.
                shapes = [self._shape(self.orders[a.field][0], a.steps[0], 0) for a in atoms]
                rights = [(max(a for a, _ in shapes), max(b for _, b in shapes))] * 3
            steps += 0.1 * sum(a * b for a, b in shapes) * sum((a + rise) * b for a, b in rights)
            steps += sum(b for _, b in shapes) * sum(b + rise for _, b in rights)
            steps += 100 * len(shapes) * len(rights)
            sizes.append(max((a + b + rise + cut) * (b + cut) for a, b in shapes))
        return steps + (0.5 * len(atoms) * prod(sizes) if sizes else 0)

    def products(self, atoms: Sequence[Atom], gram: Matrix) -> float:
        """Collecting a product for each entry, and the Cholesky factor."""
        widths = [self.components[atom.field] for atom in atoms]
        rows = (sum(compress(widths, row)) for row in gram)
        pairs = sum(map(mul, widths, rows))
        return float(25 * pairs + len(atoms) ** 3 / 20)

    def states(self, stored: Iterable[dict[tuple[int, ...], fmpq]]) -> float:
        """Applying one operator to stored polynomials, and squaring the result."""
        terms = [term for polynomial in stored for term in polynomial.items()]
        sizes = [1 + max((powers[k] for powers, _ in terms), default=0) for k in self.axes]
        bits = self.bits + _common_bits(c for _, c in terms)
        return prod(sizes) * sum(sizes) * _slowdown(bits)

    def leaf(self, leaf: Leaf) -> float:
        ansatz, corners = leaf.ansatz, len(leaf.slack)
        terms = max(len(rate.terms) for rate in self.system.dynamics)
        algebra = self.conversion() + corners * self.equations()
        sums = 0.0
        for block, gram in zip(ansatz.lyapunov, leaf.lyapunov, strict=True):
            algebra += 2 * corners * self.kernels(block.atoms, moved=True, cut=block.cut)
            sums += corners * (2 + terms**0.5) * self.products(block.atoms, gram)
        if ansatz.lift:
            algebra += corners * self.kernels(ansatz.lift, moved=True)
        for n, block in enumerate(ansatz.slack):
            algebra += self.kernels(block.atoms, moved=False, cut=block.cut)
            sums += sum(self.products(block.atoms, grams[n]) for grams in leaf.slack)
        for (_, degree, _), _, matrix in leaf.multipliers:
            sums += 100 * corners * len(matrix[0]) * len(matrix)
            algebra += corners * (4 * degree + 4) ** (2 * len(self.axes))
        algebra += self.states(leaf.witness) * sum(len(block.atoms) for block in ansatz.lyapunov)
        bits = self.bits + _common_bits(_numbers(leaf))
        return algebra * _slowdown(self.bits) + (sums + algebra / 20) * _slowdown(bits)


def _numbers(leaf: Leaf) -> list[fmpq]:
    matrices = [leaf.lift, *leaf.lyapunov, *(gram for grams in leaf.slack for gram in grams)]
    return [*leaf.constants.values(), *(c for m in matrices for row in m for c in row if c)]


def _size(formula: Formula) -> float:
    """Of a formula with its derivatives written out."""
    if isinstance(formula, str):
        return 1
    size = 1 + sum(map(_size, formula[1:]))
    return min(size * size, 1e30) if formula[0] in ("diff", "increment") else size


def _control_points(scalar: Scalar, ranges: Ranges) -> float:
    """Finding them all, as is done for each length and delay."""
    monomials = [powers for part in polynomials(scalar) for powers, _ in part]
    varying = (k for k, (low, high) in enumerate(ranges) if low != high)
    degrees = [max((m[k] for m in monomials if k < len(m)), default=0) for k in varying]
    return min(prod(n + 1 for n in degrees), 10**30) * len(monomials) * 5 * (1 + sum(degrees))


def steps(document: Document) -> float:
    """About how many microseconds the check takes."""
    values = [end for ends in document.ranges for end in ends] + _cuts(document.proof)
    estimate = _Estimate(document.system, max((c.height_bits() for c in values), default=0))
    system, response = document.system, document.response
    positive = [*(guard.value for guard in system.guards), *(axis.length for axis in system.axes)]
    common = sum(_control_points(scalar, document.ranges) for scalar in positive)
    common += 100 * sum(_size(term.formula) for term in system.nonlinearities)
    if response:
        stored = (p for part in (*response.fields, *response.residual) for p in part)
        common += 20 * len(estimate.terms) * estimate.states(stored)
    return sum(common + estimate.leaf(leaf) for leaf in _leaves(document.proof))


def require_affordable(document: Document) -> None:
    """Raise `LimitError` if the check would take far longer than the file's size explains."""
    stored = sum(len(_numbers(leaf)) for leaf in _leaves(document.proof))
    work, limit = steps(document), MAX_STEPS + STEPS_PER_NUMBER * stored
    if work > limit:
        raise LimitError(
            f"checking this certificate would take about {work:.0e} steps, past the limit of "
            f"{limit:.0e} for its size; its degrees, orders, numbers or control points are far "
            "beyond those that piec writes"
        )
