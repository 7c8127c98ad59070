"""The exceptions that piec raises on purpose."""

from __future__ import annotations

__all__ = [
    "CertificateError",
    "DegenerateError",
    "InputError",
    "LimitError",
    "OperatorError",
    "PiecError",
    "ProofError",
    "SimulationWarning",
    "SolverError",
    "SpecError",
    "ToolchainError",
]


class PiecError(Exception):
    """Base of every error below."""


class InputError(PiecError, ValueError):
    """The user's input is wrong. Exit status 2."""


class SpecError(InputError):
    """A mistake in a spec; `location` is `file.py:line`, or empty where no line is to blame."""

    def __init__(self, message: str, location: str = "") -> None:
        super().__init__(message, location)
        self.message = message
        self.location = location

    def __str__(self) -> str:
        return f"{self.location}: {self.message}" if self.location else self.message


class DegenerateError(InputError):
    """The problem has no meaning at these parameter values, such as a length of zero."""


class LimitError(InputError):
    """The problem is past a stated limit, or past this machine's memory."""


class OperatorError(InputError):
    """Operators whose spaces do not match, or an operation that leaves the algebra."""


class CertificateError(InputError):
    """A file that is not a readable certificate."""


class ProofError(PiecError):
    """A solution could not be rounded to a proof, or a certificate's claim does not hold."""


class ToolchainError(PiecError, RuntimeError):
    """The compiler or a generated package failed. Exit status 3."""


class SolverError(ToolchainError):
    """An outside solver is missing or crashed."""


class SimulationWarning(UserWarning):
    """A simulation may be inaccurate, or starts from another state than the one given."""


def shorten(thing: object, width: int = 120) -> str:
    """A term as one line of a message."""
    text = " ".join(str(thing).split())
    return text if len(text) <= width else f"{text[: width - 3]}..."
