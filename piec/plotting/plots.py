"""The pictures of an answer. Each is written to `path` or, with none, returned as a figure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

from piec.errors import InputError
from piec.kernels.kernels import Kernel
from piec.pie.atoms import Norm
from piec.pie.norms import norm_formula
from piec.plotting import sections
from piec.plotting.figures import FilePath, check
from piec.plotting.sweeps import sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from piec.proof.certificate import Certificate

__all__ = ["Drawable", "check", "lyapunov", "sweep"]


class Drawable(Protocol):
    """What a picture reads of a result."""

    @property
    def certified(self) -> bool: ...
    @property
    def parameters(self) -> Mapping[str, Any]: ...
    @property
    def norm(self) -> str | None: ...
    @property
    def K(self) -> float | None: ...
    @property
    def rate(self) -> float | None: ...
    @property
    def derivatives(self) -> Norm: ...
    @property
    def lyapunov(self) -> Kernel: ...
    def prove(self) -> Certificate: ...


def lyapunov(result: Drawable, path: FilePath | None = None) -> Figure | None:
    """The largest parts of the operator P in V = <d, P d>."""
    check(path)
    if not result.certified:
        raise InputError("the result is not certified, so there is no Lyapunov operator to draw")
    system = result.prove().document.system
    terms = (norm_formula(system, (part,)) for part in result.derivatives)
    return sections.draw(result.lyapunov, [term[1:].removesuffix("|^2") for term in terms], path)
