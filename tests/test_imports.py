"""Imports point one way, and the layers that a generated package needs stay light."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import piec

ROOT = Path(piec.__file__).parent
#: Lowest first. "*" stands for the driver and every other top-level module.
LAYERS = [
    {"errors", "limits", "reading", "files", "templates", "clock", "display"},
    *({name} for name in ["algebra", "pie", "facts", "audit", "proof", "sdp", "ir", "lpi"]),
    *({name} for name in ["spectral", "kernels", "plotting", "simulation", "report"]),
    *({name} for name in ["packaging", "queries", "runtime", "codegen"]),
    *({name} for name in ["frontend", "operators", "*", "synthesis", "cli"]),
]
#: SciPy itself reads Cython's version, so it is the compiler proper that must stay out.
HEAVY = {"sympy", "jinja2", "cvxpy", "Cython.Compiler.Main", "matplotlib"}
SOURCES = sorted(path.relative_to(ROOT) for path in ROOT.rglob("*.py"))


def layer(name):
    known = any(name in names for names in LAYERS)
    return next(k for k, names in enumerate(LAYERS) if (name if known else "*") in names)


def imported(source):
    """The top-level parts of piec that a source imports anywhere, even inside a function."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "write imports in full"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        parts = (name.split(".")[1] for name in names if name.startswith("piec."))
        yield from (part for part in parts if part != "__version__")


def upward(path, source):
    own = layer(path.parts[0].removesuffix(".py"))
    return [name for name in imported(source) if layer(name) > own]


def test_imports_point_one_way():
    sources = [path for path in SOURCES if str(path) not in ("__init__.py", "__main__.py")]
    found = {str(path): upward(path, (ROOT / path).read_bytes()) for path in sources}
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize("line", ["from piec import codegen", "def f():\n    import piec.driver"])
def test_an_import_that_points_up_is_found(line):
    assert upward(Path("runtime/module.py"), line)


def module_name(path):
    return ".".join(("piec", *path.with_suffix("").parts)).removesuffix(".__init__")


def circles(sources):
    """One circle among these modules, if there is any. Importing a folder does not count."""
    graph = {}
    for name, source in sources.items():
        graph[name] = set()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom):
                members = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[name] |= {m if m in sources else node.module for m in members}
            elif isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
        graph[name] -= {"piec", name}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_files_import_each_other_in_a_circle():
    assert circles({module_name(path): (ROOT / path).read_bytes() for path in SOURCES}) == []


def test_a_circle_is_found_at_any_depth():
    assert circles(
        {"piec.a.b.c": "from piec.a import d", "piec.a.d": "def f():\n import piec.a.b.c"}
    )


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in SOURCES if path.name != "__init__.py")
    assert {str(folder): n for folder, n in counts.items() if n > 22} == {}


def test_no_name_stands_for_two_classes():
    trees = (ast.parse((ROOT / path).read_bytes()) for path in SOURCES)
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, n in names.items() if n > 1 and name[0] != "_"] == []


def test_the_lower_layers_load_nothing_heavy():
    # These two load their library, and are themselves loaded on use.
    light = [p for p in SOURCES if layer(p.parts[0].removesuffix(".py")) <= layer("runtime")]
    modules = [module_name(path) for path in light if path.stem not in ("cvxpy", "page")]
    code = f"import sys, piec.driver, {', '.join(modules)}; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert HEAVY & set(run.stdout.split()) == set()
