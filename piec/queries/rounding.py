"""Read a rung's solution by its recipe, and hand it to the prover."""

from __future__ import annotations

from itertools import product
from math import log2
from typing import Protocol

import numpy as np

from piec.algebra.scalars import rational
from piec.facts.multipliers import Multiplier
from piec.lpi.analysis import Analysis
from piec.lpi.problem import Problem
from piec.pie.corners import Ranges, corners
from piec.pie.serial import read_ansatz
from piec.proof.certificate import Certificate, subject
from piec.proof.layout import Leaf
from piec.proof.prover import Scaled, round_leaf
from piec.queries.climb import Attempt, Climber
from piec.queries.constants import for_true_constants
from piec.queries.witness import Witnessed


class Source(Protocol):
    """What rounding needs of an engine."""

    problem: Problem
    description: Analysis
    climber: Climber

    def value(self, attempt: Attempt) -> float | None: ...


def certificate(engine: Source, attempt: Attempt, climber: Climber | None = None) -> Certificate:
    """Checked already. Raises `ProofError` if rounding fails."""
    if attempt.certificate is not None:
        return attempt.certificate
    system = engine.problem.system
    ranges = [(value, value) for value in attempt.point[: len(system.parameters)]]

    def prove(box: Ranges) -> Certificate:
        leaf = rounded(engine, climber or engine.climber, attempt, box)
        return Certificate.of(system, engine.description.name, box, leaf)

    return for_true_constants(system, ranges, prove)


def rounded(engine: Source, climber: Climber, attempt: Attempt, ranges: Ranges) -> Leaf:
    problem, analysis, value = engine.problem, engine.description, engine.value(attempt)
    system = subject(problem.system, analysis.name)
    systems, rung = list(corners(system, ranges)), climber.rung_at(attempt.rung, attempt.point)
    if rung.tables.objective is None and not climber.is_dear(attempt.rung):
        # The widest margin gives the shortest numbers and the best constants.
        centred = climber.centred(attempt)
        attempt = centred if centred.roomy else attempt
    recipe, x = rung.recipe, attempt.outcome.x
    assert recipe is not None and x is not None
    matrices = rung.matrices(x)
    # A certificate gives the outputs the weight 1.
    weight = matrices["tau"][0, 0] * 4.0 ** recipe["supply_scale"] if "tau" in matrices else 1.0
    solution = {}
    for name, (role, down, across) in recipe["roles"].items():
        exponents = np.add.outer(down, across)
        entries = np.ldexp(matrices[name], exponents) / weight
        solution[tuple(role)] = Scaled(entries, exponents - round(log2(weight)))
    constants = {}
    if analysis.value_constant and value is not None:
        constants[analysis.value_constant] = rational(value)
    if analysis.sought and problem.sought is not None:
        sought = attempt.point[problem.sought]
        if sought or analysis.sought.constant in analysis.rule.constants:
            constants[analysis.sought.constant] = sought
    ansatz = read_ansatz(recipe["ansatz"], system.states, system.fields)
    # Round an irrational constant, the slack of one point serves at every corner.
    for corner, block in product(range(len(systems)), range(len(ansatz.slack))):
        solution.setdefault(("slack", corner, block), solution["slack", 0, block])
    multipliers = [Multiplier(*entry) for entry in recipe.get("multipliers", ())]
    leaf = round_leaf(
        systems, analysis.name, ansatz, constants, solution, attempt.outcome.margin, multipliers
    )
    return (
        leaf._replace(witness=climber.witness(attempt)) if isinstance(climber, Witnessed) else leaf
    )
