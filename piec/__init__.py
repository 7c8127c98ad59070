"""A compiler that proves stability and gains of PDEs.

The public names load on first use, so that a generated package can import
`piec.runtime` without loading SymPy or Jinja.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from piec.driver import compile
    from piec.errors import (
        CertificateError,
        DegenerateError,
        InputError,
        LimitError,
        OperatorError,
        PiecError,
        ProofError,
        SimulationWarning,
        SolverError,
        SpecError,
        ToolchainError,
    )
    from piec.frontend.model import Model
    from piec.inequalities import LPI
    from piec.operators.domain import Domain
    from piec.operators.equation import pie_of
    from piec.operators.pi import PI
    from piec.operators.standard import standard_form
    from piec.proof.certificate import Certificate
    from piec.report.write import write_report
    from piec.runtime.package import load
    from piec.synthesis.design import design, discretise

__version__ = "0.1.0"
__all__ = [
    "LPI",
    "PI",
    "Certificate",
    "CertificateError",
    "DegenerateError",
    "Domain",
    "InputError",
    "LimitError",
    "Model",
    "OperatorError",
    "PiecError",
    "ProofError",
    "SimulationWarning",
    "SolverError",
    "SpecError",
    "ToolchainError",
    "compile",
    "design",
    "discretise",
    "load",
    "pie_of",
    "standard_form",
    "write_report",
]

_HOMES = {
    "Certificate": "proof.certificate",
    "CertificateError": "errors",
    "DegenerateError": "errors",
    "Domain": "operators.domain",
    "InputError": "errors",
    "LPI": "inequalities",
    "LimitError": "errors",
    "Model": "frontend.model",
    "OperatorError": "errors",
    "PI": "operators.pi",
    "PiecError": "errors",
    "ProofError": "errors",
    "SimulationWarning": "errors",
    "SolverError": "errors",
    "SpecError": "errors",
    "ToolchainError": "errors",
    "compile": "driver",
    "design": "synthesis.design",
    "discretise": "synthesis.design",
    "load": "runtime.package",
    "pie_of": "operators.equation",
    "standard_form": "operators.standard",
    "write_report": "report.write",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'piec' has no attribute {name!r}")
    return getattr(import_module(f"piec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
