"""Hand a certificate to the second check, `piec.audit`, as JSON."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from piec.audit.check import audit
from piec.facts.derive import facts
from piec.pie.convert import convert
from piec.pie.corners import control_net, corners
from piec.pie.serial import dump_expression
from piec.proof import layout
from piec.proof.layout import Document, leaves
from piec.proof.rules import RULES


def _dumped_leaves(proof: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if "at" in proof:
        yield from _dumped_leaves(proof["below"])
        yield from _dumped_leaves(proof["above"])
    else:
        yield proof


def with_facts(document: Document) -> dict[str, Any]:
    """The JSON. A file names each multiplier's fact, and here it is written out as well.

    So is the weight of each control point, which the file leaves to the checker.
    """
    data, forced = layout.dump(document), RULES[document.analysis].forced
    listed = leaves(document.proof, document.ranges)
    for (leaf, box), dumped in zip(listed, _dumped_leaves(data["proof"]), strict=True):
        net = control_net(document.system, box)
        dumped["net"] = {"degrees": list(net.degrees), "weights": list(map(str, net.weights()))}
        if leaf.multipliers:
            system = next(corners(document.system, box))
            known = facts(system, convert(system, forced).padded, leaf.constants.get("radius"))
            for multiplier in dumped["multipliers"]:
                fact = known[multiplier["fact"]]
                multiplier["pairs"] = [list(map(dump_expression, pair)) for pair in fact.pairs]
                multiplier["pointwise"] = fact.pointwise
    return data


def second_check(document: Document) -> None:
    """Of a document that has passed the first."""
    audit(with_facts(document))
