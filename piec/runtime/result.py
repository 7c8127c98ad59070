"""The stubs of stored packages import `Result` from here."""

from piec.queries.result import Result

__all__ = ["Result"]
