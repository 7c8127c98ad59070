"""What a certificate holds, and its JSON. Reading checks every field and evaluates nothing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from flint import fmpq

from piec.pie.atoms import Ansatz, Block
from piec.pie.corners import Ranges
from piec.pie.norms import lift_rows
from piec.pie.polynomials import Polynomials, dump_polynomials, read_polynomials
from piec.pie.serial import dump_ansatz, dump_system, read_ansatz, read_system
from piec.pie.system import System
from piec.proof.exact import Matrix
from piec.proof.multipliers import Weighted, dump_weighted, read_weighted
from piec.proof.response import Harmonic, dump_harmonic, read_harmonic
from piec.proof.rules import RULES, Claim, Rule
from piec.reading import exactly, fraction, integer, items, record, text

FORMAT, VERSION = "piec certificate", 2
_DEPTH = 40


class Leaf(NamedTuple):
    """V, the slack S and the constants of one dissipation identity; see `piec.proof.rules`."""

    ansatz: Ansatz
    constants: dict[str, fmpq]
    lyapunov: list[Matrix]
    lift: Matrix
    #: The blocks of S at each corner of the box of parameters.
    slack: list[list[Matrix]]
    #: A state at which a V of either sign is negative.
    witness: Polynomials = ()
    multipliers: tuple[Weighted, ...] = ()


class Split(NamedTuple):
    """A box of parameters, cut in two."""

    parameter: int
    at: fmpq
    below: Leaf | Split
    above: Leaf | Split


class Document(NamedTuple):
    system: System
    ranges: Ranges
    analysis: str
    claim: Claim
    proof: Leaf | Split
    version: int = VERSION
    #: For a gain, what proves a bound from below.
    response: Harmonic | None = None


def leaves(proof: Leaf | Split, ranges: Ranges) -> Iterator[tuple[Leaf, Ranges]]:
    """Each leaf with its box. Together they cover `ranges`."""
    if isinstance(proof, Leaf):
        yield proof, ranges
        return
    k, (low, high) = proof.parameter, ranges[proof.parameter]
    if not low < proof.at < high:
        raise ValueError("a box of parameters is cut outside itself")
    yield from leaves(proof.below, [*ranges[:k], (low, proof.at), *ranges[k + 1 :]])
    yield from leaves(proof.above, [*ranges[:k], (proof.at, high), *ranges[k + 1 :]])


def _dump_grams(grams: list[Matrix]) -> list[Any]:
    return [[list(map(str, row[: i + 1])) for i, row in enumerate(gram)] for gram in grams]


def _read_grams(data: object, blocks: tuple[Block, ...]) -> list[Matrix]:
    """From their lower triangles."""
    grams = []
    for listed, block in zip(exactly(data, len(blocks)), blocks, strict=True):
        n = len(block.atoms)
        rows = [list(map(fraction, exactly(r, i + 1))) for i, r in enumerate(exactly(listed, n))]
        grams.append([[rows[max(i, j)][min(i, j)] for j in range(n)] for i in range(n)])
    return grams


def _dump_proof(proof: Leaf | Split) -> dict[str, Any]:
    if isinstance(proof, Split):
        below, above = _dump_proof(proof.below), _dump_proof(proof.above)
        return {"parameter": proof.parameter, "at": str(proof.at), "below": below, "above": above}
    optional = {
        "witness": dump_polynomials(proof.witness),
        "multipliers": list(map(dump_weighted, proof.multipliers)),
    }
    return {
        "basis": dump_ansatz(proof.ansatz),
        "constants": {name: str(value) for name, value in proof.constants.items()},
        "lyapunov": _dump_grams(proof.lyapunov),
        "lift": [list(map(str, row)) for row in proof.lift],
        "slack": list(map(_dump_grams, proof.slack)),
    } | {key: value for key, value in optional.items() if value}


def _read_proof(data: object, system: System, rule: Rule, depth: int = 0) -> Leaf | Split:
    if isinstance(data, dict) and "at" in data and depth < _DEPTH:
        k, at, *halves = record(data, "parameter", "at", "below", "above")
        below, above = (_read_proof(half, system, rule, depth + 1) for half in halves)
        return Split(integer(k, 0, len(system.parameters) - 1), fraction(at), below, above)
    keys = "basis", "constants", "lyapunov", "lift", "slack", *["witness"] * (not rule.definite)
    if not isinstance(data, dict):
        raise ValueError("a proof is not an object")
    listed = items(data.get("multipliers", []), 1000)
    basis, constants, grams, lift, slack, *_ = record(data, *keys, *["multipliers"] * bool(listed))
    ansatz = read_ansatz(
        basis, system.states, system.fields[: None if rule.forced else system.first_input]
    )
    given = (name for name in rule.optional if isinstance(constants, dict) and name in constants)
    names = *rule.constants, *given
    rows = exactly(lift, len(lift_rows(system, ansatz.norm)) if ansatz.lift else 0)
    return Leaf(
        ansatz,
        dict(zip(names, map(fraction, record(constants, *names)), strict=True)),
        _read_grams(grams, ansatz.lyapunov),
        [list(map(fraction, exactly(row, len(ansatz.lift)))) for row in rows],
        [_read_grams(corner, ansatz.slack) for corner in items(slack, 10_000, 1)],
        () if rule.definite else read_polynomials(data["witness"], system),
        tuple(read_weighted(entry, len(system.axes)) for entry in listed),
    )


def dump(document: Document) -> dict[str, Any]:
    claim = {
        key: str(value) for key, value in document.claim._asdict().items() if value is not None
    }
    return {
        "format": FORMAT,
        "version": document.version,
        "claim": {"analysis": document.analysis, **claim},
        "values": [str(a) if a == b else [str(a), str(b)] for a, b in document.ranges],
        "system": dump_system(document.system, source=document.version > 1),
        "proof": _dump_proof(document.proof),
    } | ({"response": dump_harmonic(document.response)} if document.response else {})


def read(data: object) -> Document:
    """Raises `ValueError` on anything but the output of `dump`."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise ValueError("it does not name the format")
    if type(data.get("version")) is not int or not 1 <= data["version"] <= VERSION:
        raise ValueError(f"this piec reads versions up to {VERSION}; upgrade piec for a later one")
    sections = "format", "version", "claim", "values", "system", "proof"
    _, version, claim, values, form, proof, *response = record(
        data, *sections, *{"response"} & set(data)
    )
    system = read_system(form)
    # The statement would show a reader one system and the checker another.
    declared = [a.name for a in system.axes] + [f.name for f in system.fields]
    declared += [p.name for p in system.parameters if not p.constant]
    parts = [chart.part for chart in system.charts]
    for names in (declared, [p.name for p in system.parameters], parts):
        if len(set(names)) < len(names):
            raise ValueError("two variables, parameters or fields have the same name")
    rule = RULES[text(claim.get("analysis") if isinstance(claim, dict) else claim, *RULES)]
    keys = "analysis", "norm", "K", "rate", *["bound"] * bool(rule.bound)
    analysis, norm, *numbers = record(claim, *keys)
    if bool(system.inputs) != rule.observed or bool(system.outputs) != rule.observed:
        raise ValueError("disturbances and outputs go with a gain, and only with it")
    if system.damping and not rule.observed:
        raise ValueError("only a gain may be taken of a system with added damping")
    listed = exactly(values, len(system.parameters))
    pairs = (exactly(value, 2) if isinstance(value, list) else [value] * 2 for value in listed)
    ranges = [(fraction(low), fraction(high)) for low, high in pairs]
    if any(low > high for low, high in ranges):
        raise ValueError("an interval is empty")
    tree = _read_proof(proof, system, rule)
    claimed = Claim(text(norm), *map(fraction, numbers))
    harmonics = (read_harmonic(entry, system) for entry in response)
    return Document(system, ranges, analysis, claimed, tree, version, *harmonics)
