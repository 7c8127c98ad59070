"""A compiler that proves stability and gains of linear PDEs.

The public names load on first use, so that a generated package can import
`piec.runtime` without loading SymPy or Jinja.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from piec.driver import compile
    from piec.errors import InputError, PiecError, SpecError, ToolchainError
    from piec.frontend.model import Model
    from piec.runtime.package import load

__version__ = "0.1.0"
__all__ = ["InputError", "Model", "PiecError", "SpecError", "ToolchainError", "compile", "load"]

_HOMES = {
    "InputError": "errors",
    "Model": "frontend.model",
    "PiecError": "errors",
    "SpecError": "errors",
    "ToolchainError": "errors",
    "compile": "driver",
    "load": "runtime.package",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'piec' has no attribute {name!r}")
    return getattr(import_module(f"piec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
