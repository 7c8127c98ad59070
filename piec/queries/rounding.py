"""Read a rung's solution by its recipe, and hand it to the prover."""

from __future__ import annotations

from math import log2
from typing import TYPE_CHECKING

import numpy as np

from piec.algebra.scalars import rational
from piec.pie.corners import Ranges, corners
from piec.pie.serial import read_ansatz
from piec.proof.certificate import subject
from piec.proof.identities import Unknown
from piec.proof.layout import GAINS, Leaf
from piec.proof.prover import Scaled, round_leaf
from piec.queries.climb import Attempt, Climber
from piec.sdp.packing import blocks_of

if TYPE_CHECKING:
    from piec.runtime.module import Module


def rounded(module: Module, climber: Climber, attempt: Attempt, ranges: Ranges) -> Leaf:
    """The blocks are those of V, those of the slack at each corner, then tau; Q is free."""
    analysis = module.problem.analysis
    system, value = subject(module.problem.system, analysis), module.value(attempt)
    if analysis not in GAINS:
        # The widest margin gives the shortest numbers and the best constants.
        centred = climber.centred(attempt)
        attempt = centred if centred.roomy else attempt
    recipe, x = module.problem.rungs[attempt.rung].recipe, attempt.outcome.x
    assert recipe is not None and x is not None
    tables, systems = climber.sdp(attempt.rung).tables, list(corners(system, ranges))
    ansatz = read_ansatz(recipe["ansatz"], system.states, system.fields)
    own, blocks = len(ansatz.lyapunov), blocks_of(tables, x)
    scales = recipe["scales"][:own] + recipe["scales"][own:] * len(systems)
    names: list[Unknown] = [("lyapunov", n) for n in range(own)]
    names += [("slack", j, n) for j in range(len(systems)) for n in range(len(ansatz.slack))]
    # A certificate gives the outputs the weight 1.
    weight = blocks[len(names)][0, 0] * 4.0 ** recipe["supply_scale"] if analysis in GAINS else 1.0

    def scaled(matrix: np.ndarray, down: list[int], across: list[int]) -> Scaled:
        exponents = np.add.outer(down, across)
        return Scaled(np.ldexp(matrix, exponents) / weight, exponents - round(log2(weight)))

    solution = {name: scaled(b, s, s) for name, b, s in zip(names, blocks, scales, strict=False)}
    if ansatz.lift:
        down, across = recipe["lift_scales"]
        lift = x[tables.columns - tables.free :][: len(down) * len(across)]
        solution["lift",] = scaled(lift.reshape(len(down), len(across)), down, across)
    name = {"decay": "shift", "hinf": "gain"}.get(analysis)
    constants = {name: rational(value)} if name and value is not None else {}
    return round_leaf(systems, analysis, ansatz, constants, solution, attempt.outcome.margin)
