"""A module whose assembly is exact Python: it needs no C compiler, and checks the compiled one."""

import numpy as np

from piec.algebra.scalars import evaluate, rational
from piec.frontend.normalise import normalise
from piec.lpi.plan import plan, prepare
from piec.runtime.module import Module


def uncompiled(model, analysis="stability", level=None):
    problem = plan(prepare(normalise(model), analysis), analysis, level)

    def assemble(group, values, table, out):
        point = [rational(value) for value in values.tolist()]
        try:
            weights = np.array([float(evaluate(c, point)) for c in problem.scalars[group]])
        except ZeroDivisionError:
            weights = np.full(len(problem.scalars[group]), np.nan)
        out[:] = weights if table is None else weights @ table

    return Module(problem, assemble)
