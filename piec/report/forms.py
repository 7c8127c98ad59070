"""A quadratic form as a formula: its integrals, then their kernels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from flint import fmpq

from piec.algebra.scalars import evaluate
from piec.pie.atoms import Derivative
from piec.pie.system import System
from piec.pie.words import signed_sum
from piec.report.integrals import Argument, Extent, Integral, Reach
from piec.report.page import Formulas, Item, PageWriter

__all__ = ["FormWriter", "unknown_of"]

#: The most integrals, and the most terms of their kernels, that are written out.
_INTEGRALS, _TERMS = 24, 240


def unknown_of(system: System, part: Derivative) -> Argument:
    """The system must have no parameter."""
    field = system.states[part.field]
    ends = (system.ends(field.name, k) for k in range(len(system.axes)))
    stretches = tuple(Extent(evaluate(low, ()), evaluate(high, ())) for low, high in ends)
    return Argument(field, stretches, part.orders)


class FormWriter(PageWriter):
    def _affine(self, variable: str, slope: fmpq, offset: fmpq) -> str:
        near = self.notation.near
        first = variable if slope == 1 else self.notation.product([near(slope), variable])
        return signed_sum([first, near(offset)]) if offset else first

    def _shifted(self, variable: str, stretch: Extent) -> str:
        moved = self._affine(variable, fmpq(1), -stretch.origin)
        return f"({moved})" if stretch.origin else moved

    def polynomial(
        self,
        coefficients: Mapping[tuple[int, ...], Decimal],
        variables: Sequence[str],
        stretches: Sequence[Extent],
    ) -> str:
        notation, bases = self.notation, list(map(self._shifted, variables, stretches))
        return signed_sum(
            notation.product(
                [notation.decimal(c), *(notation.power(bases[k], n) for k, n in enumerate(p) if n)]
            )
            for p, c in coefficients.items()
        )

    def interval(self, variable: str, stretch: Extent) -> str:
        return f"{variable}{self.notation.member}[{', '.join(map(self.notation.near, stretch))}]"

    def _inner(self, term: Integral) -> list[str]:
        """The variable s along each axis. It needs no new name where there is no x."""
        pairs = enumerate(zip(self.dummies, self.variables, strict=True))
        return [dummy if k in term.left.field.axes else x for k, (dummy, x) in pairs]

    def _integral(self, term: Integral, kernel: str) -> str:
        notation, (left, right, reaches, _) = self.notation, term
        places, limits = self._inner(term), []
        for k in left.field.axes:
            limits.append((*map(notation.near, left.stretches[k]), self.variables[k]))
        for k in right.field.axes:
            # The point of the right one's piece that answers to x in the left one's.
            here, there = left.stretches[k], right.stretches[k]
            slope = there.length / here.length
            image = self._affine(self.variables[k], slope, there.low - slope * here.low)
            low, high = map(notation.near, there)
            if reaches[k] == Reach.SAME:
                places[k] = image
            else:
                ends = {Reach.BELOW: (low, image), Reach.ABOVE: (image, high)}
                limits.append((*ends.get(reaches[k], (low, high)), places[k]))
        first, second = (
            self.value(left.field, left.orders, self.variables),
            self.value(right.field, right.orders, places),
        )
        pair = [notation.power(first, 2)] if first == second else [first, second]
        constant = not any(map(any, term.kernel))
        body = notation.product(pair if constant else [kernel, *pair])
        for low, high, variable in reversed(limits):
            body = notation.integral(low, high, body, variable)
        return notation.product([kernel, body]) if constant else body

    def form(self, name: str, terms: Sequence[Integral]) -> Iterator[Item]:
        """`name` = the integrals. Of long kernels, only the shortest are written out."""
        notation, letter = self.notation, self.notation.name(self.unused("PQRMN"))
        summands: list[str] = []
        kernels: list[tuple[str, str, Integral]] = []
        for term in terms[:_INTEGRALS]:
            variables = [*self.variables, *self._inner(term)]
            stretches = term.left.stretches + term.right.stretches
            kernel = self.polynomial(term.kernel, variables, stretches)
            if used := [x for k, x in enumerate(variables) if any(n[k] for n in term.kernel)]:
                label = notation.call(notation.subscript(letter, [str(len(kernels) + 1)]), used)
                kernels.append((label, kernel, term))
                kernel = label
            summands.append(self._integral(term, kernel))
        yield Formulas([f"{name} = {signed_sum(summands)}" + " + ..." * (len(terms) > _INTEGRALS)])
        lengths = sorted(len(term.kernel) for _, _, term in kernels)
        fitting = (n for n in lengths if sum(m for m in lengths if m <= n) <= _TERMS)
        longest = max(fitting, default=0)
        if kernels:
            yield "where"
            yield Formulas(
                [
                    f"{label} = {kernel}"
                    if len(term.kernel) <= longest
                    else label + notation.phrase(_described(term))
                    for label, kernel, term in kernels
                ]
            )
        if len(terms) > _INTEGRALS:
            yield f"These are the {_INTEGRALS} simplest of its {len(terms)} terms."


def _described(term: Integral) -> str:
    degree = max(map(sum, term.kernel))
    return f" is a polynomial of degree {degree} with {len(term.kernel)} terms"
