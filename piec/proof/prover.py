"""Round a numerical solution to a leaf of a proof. Nothing here is trusted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from piec.algebra.bilinear import Pairing, triangle
from piec.algebra.sampled import tabulate
from piec.algebra.scalars import rational
from piec.algebra.sparse import Integers, Reals
from piec.errors import ProofError
from piec.facts.multipliers import Multiplier
from piec.pie.atoms import Ansatz, Block
from piec.pie.convert import convert
from piec.pie.numbers import slack_numbers
from piec.pie.system import System
from piec.proof.check import norm_places
from piec.proof.exact import Matrix, rounded_down
from piec.proof.identities import Unknown, identities
from piec.proof.layout import Leaf
from piec.proof.multipliers import Weighted
from piec.proof.repair import repair
from piec.proof.rules import RULES


class Scaled(NamedTuple):
    """A matrix of numbers, and the power of two that is a typical size for each entry."""

    value: Reals
    exponents: Integers


def _least(system: System, ansatz: Ansatz, blocks: Sequence[Block], grams: list[Matrix]) -> float:
    """Nearly the largest c for which these blocks are at least c |u|^2."""
    found = []
    for gram, weights in zip(grams, norm_places(system, ansatz.norm, blocks), strict=True):
        if weights:
            matrix = np.array([[float(entry) for entry in row] for row in gram])
            scales = np.sqrt(abs(matrix.diagonal()))
            values, vectors = np.linalg.eigh(matrix / scales / scales[:, None])
            if not values[0] > 0:
                raise ProofError("rounding used up the margin")
            rows = list(weights)
            roots = np.sqrt([float(weight) for weight in weights.values()]) / scales[rows]
            largest = np.linalg.norm(roots[:, None] * vectors[rows] / np.sqrt(values), 2) ** 2
            found.append(max(1 - 1e-7 - 1e-14 * values[-1] / values[0], 0.1) / largest)
    return float(min(found))


def round_leaf(
    corners: Sequence[System],
    analysis: str,
    ansatz: Ansatz,
    constants: Mapping[str, fmpq],
    solution: Mapping[Unknown, Scaled],
    margin: float,
    multipliers: Sequence[Multiplier] = (),
) -> Leaf:
    """`constants` holds the shift or gain, and `margin` is in units of the typical sizes."""
    columns: dict[Unknown, Integers] = {}
    count, rule = 0, RULES[analysis]
    for unknown, (value, _) in solution.items():
        plain = np.arange(count, count + value.size).reshape(value.shape)
        columns[unknown] = (
            plain if unknown[0] in ("lift", "equality") else triangle(len(value), count)
        )
        count = int(columns[unknown][-1, -1]) + 1
    start, exponents = np.zeros(count), np.zeros(count, dtype=np.int64)
    in_slack = np.zeros(count, dtype=bool)
    for unknown, own in columns.items():
        (start[own], exponents[own]), in_slack[own] = solution[unknown], unknown[0] == "slack"
    pairings = []
    for number, terms in enumerate(identities(corners, rule, ansatz, constants, multipliers)):
        symmetric = number > 0 or not ansatz.lift
        for left, name, right, transposed in terms:
            own = np.array([[count]]) if name is None else columns[name]
            pairings.append(
                Pairing(left.adjoint(), right, own.T if transposed else own, number, symmetric)
            )
    numbers = slack_numbers(ansatz, convert(corners[0], rule.forced)) if ansatz.has_tails else None
    try:
        x = repair(
            tabulate(pairings, len(corners[0].axes), numbers), start, exponents, in_slack, margin
        )
    except (ArithmeticError, ValueError) as error:
        raise ProofError("the equations are too ill-conditioned to repair exactly") from error
    exact = {name: [[x[n] for n in row] for row in own.tolist()] for name, own in columns.items()}
    lyapunov = [exact["lyapunov", n] for n in range(len(ansatz.lyapunov))]
    slack = [[exact["slack", j, n] for n in range(len(ansatz.slack))] for j in range(len(corners))]
    least = (
        {"floor": _least(corners[0], ansatz, ansatz.lyapunov, lyapunov)} if rule.definite else {}
    )
    if "drain" in rule.constants:
        least["drain"] = min(_least(corners[0], ansatz, ansatz.slack, grams) for grams in slack)
    short = {name: rounded_down(rational(value), 8) for name, value in least.items()}
    weighted = tuple(
        Weighted(
            multiplier,
            ("equality", n) in exact,
            exact.get(("equality", n)) or exact["multiplier", n],
        )
        for n, multiplier in enumerate(multipliers)
    )
    lift = exact.get(("lift",), [])
    return Leaf(ansatz, {**short, **constants}, lyapunov, lift, slack, multipliers=weighted)
