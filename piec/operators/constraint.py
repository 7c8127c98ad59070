"""What comparing two operators gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

from piec.errors import OperatorError
from piec.ir.nodes import Node
from piec.operators.domain import Space

#: The names in the IR of a user's operator, and of one that only picks components.
GIVEN, PICK = "K", "E"


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """`difference` is zero, or else self-adjoint and positive semidefinite."""

    difference: Node
    equality: bool

    def __repr__(self) -> str:
        return f"<an {'equation' if self.equality else 'inequality'} for lpi.require>"

    def __bool__(self) -> NoReturn:
        raise OperatorError(
            "a constraint is neither true nor false; give it to lpi.require, and write "
            "a <= b <= c as two"
        )


def inequality(difference: Node, source: Space, target: Space) -> Constraint:
    if target != source:
        spaces = f"{source} to {target}"
        raise OperatorError(f"an inequality needs a map from a space to itself, not {spaces}")
    return Constraint(difference, False)
