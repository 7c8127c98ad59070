"""`^` where a power was meant. Python reads `10^4` as 14 and `a*x^2` as `(a*x)^2`, by XOR."""

from __future__ import annotations

import ast
import linecache
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from piec.errors import SpecError
from piec.frontend.location import shorten, user_frame

__all__ = ["check_caller", "check_carets"]

_LOGICAL = (ast.Set, ast.SetComp, ast.Compare, ast.BoolOp)


def check_carets(node: ast.AST, tree: ast.AST, file: str) -> None:
    """Refuse each `^` under `node` that could be a power; `tree` is the whole file."""
    for caret, left, right in _carets(node):
        by_one = isinstance(right, ast.Constant) and right.value == 1
        if not (by_one or _is_logical(left, tree) or _is_logical(right, tree)):
            raise SpecError(
                f"`{shorten(ast.unparse(caret))}` is not a power, as ^ is XOR in Python; "
                "write ** for a power, or operator.xor if XOR is meant",
                f"{Path(file).name}:{caret.lineno}",
            )


def _carets(root: ast.AST) -> Iterator[tuple[ast.BinOp | ast.AugAssign, ast.expr, ast.expr]]:
    pending = [root]
    while pending:
        match node := pending.pop():
            case ast.BinOp(left, ast.BitXor(), right) | ast.AugAssign(left, ast.BitXor(), right):
                yield node, left, right
        pending += reversed(list(ast.iter_child_nodes(node)))


def _is_logical(node: ast.expr, tree: ast.AST) -> bool:
    """Whether it is plainly a set or a truth value, or a name for one."""
    values = [a.value for a in _assignments(node.id, tree)] if isinstance(node, ast.Name) else []
    for value in (node, *values):
        match value:
            case ast.Constant(bool()) | ast.Call(ast.Name("set" | "frozenset" | "bool")):
                return True
        if isinstance(value, _LOGICAL):
            return True
    return False


def _assignments(name: str, tree: ast.AST) -> Iterator[ast.Assign]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and any(name in _names(t) for t in node.targets):
            yield node


def _names(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


@lru_cache(maxsize=8)
def _with_carets(text: str) -> ast.Module | None:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return None
    return tree if any(_carets(tree)) else None


def check_caller() -> None:
    """For a model made in a script or a notebook, where most of the file is no part of the spec.

    This checks the calling statement, and the assignments above it that it draws on.
    """
    frame = user_frame()
    if frame is None:
        return
    file, line = frame.f_code.co_filename, frame.f_lineno
    text = "".join(linecache.getlines(file))
    if "^" not in text or (tree := _with_carets(text)) is None:
        return
    simple = (node for node in ast.walk(tree) if isinstance(node, ast.Expr | ast.Assign))
    statements = [node for node in simple if node.lineno <= line <= (node.end_lineno or 0)]
    for statement in statements:
        check_carets(statement, tree, file)
        for name in sorted(_names(statement.value)):
            above = [a for a in _assignments(name, tree) if a.lineno < statement.lineno]
            if above and (last := max(above, key=lambda a: a.lineno)) not in statements:
                statements.append(last)
