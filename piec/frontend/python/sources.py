"""Python source files as editors save them, and the modules that lie beside a spec."""

from __future__ import annotations

import ast
import codecs
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, ModuleType

from piec.errors import SpecError
from piec.frontend.python.carets import check_carets
from piec.frontend.python.sums import NAMES, with_exact_sums

__all__ = ["compile_file", "local_imports"]

# The mark of UTF-32 begins with that of UTF-16, so it goes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
#: A file beside a spec never stands in for one of these.
_RESERVED = {
    *sys.stdlib_module_names,
    "__main__",
    "flint",
    "mpmath",
    "numpy",
    "piec",
    "scipy",
    "sympy",
}


def _decode(data: bytes, name: str) -> str:
    encoding = next((encoding for marks, encoding in _MARKS if data.startswith(marks)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding) if encoding else decode_source(data)
    except (UnicodeError, SyntaxError, LookupError):
        valid = data.decode("utf-8", "replace").partition("\ufffd")
        line = valid[0].count("\n") + 1 if valid[1] else 1
        raise SpecError(
            "the file is not text in a known encoding; save it as UTF-8", f"{name}:{line}"
        ) from None


def compile_file(path: Path, exact_sums: bool = True) -> CodeType:
    """Compile a file as it is now. Cached bytecode can miss an edit within the same second.

    With `exact_sums`, the code needs `sums.NAMES` among its globals.
    """
    text = _decode(path.read_bytes(), path.name)
    if "\0" in text:
        raise SpecError("the file is not Python source; save it as UTF-8 text", f"{path.name}:1")
    tree = ast.parse(text, str(path))
    check_carets(tree, tree, path.name)
    if exact_sums:
        # A sum of hundreds of terms is too deep to rewrite, and `numbers.real` still checks it.
        with suppress(RecursionError):
            return compile(with_exact_sums(tree), str(path), "exec", dont_inherit=True)
    return compile(text, str(path), "exec", dont_inherit=True)


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return compile_file(Path(self.path))

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(NAMES)
        super().exec_module(module)


class _Finder:
    """Finds the modules in one folder, and remembers which were asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.names: set[str] = set()
        self.files: list[Path] = []

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if top in _RESERVED or (path is not None and top not in self.names):
            return None
        places = [str(self.folder)] if path is None else list(path)
        for place in places:
            sys.path_importer_cache.pop(place, None)
        found = PathFinder.find_spec(name, places)
        # As in Python, a folder with no __init__.py yields to an installed package.
        if found is None or (not found.origin and path is None and _is_installed(name)):
            return None
        self.names.add(top)
        if found.origin and isinstance(found.loader, SourceFileLoader):
            found.loader = _Loader(name, found.origin)
            self.files.append(Path(found.origin))
        return found


def _is_installed(name: str) -> bool:
    found = PathFinder.find_spec(name)
    return bool(found and found.origin)


@contextmanager
def local_imports(folder: Path) -> Iterator[list[Path]]:
    """Let the block import afresh from `folder`. Yields the files that it takes from there."""
    finder, search_path = _Finder(folder), list(sys.path)
    stems = {file.stem for file in folder.glob("*.py")} - _RESERVED
    hidden = {name: sys.modules.pop(name) for name in stems & sys.modules.keys()}
    sys.meta_path.insert(0, finder)
    try:
        yield finder.files
    finally:
        sys.meta_path.remove(finder)
        sys.path[:] = search_path
        for name in [name for name in sys.modules if name.partition(".")[0] in finder.names]:
            del sys.modules[name]
        sys.modules.update(hidden)
