"""What a certificate holds, and its JSON. Reading checks every field and evaluates nothing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from flint import fmpq

from piec.pie.atoms import Ansatz, Block
from piec.pie.corners import Ranges
from piec.pie.serial import dump_ansatz, dump_system, read_ansatz, read_system
from piec.pie.system import System
from piec.reading import exactly, fraction, integer, items, record, text

FORMAT, VERSION = "piec certificate", 1
#: The constants that a leaf of each analysis stores; see `Leaf`.
CONSTANTS = {
    "stability": ("floor", "drain"),
    "bounded": ("floor",),
    "decay": ("floor", "shift"),
    "hinf": ("floor", "drain", "gain"),
    "h2": ("floor", "drain"),
}
#: The analyses that are about disturbances and outputs.
GAINS = ("hinf", "h2")
_DEPTH = 40

Matrix: TypeAlias = list[list[fmpq]]


class Leaf(NamedTuple):
    """V >= floor |u|^2 and S >= drain |u|^2, with dV/dt + 2 shift V + S + |z|^2 = gain^2 |w|^2."""

    ansatz: Ansatz
    constants: dict[str, fmpq]
    lyapunov: list[Matrix]
    lift: Matrix
    #: The blocks of S at each corner of the box of parameters.
    slack: list[list[Matrix]]


class Split(NamedTuple):
    """A box of parameters, cut in two."""

    parameter: int
    at: fmpq
    below: Leaf | Split
    above: Leaf | Split


class Claim(NamedTuple):
    """|u(t)| <= K exp(-rate t) |u(0)| in the norm, and for hinf and h2 the gain's `bound`."""

    norm: str
    K: fmpq
    rate: fmpq
    bound: fmpq | None


class Document(NamedTuple):
    system: System
    ranges: Ranges
    analysis: str
    claim: Claim
    proof: Leaf | Split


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
    return {
        "basis": dump_ansatz(proof.ansatz),
        "constants": {name: str(value) for name, value in proof.constants.items()},
        "lyapunov": _dump_grams(proof.lyapunov),
        "lift": [list(map(str, row)) for row in proof.lift],
        "slack": list(map(_dump_grams, proof.slack)),
    }


def _read_proof(data: object, system: System, analysis: str, depth: int = 0) -> Leaf | Split:
    if isinstance(data, dict) and "at" in data and depth < _DEPTH:
        k, at, *halves = record(data, "parameter", "at", "below", "above")
        below, above = (_read_proof(half, system, analysis, depth + 1) for half in halves)
        return Split(integer(k, 0, len(system.parameters) - 1), fraction(at), below, above)
    basis, constants, grams, lift, slack = record(
        data, "basis", "constants", "lyapunov", "lift", "slack"
    )
    fields = system.fields if analysis == "hinf" else system.states
    ansatz, names = read_ansatz(basis, system.states, fields), CONSTANTS[analysis]
    rows = exactly(lift, len(system.states) if ansatz.lift else 0)
    return Leaf(
        ansatz,
        dict(zip(names, map(fraction, record(constants, *names)), strict=True)),
        _read_grams(grams, ansatz.lyapunov),
        [list(map(fraction, exactly(row, len(ansatz.lift)))) for row in rows],
        [_read_grams(corner, ansatz.slack) for corner in items(slack, 10_000, 1)],
    )


def dump(document: Document) -> dict[str, Any]:
    claim = {
        key: str(value) for key, value in document.claim._asdict().items() if value is not None
    }
    return {
        "format": FORMAT,
        "version": VERSION,
        "claim": {"analysis": document.analysis, **claim},
        "values": [str(a) if a == b else [str(a), str(b)] for a, b in document.ranges],
        "system": dump_system(document.system),
        "proof": _dump_proof(document.proof),
    }


def read(data: object) -> Document:
    """Raises `ValueError` on anything but the output of `dump`."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise ValueError("it does not name the format")
    if type(data.get("version")) is not int or data["version"] != VERSION:
        raise ValueError(f"this piec reads version {VERSION} only; upgrade piec for a later one")
    *_, claim, values, form, proof = record(
        data, "format", "version", "claim", "values", "system", "proof"
    )
    system = read_system(form)
    # The statement would show a reader one system and the checker another.
    declared = [a.name for a in system.axes] + [f.name for f in system.fields]
    declared += [p.name for p in system.parameters if not p.constant]
    for names in (declared, [p.name for p in system.parameters]):
        if len(set(names)) < len(names):
            raise ValueError("two variables, parameters or fields have the same name")
    gain = isinstance(claim, dict) and claim.get("analysis") in GAINS
    analysis, norm, *numbers = record(claim, "analysis", "norm", "K", "rate", *["bound"] * gain)
    if bool(system.inputs) != gain or bool(system.outputs) != gain:
        raise ValueError("disturbances and outputs go with hinf and h2, and only with them")
    K, rate, bound = *map(fraction, numbers[:2]), fraction(numbers[2]) if gain else None
    listed = exactly(values, len(system.parameters))
    pairs = (exactly(value, 2) if isinstance(value, list) else [value] * 2 for value in listed)
    ranges = [(fraction(low), fraction(high)) for low, high in pairs]
    if any(low > high for low, high in ranges):
        raise ValueError("an interval is empty")
    tree = _read_proof(proof, system, text(analysis, *CONSTANTS))
    return Document(system, ranges, analysis, Claim(text(norm), K, rate, bound), tree)
