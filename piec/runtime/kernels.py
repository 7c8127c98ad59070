"""The stubs of stored packages import `Kernels` from here."""

from piec.kernels.kernels import Kernels

__all__ = ["Kernels"]
