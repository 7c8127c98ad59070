"""Run a spec file, and find its `Model`."""

from __future__ import annotations

import os
import sys
import threading
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType

from piec.errors import InputError, LimitError, SpecError
from piec.frontend.location import shorten
from piec.frontend.model import Model
from piec.frontend.sources import compile_file, local_imports

__all__ = ["load"]

# Loading borrows the import system and standard output, which all threads share.
_LOADING = threading.RLock()
_MODULE = "__piec_spec__"


def load(path: str | os.PathLike[str]) -> Model:
    """The model that the Python file `path` leaves in a variable.

    The file runs with the caller's rights, and what it prints goes to standard error. The model's
    `helpers` are the files beside it that it imported.
    """
    file = Path(os.path.abspath(path))
    if not os.path.exists(file) or file.is_dir():
        problem = "is a folder" if os.path.isdir(file) else "does not exist"
        raise InputError(f"{os.fspath(path)} {problem}; give the path of a spec file")
    module = ModuleType(_MODULE)
    module.__file__ = str(file)
    with _LOADING, local_imports(file.resolve().parent) as helpers, redirect_stdout(sys.stderr):
        sys.modules[_MODULE] = module
        try:
            exec(compile_file(file), vars(module))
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
    return SpecError(f"the spec raised {cause}; mend this line", location)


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
