"""What to tell a user whose problem is not certified. It rests on the estimate, so it hedges."""

from __future__ import annotations

from piec.queries.climb import Attempt
from piec.queries.engine import Engine


def _tried(module: Engine, attempt: Attempt) -> str:
    rungs = module.climber.rungs.known[: len(attempt.tried) or 1]
    top = max(rung.level for rung in rungs)
    if len(rungs) == 1:
        return f"one Lyapunov functional, of level {top}, was tried"
    return f"{len(rungs)} Lyapunov functionals up to level {top} were tried"


def _remedy(module: Engine, attempt: Attempt, fixed_level: bool) -> str:
    if attempt.stopped == "time":
        return "a richer one needs a longer --time"
    if attempt.stopped == "memory":
        return "a richer one needs more memory than there is"
    if fixed_level:
        return "without --level piec tries richer ones"
    if module.parameters.places:
        return "`piec search` finds how far a parameter can be certified"
    return "there is no evidence that a richer one would help"


def advise(module: Engine, attempt: Attempt, fixed_level: bool) -> str:
    problem, analysis = module.problem, module.description
    if problem.form is None:
        return "no strictly feasible point was found; raise the degrees or loosen a constraint"
    estimate = module.estimate(attempt.point, accurate=True)
    sentence = estimate.sentence()
    if estimate.verdict == "unstable" and analysis.rule.observed:
        return f"{sentence}, so the gain is probably infinite"
    if estimate.verdict == "neutral" and analysis.weaker:
        return f"{sentence}; try --analysis {analysis.weaker}"
    if estimate.verdict in analysis.hopeless:
        return sentence
    if estimate.linearised and analysis.local and estimate.verdict == "stable":
        return f"{sentence}; so small states may decay, which --analysis {analysis.local} can prove"
    if not problem.rungs and estimate.linearised:
        return (
            f"{sentence}, but piec cannot bound the nonlinear terms in any norm that it tries; "
            "the manual lists the terms that it takes"
        )
    if not problem.rungs:
        return (
            f"{sentence}, but no norm that piec tries suits the system at its default values; "
            "check the boundary conditions, or compile with other defaults"
        )
    return f"{sentence}; {_tried(module, attempt)}; {_remedy(module, attempt, fixed_level)}"


def looseness(module: Engine, attempt: Attempt) -> list[str]:
    """A note on a bound that the ladder would have tightened."""
    if attempt.certified and attempt.stopped in ("time", "memory"):
        tried, remedy = _tried(module, attempt), _remedy(module, attempt, False)
        return [f"The bound may be loose: {tried}, and {remedy}."]
    return []
