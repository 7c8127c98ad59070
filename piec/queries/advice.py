"""What to tell a user whose problem is not certified. It rests on the estimate, so it hedges."""

from __future__ import annotations

from piec.limits import MAX_LEVEL
from piec.lpi.analysis import names
from piec.queries.climb import Attempt
from piec.queries.engine import Engine


def advise(module: Engine, attempt: Attempt, seconds: float) -> str:
    problem, analysis = module.problem, module.description
    if problem.form is None:
        return "no strictly feasible point was found; raise the degrees or loosen a constraint"
    estimate = module.estimate(attempt.point, accurate=True)
    sentence = estimate.sentence() if module.linear else f"the linear part is {estimate.sentence()}"
    if estimate.verdict == "unstable" and analysis.rule.observed:
        return f"{sentence}, so the gain is probably infinite"
    if estimate.verdict == "neutral" and analysis.weaker:
        return f"{sentence}; try --analysis {analysis.weaker}"
    if estimate.verdict in analysis.hopeless:
        return sentence
    if not module.linear and estimate.verdict == "stable" and analysis.local in names():
        return f"{sentence}, so small states may decay; try --analysis {analysis.local}"
    if not problem.rungs:
        return (
            f"{sentence}, but no norm that piec tries suits the system at its default values; "
            "check the boundary conditions, or compile with other defaults"
        )
    level = max(rung.level for rung in module.climber.rungs.known) + 1
    if level > MAX_LEVEL:
        return f"{sentence}, but the highest level does not reach this far"
    return f"{sentence}; try --level {level}"
