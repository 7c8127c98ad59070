"""From a spec's text straight to its cached package, without running it or loading SymPy.

A spec is arbitrary Python, so this is allowed only for one that is plainly closed: every module,
builtin and attribute that it names is on a short list of those that read nothing from outside.
Any other spec runs each time.
"""

from __future__ import annotations

import ast
import builtins
import os
import warnings
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from piec.codegen import store
from piec.files import write_whole
from piec.packaging.cache import digest, keep, shelf, touch
from piec.runtime.package import Package

__all__ = ["Shortcut", "is_closed"]

_MODULES = {"fractions", "math", "piec", "sympy"}
_BUILTINS = {"abs", "dict", "enumerate", "float", "int", "len", "list", "max", "min", "range"}
_BUILTINS |= {"reversed", "sum", "tuple", "zip"}
_MEMBERS = {
    *("Model", "time", "space", "parameter", "state", "disturbance", "control"),
    *("equation", "boundary", "output", "diff", "subs", "T", "append", "items"),
    *("Derivative", "Fraction", "Integer", "Integral", "Matrix", "Rational", "Symbol", "symbols"),
    *("E", "cos", "diag", "exp", "eye", "integrate", "log", "ones", "pi", "sin", "sqrt", "zeros"),
    *("measurement", "Abs", "DiracDelta", "Eq", "Heaviside", "I", "Max", "Min", "Piecewise"),
    *("conjugate", "oo", "sign", "tanh"),
}


def _is_closed(node: ast.AST, docstrings: set[ast.AST]) -> bool:
    match node:
        case ast.Import(names=names):
            return all(alias.name in _MODULES for alias in names)
        case ast.ImportFrom(module=module, names=names, level=level):
            return not level and module in _MODULES and all(a.name in _MEMBERS for a in names)
        case ast.Attribute(attr=name):
            return name in _MEMBERS
        case ast.Name(id=name):
            return name in _BUILTINS or not (name.startswith("__") or hasattr(builtins, name))
        case ast.Constant(value=str(text)):
            # SymPy evaluates text that it is given in place of an expression.
            return node in docstrings or "(" not in text
    # The order of a set changes from run to run.
    return not isinstance(node, ast.Set | ast.SetComp)


def is_closed(text: bytes) -> bool:
    """Whether this text alone decides the model. When in doubt, no."""
    try:
        with warnings.catch_warnings(action="ignore"):
            nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False
    docstrings: set[ast.AST] = {node.value for node in nodes if isinstance(node, ast.Expr)}
    return all(_is_closed(node, docstrings) for node in nodes)


class Shortcut:
    """The note in the cache that says which package a spec's text gave."""

    def __init__(self, spec: object, analysis: str, level: int | None) -> None:
        self._spec, self._options = spec, repr((analysis, level))
        self._note = self._locate()

    def _locate(self) -> Path | None:
        if isinstance(self._spec, str | os.PathLike) and os.path.isfile(self._spec):
            with suppress(OSError):
                text, sympy = Path(self._spec).read_bytes(), find_spec("sympy")
                if sympy and sympy.origin and is_closed(text):
                    release = Path(sympy.origin).with_name("release.py").read_bytes()
                    return shelf("specs") / store.key(digest(text, release, self._options))
        return None

    def follow(self, name: str, progress: store.Progress) -> Package | None:
        if self._note is not None:
            with suppress(OSError):
                if (key := self._note.read_bytes()).isalnum():
                    touch(self._note)
                    return store.fetch(key.decode(), name, progress)
        return None

    def record(self, cached: Package) -> None:
        # The spec may have been edited between the two times that it was read.
        if self._note is not None and self._note == self._locate():
            keep(self._note, lambda path: write_whole(path, cached.path.name))
