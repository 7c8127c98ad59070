"""Run a spec file, and find its `Model`."""

from __future__ import annotations

import os
import re
import sys
import threading
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType

from piec.errors import InputError, LimitError, SpecError
from piec.frontend.location import shorten
from piec.frontend.model import Model
from piec.frontend.python.sources import compile_file, local_imports
from piec.frontend.python.sums import NAMES

__all__ = ["load"]

# Loading borrows the import system and standard output, which all threads share.
_LOADING = threading.RLock()
_MODULE = "__piec_spec__"
#: What Python or a library says, and what that means in a spec.
_HINTS = {
    r"loop of ufunc|ufunc '\w+' not supported|Cannot convert expression to (float|complex)": (
        "NumPy's and math's functions take only numbers; "
        "use SymPy's on a variable, parameter or state, as in sympy.sin(x)"
    ),
    r"'(?!int|float|list|tuple|str|module|numpy|NoneType).*' object is not callable": (
        "a field or a symbol cannot be called; write u.subs(x, 0) for u(0), "
        "u.subs(t, t - 1) for a delay, and * for a product"
    ),
    "matmul: Input operand . does not have enough dimensions": (
        "@ needs two matrices; use * for a scalar, and put a matrix inside the Integral"
    ),
    "cannot determine truth value": (
        "Python's if, max and min cannot compare symbols; "
        "use sympy.Piecewise, sympy.Max or sympy.Min"
    ),
    r"unsupported operand.* for [-+]: .*(Matrix|Column)": (
        "a matrix cannot be added to a scalar; take one entry, as in X[0], "
        "or multiply the scalar by a column"
    ),
}


def load(path: str | os.PathLike[str], *, version: int = 2) -> Model:
    """The model that the Python file `path` leaves in a variable.

    The file runs with the caller's rights, and what it prints goes to standard error. The model's
    `helpers` are the files beside it that it imported. `version` is as for `normalise`.
    """
    file = Path(os.path.abspath(path))
    if not os.path.exists(file) or file.is_dir():
        problem = "is a folder" if os.path.isdir(file) else "does not exist"
        raise InputError(f"{os.fspath(path)} {problem}; give the path of a spec file")
    module = ModuleType(_MODULE)
    vars(module).update(NAMES if version > 1 else {}, __file__=str(file))
    with _LOADING, local_imports(file.resolve().parent) as helpers, redirect_stdout(sys.stderr):
        sys.modules[_MODULE] = module
        try:
            exec(compile_file(file, exact_sums=version > 1), vars(module))
        except (SpecError, LimitError):
            raise
        except (Exception, SystemExit) as error:
            raise _explained(error, file, helpers) from error
        finally:
            sys.modules.pop(_MODULE, None)
    model = _the_model(module, file)
    model.helpers = tuple(sorted(set(helpers)))
    return model


def _explained(error: BaseException, file: Path, helpers: list[Path]) -> InputError:
    """What went wrong, at the last line of the user's own that ran."""
    own = {str(path) for path in (file, *helpers)}
    if isinstance(error, SyntaxError) and error.filename in own:
        text = f" in `{shorten(error.text)}`" if error.text else ""
        location = f"{Path(str(error.filename)).name}:{error.lineno or 1}"
        return SpecError(f"syntax error{text}: {error.msg}; a spec must be valid Python", location)
    lines = [
        f"{Path(frame.f_code.co_filename).name}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename in own
    ]
    if isinstance(error, OSError) and not lines:
        return InputError(f"cannot read {file}: {error.strerror}")
    location = lines[-1] if lines else file.name
    if isinstance(error, SystemExit):
        return SpecError("the spec exits before its end; remove the call to exit", location)
    cause = f"{type(error).__name__}: {shorten(error, 300)}"
    hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, cause))
    return SpecError(next(hints, f"the spec raised {cause}; mend this line"), location)


def _the_model(module: ModuleType, file: Path) -> Model:
    models = {value: name for name, value in vars(module).items() if isinstance(value, Model)}
    if not models:
        raise SpecError(
            "the spec leaves no Model in a variable; write `model = Model()` at its top level, "
            "outside any function or `if __name__` block",
            f"{file.name}:1",
        )
    *others, model = models
    if others:
        names = ", ".join(models.values())
        raise SpecError(
            f"the spec has several Models ({names}); keep one in each file", model._location
        )
    return model
