"""Show that each guard of the checker has a test that fails without it.

    python .ci/guards.py [PYTEST ARGUMENTS]

A guard is the condition of a `require`, or of an `if` that raises; in the existence rules, also one
that answers no. The tests run once. Whenever a guard acts in one, that test runs again without it.
"""

import ast
import signal
import sys
from importlib.abc import MetaPathFinder
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TRUSTED = ("piec.proof.", "piec.audit.", "piec.facts.", "piec.pie.serial", "piec.pie.corners")
TRUSTED += ("piec.pie.bernstein", "piec.pie.polynomials")
UNTRUSTED = ("prover", "repair", "functional", "numerical")
TESTS = ["tests/proof", "tests/audit", "tests/operators/test_lpi_proofs.py"]
#: A test that takes this many seconds without a guard needs it too.
PATIENCE = 30

guards, acted, needed, disabled = set(), set(), set(), set()


def watched(name, value, passing):
    """The value of a condition, which lets the check go on if it is `passing`."""
    if bool(value) == passing:
        return value
    acted.add(name)
    return passing if name in disabled else value


class Watcher(ast.NodeTransformer):
    def __init__(self, path):
        self.path, self.answers = Path(path).relative_to(ROOT), "existence" in path

    def watch(self, node, passing):
        """Each part of `a and b` that must hold is a guard, as is each of a failing `a or b`."""
        if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And) == passing:
            return ast.BoolOp(node.op, [self.watch(part, passing) for part in node.values])
        name = f"{self.path}:{node.lineno}: {ast.unparse(node)[:90]}"
        guards.add(name)
        arguments = [ast.Constant(name), node, ast.Constant(passing)]
        return ast.Call(ast.Name("_watched", ast.Load()), arguments, [])

    def visit_Call(self, node):
        self.generic_visit(node)
        if getattr(node.func, "id", "") in ("require", "_require"):
            node.args[0] = self.watch(node.args[0], True)
        return node

    def visit_If(self, node):
        self.generic_visit(node)
        last = node.body[-1]
        refuses = self.answers and ast.unparse(last) in ("return False", "return None")
        if (isinstance(last, ast.Raise) or refuses) and ast.unparse(node.test) != "not condition":
            node.test = self.watch(node.test, False)
        return node

    def visit_Return(self, node):
        self.generic_visit(node)
        if self.answers and isinstance(getattr(node.value, "op", None), ast.And):
            node.value = self.watch(node.value, True)
        return node


class Loader(SourceFileLoader):
    def exec_module(self, module):
        tree = Watcher(self.path).visit(ast.parse(self.get_data(self.path)))
        module._watched = watched
        exec(compile(ast.fix_missing_locations(tree), self.path, "exec"), vars(module))


class Finder(MetaPathFinder):
    def find_spec(self, name, path, target=None):
        if not name.startswith(TRUSTED) or name.endswith(UNTRUSTED):
            return None
        spec = PathFinder.find_spec(name, path)
        spec.loader = Loader(name, spec.origin)
        return spec


def passes(item, *without):
    disabled.update(without)
    signal.alarm(PATIENCE)
    try:
        item.runtest()
    except (Exception, pytest.fail.Exception):
        return False
    finally:
        signal.alarm(0)
        disabled.clear()
    return True


class Plugin:
    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        acted.clear()
        result = yield
        failing = {name for name in acted - needed if not passes(item, name)}
        # A test that cannot run twice shows nothing.
        if failing and passes(item):
            needed.update(failing)
        return result


def main():
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail("too slow"))
    sys.meta_path.insert(0, Finder())
    status = pytest.main(["-q", *(sys.argv[1:] or TESTS)], plugins=[Plugin()])
    print(*sorted(guards - needed), sep="\n")
    print(f"{len(needed)} of {len(guards)} guards have a test that fails without them")
    return status or bool(guards - needed)


if __name__ == "__main__":
    sys.exit(main())
