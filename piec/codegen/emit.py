"""From a `Problem` to the files of its package. Python decides here; the templates lay out."""

from __future__ import annotations

from functools import cache
from typing import Any

import jinja2

from piec.algebra.axis import AxisOperator
from piec.codegen import formulas, resolves, surface
from piec.kernels import resolve
from piec.kernels.tabulate import kernel_tables, parts
from piec.lpi.problem import Problem
from piec.packaging import storage
from piec.packaging.folders import MARKER
from piec.pie.convert import Pie
from piec.sdp.margin import ROOM
from piec.sdp.symmetry import split

__all__ = ["emit"]


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("piec.templates", ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )


def _render(name: str, **context: Any) -> bytes:
    return _templates().get_template(f"{name}.j2").render(marker=MARKER, **context).encode()


def _factor(factor: AxisOperator) -> list[tuple[str, str]]:
    named = zip(("MULTIPLIER", "LOWER", "UPPER"), parts(factor), strict=True)
    return [(name, formulas.polynomial(part, "xs")) for name, part in named if not part.is_zero()]


def emit(
    problem: Problem, pie: Pie | None = None, request: dict[str, Any] | None = None
) -> dict[str, bytes]:
    """The files of the package, by name. Equal problems give equal bytes.

    No name of the user's reaches the Cython source, so problems that differ only in names and
    in the numbers of their tables share one binary.
    """
    kernels, factors = (None, ()) if pie is None else kernel_tables(pie)
    tables = [(split(rung.tables).tables, rung.scalars) for rung in problem.rungs]
    source = _render(
        "native.pyx",
        slots=len(problem.slots),
        sdps=[
            resolves.describe(number, resolve.Resolver(*pair))
            for number, pair in enumerate(tables, 1)
            if resolve.affordable(pair[0])
        ],
        corrections=resolve.CORRECTIONS,
        slack=resolve.SLACK,
        room=ROOM,
        factors=[_factor(factor) for factor in factors] if kernels and kernels.coded else [],
    )
    return {
        "__init__.py": _render("__init__.py", **surface.description(problem)),
        "__init__.pyi": _render("__init__.pyi", **surface.stub(problem)),
        **storage.dump(storage.Contents(problem, kernels, request), source),
    }
