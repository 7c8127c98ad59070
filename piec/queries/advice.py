"""What to tell a user whose problem is not certified. It rests on the estimate, so it hedges."""

from __future__ import annotations

from piec.limits import MAX_LEVEL
from piec.queries.engine import Engine
from piec.queries.values import Point


def advise(module: Engine, point: Point) -> str:
    problem = module.problem
    if problem.form is None:
        return "no strictly feasible point was found; raise the degrees or loosen a constraint"
    estimate = module.estimate(point, accurate=True)
    sentence, strict = estimate.sentence(), module.description.strict
    if estimate.verdict == "unstable" and module.description.rule.observed:
        return f"{sentence}, so the gain is probably infinite"
    if estimate.verdict in ("unstable", "ill-posed"):
        return sentence
    if estimate.verdict == "neutral" and strict:
        return f"{sentence}; try --analysis bounded"
    if not problem.rungs:
        return (
            f"{sentence}, but no norm that piec tries suits the system at its default values; "
            "check the boundary conditions, or compile with other defaults"
        )
    level = max(rung.level for rung in module.climber.rungs.known) + 1
    if level > MAX_LEVEL:
        return f"{sentence}, but the highest level does not reach this far"
    return f"{sentence}; try --level {level}"
