"""A spec's statements as lines of text, as the user wrote them: `u_t = u_xx + r*u`."""

from __future__ import annotations

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from piec.frontend.spec import Spec

__all__ = ["written"]


def written(spec: Spec) -> tuple[str, ...]:
    """The equations, then the conditions, then the outputs."""
    text = _Printer(spec).doprint
    return (
        *(f"{text(s.lhs)} = {text(s.rhs)}" for s in (*spec.equations, *spec.boundaries)),
        *(f"{name} = {text(s.lhs)}" for name, s in spec.outputs.items()),
    )


class _Printer(StrPrinter):  # type: ignore[misc]
    """Writes derivatives as subscripts, and leaves out the arguments that say nothing."""

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        self._own = {unknown.name: spec.call(unknown).args for unknown in spec.unknowns}

    def _field(self, node: sympy.Expr) -> str | None:
        """A field under any derivatives and substitutions; None for anything else."""
        points, variables = [], []
        while isinstance(node, sympy.Subs):
            points.append(dict(zip(node.variables, node.point, strict=True)))
            node = node.expr
        if isinstance(node, sympy.Derivative):
            if not all(count.is_Integer and count < 20 for _, count in node.variable_count):
                return None
            variables, node = node.variables, node.expr
        own = self._own.get(node.name, ()) if isinstance(node, AppliedUndef) else ()
        if not own or len(own) != len(node.args) or any(node.args.count(v) != 1 for v in variables):
            return None
        letters = [own[node.args.index(variable)].name for variable in variables]
        comma = "," if any(len(letter) > 1 for letter in letters) else ""
        name: str = node.name + f"_{comma.join(letters)}" * bool(letters)
        arguments = node.args
        for point in reversed(points):
            arguments = tuple(argument.xreplace(point) for argument in arguments)
        shown = arguments[1:] if arguments[0] == own[0] else arguments
        return name if arguments == own else f"{name}({self.stringify(shown, ', ')})"

    def _print(self, node: object, **options: object) -> str:
        if isinstance(node, AppliedUndef | sympy.Derivative | sympy.Subs):
            return self._field(node) or self._calculus(node)
        if isinstance(node, sympy.Integral):
            return self._integral(node)
        if isinstance(node, sympy.Dummy):
            return str(node.name)
        if isinstance(node, sympy.Float) and node._prec <= 53 and 1e-300 < abs(node) < 1e300:
            return f"{float(node):.15g}"
        return str(super()._print(node, **options))

    def _calculus(self, node: sympy.Expr) -> str:
        if isinstance(node, sympy.Derivative):
            steps = (f"d/d{v}" if n == 1 else f"d^{n}/d{v}^{n}" for v, n in node.variable_count)
            return f"{' '.join(steps)}({self._print(node.expr)})"
        if isinstance(node, sympy.Subs):
            pairs = zip(node.variables, node.point, strict=True)
            where = ", ".join(f"{self._print(v)} = {self._print(p)}" for v, p in pairs)
            return f"({self._print(node.expr)} at {where})"
        return f"{node.name}({self.stringify(node.args, ', ')})"

    def _integral(self, node: sympy.Integral) -> str:
        text = self.parenthesize(node.function, PRECEDENCE["Add"])
        for variable, *ends in node.limits:
            limits = "^".join(self.parenthesize(end, PRECEDENCE["Pow"]) for end in ends)
            text = f"int_{limits} {text} d{self._print(variable)}"
        return f"({text})"
