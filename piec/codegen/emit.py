"""From a `Problem` to the files of its package. Python decides here; the templates lay out."""

from __future__ import annotations

from functools import cache
from typing import Any

import jinja2
import numpy as np

from piec.algebra.axis import AxisOperator
from piec.algebra.scalars import Scalar
from piec.codegen import formulas, surface
from piec.kernels.kernels import KernelTables
from piec.kernels.tabulate import factor_table, parts, tabulate
from piec.lpi.problem import Problem
from piec.packaging import storage
from piec.packaging.folders import MARKER
from piec.pie.convert import Pie

__all__ = ["emit"]

#: With more monomials than this, the factors of T and A are data: unrolled, they are slow to build.
MOST_CODED = 200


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
    groups: list[tuple[Scalar, ...]] = list(problem.groups)
    kernels, coded = None, []
    if pie is not None:
        found = tabulate(pie.physical(pie.T), pie.physical(pie.A))
        if sum(len(factor.monomials) for factor in found.factors) <= MOST_CODED:
            coded, table = [_factor(factor) for factor in found.factors], np.zeros((0, 3, 0, 0))
        else:
            table = factor_table(found.factors)
        kernels = KernelTables(len(groups), found.operators[0], found.operators[1], table)
        groups.append(found.functions)
    sums, written = formulas.write_groups(groups)
    source = _render(
        "native.pyx",
        slots=len(problem.slots),
        most_functions=max([1, *map(len, groups)]),
        sums=sums,
        groups=written,
        factors=coded,
    )
    return {
        "__init__.py": _render("__init__.py", **surface.description(problem)),
        "__init__.pyi": _render("__init__.pyi", **surface.stub(problem)),
        **storage.dump(storage.Contents(problem, kernels, request), source),
    }
