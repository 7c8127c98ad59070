"""A spec as Python source that stands alone, and the model that this source makes."""

from __future__ import annotations

import keyword
import re
import tempfile
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from piec.frontend import loader
from piec.frontend.model import Model
from piec.frontend.numbers import real
from piec.frontend.spec import Spec, Statement

_RESERVED = {"sympy", "model", "Model", "exact", *keyword.kwlist}
_WIDTH = 100


def quoted(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def model_of(source: str, file_name: str) -> Model:
    """What `piec solve` would read from a file with this source."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, file_name)
        path.write_text(source, encoding="utf-8")
        return loader.load(path)


class SourcePrinter(StrPrinter):  # type: ignore[misc]
    """SymPy expressions as the code that makes them. Every number in that code is exact.

    Symbols and fields are first printed as `_0_`, `_1_`, ...; every other name is then SymPy's.
    """

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        self._arguments = {unknown.name: spec.call(unknown).args for unknown in spec.unknowns}
        #: The Python variable of each symbol, and of each field by its name.
        self.variables: dict[sympy.Symbol | str, str] = {}

    def variable(self, key: sympy.Symbol | str) -> str:
        if key not in self.variables:
            name = unicodedata.normalize("NFKC", key if isinstance(key, str) else key.name)
            name = "".join(c if f"a{c}".isidentifier() else "_" for c in name).strip("_")
            name = name if name.isidentifier() else f"a{name}"
            while name in _RESERVED or name in self.variables.values():
                name += "_"
            self.variables[key] = name
        return self.variables[key]

    def code(self, expression: sympy.Expr) -> str:
        def resolved(word: re.Match[str]) -> str:
            if word[1]:
                return list(self.variables.values())[int(word[1])]
            return word[0] if word[0] in ("exact", "True", "False") else f"sympy.{word[0]}"

        return re.sub(
            r"_(\d+)_|(?<![.\w])[A-Za-z]\w*(?!\w*=[^=])", resolved, self.doprint(expression)
        )

    def _mark(self, key: sympy.Symbol | str) -> str:
        self.variable(key)
        return f"_{list(self.variables).index(key)}_"

    def _print(self, node: object, **options: object) -> str:
        if isinstance(node, sympy.Symbol):
            return self._mark(node)
        if isinstance(node, AppliedUndef):
            pairs = zip(self._arguments[node.name], node.args, strict=True)
            return self._mark(node.name) + self._subs({a: b for a, b in pairs if a != b})
        if isinstance(node, sympy.Subs):
            points = dict(zip(node.variables, node.point, strict=True))
            return str(self.parenthesize(node.expr, PRECEDENCE["Func"], True)) + self._subs(points)
        if isinstance(node, sympy.Derivative):
            steps = [part for v, n in node.variable_count for part in ((v,) if n == 1 else (v, n))]
            if isinstance(node.expr, AppliedUndef):
                return f"{self._print(node.expr)}.diff({self.stringify(steps, ', ')})"
            return f"Derivative({self.stringify([node.expr, *steps], ', ')})"
        if isinstance(node, sympy.Float):
            value = real(node)
            short = f"{float(value):.12g}"
            if sympy.Rational(short) != sympy.Rational(str(value)):
                short = str(value)
            return f'exact("{short}")'
        if isinstance(node, sympy.Rational) and not node.is_Integer:
            return f"exact({node.p}, {node.q})"
        return str(super()._print(node, **options))

    def _subs(self, points: Mapping[sympy.Expr, sympy.Expr]) -> str:
        pairs = [(self._print(old), self._print(new)) for old, new in points.items()]
        if len(pairs) < 2:
            return "".join(f".subs({old}, {new})" for old, new in pairs)
        swaps = any(new.has(*(points.keys() - {old})) for old, new in points.items())
        table = ", ".join(f"{old}: {new}" for old, new in pairs)
        return f".subs({{{table}}}{', simultaneous=True' * swaps})"


class Script:
    """The source of a spec. The fields in `defined` are not declared, but are given formulas."""

    def __init__(self, spec: Spec, defined: Mapping[str | sympy.Symbol, sympy.Expr]) -> None:
        self._spec, self._defined = spec, defined
        self._printer = SourcePrinter(spec)
        self._lines: list[str] = []
        self._declarations = list(self._declared())
        self._known = set(self._printer.variables)

    def _declared(self) -> Iterable[str]:
        spec, name, code = self._spec, self._printer.variable, self._printer.code
        yield f"{name(spec.time)} = model.time"
        for symbol, value in spec.parameters.items():
            default = str(value) if value.q == 1 else code(_decimal(sympy.Rational(str(value))))
            yield f"{name(symbol)} = model.parameter({quoted(symbol.name)}, default={default})"
        for interval in spec.intervals:
            label, ends = quoted(interval.symbol.name), map(code, (interval.low, interval.high))
            yield f"{name(interval.symbol)} = model.space({label}, {', '.join(ends)})"
        for unknown in spec.unknowns:
            if unknown.name not in self._defined:
                arguments = ", ".join(
                    [quoted(unknown.name), *map(code, spec.call(unknown).args[1:])]
                )
                yield f"{name(unknown.name)} = model.{unknown.kind}({arguments})"

    def section(self, comment: str = "") -> None:
        self._lines += ["", f"# {comment}"] if comment else [""]

    def definitions(self) -> None:
        for name, formula in self._defined.items():
            start = f"{self._printer.variable(name)} = "
            code = self._printer.code(formula) if formula != 0 else "exact(0)"
            fits = len(start + code) <= _WIDTH
            self._lines.append(start + (code if fits else f"(\n{_wrapped(code)}\n)"))
            self._known.add(name)

    def statements(self, method: str, statements: Iterable[Statement]) -> None:
        for statement in statements:
            self._call(method, *map(self._printer.code, (statement.lhs, statement.rhs)))

    def signals(self, method: str, signals: Mapping[str, Statement]) -> None:
        for name, statement in signals.items():
            self._call(method, quoted(name), self._printer.code(statement.lhs))

    def plant(self) -> None:
        self.statements("equation", self._spec.equations)
        self.statements("boundary", self._spec.boundaries)
        self.signals("output", self._spec.outputs)

    def _call(self, method: str, first: str, second: str) -> None:
        line = f"model.{method}({first}, {second})"
        if len(line) > _WIDTH:
            line = f"model.{method}(\n    {first},\n{_wrapped(second)},\n)"
        self._lines.append(line)

    def source(self, title: str = "A plant.") -> str:
        variables = self._printer.variables
        dummies = [
            f'{v} = sympy.Symbol("{v}")' for k, v in variables.items() if k not in self._known
        ]
        lines = [f'"""{title}"""', "", "import sympy", "", "from piec import Model", ""]
        lines += ["exact = sympy.Rational", "model = Model()", *self._declarations, *dummies]
        return "\n".join([*lines, *self._lines, ""])


def _decimal(number: sympy.Rational) -> sympy.Expr:
    """A float, where that is printed as the same number."""
    return (
        sympy.Float(float(number)) if sympy.Rational(f"{float(number):.12g}") == number else number
    )


def _wrapped(code: str) -> str:
    """A long sum, broken before its outermost signs."""
    terms: list[str] = []
    depth = 0
    for part in re.split(r" (?=[-+] )", code):
        if depth:
            terms[-1] += f" {part}"
        else:
            terms.append(part)
        depth += part.count("(") - part.count(")")
    lines = ["   "]
    for term in terms:
        if len(lines[-1]) + len(term) >= _WIDTH - 1 and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {term}"
    return "\n".join(lines)
