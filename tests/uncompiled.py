"""A module that is neither emitted nor cached."""

from piec.frontend.normalise import normalise
from piec.lpi.analysis import find_analysis
from piec.lpi.plan import plan, prepare
from piec.lpi.rungs import Rungs
from piec.runtime.module import Module


def uncompiled(model, analysis="stability", level=None):
    description = find_analysis(analysis)
    problem, drafts = plan(prepare(normalise(model), description), description, level)
    return Module(problem, Rungs(problem.rungs, lambda: drafts))
