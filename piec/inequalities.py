"""`LPI`: a user's own Linear PI Inequality, compiled like the built-in analyses."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from piec.algebra.operator import Operator
from piec.algebra.scalars import ONE
from piec.driver import build_problem
from piec.errors import InputError, OperatorError
from piec.frontend.location import shorten
from piec.ir.nodes import Decision, Node
from piec.limits import MAX_LEVEL, require
from piec.lpi.builder import Program
from piec.lpi.problem import Problem
from piec.operators import cones, decisions
from piec.operators.decisions import Constraint, OperatorExpression, ScalarExpression
from piec.operators.domain import Domain, Space, operator_errors
from piec.operators.faces import Face
from piec.operators.pi import PI
from piec.operators.posing import Inequality, homogeneous, pose
from piec.operators.solution import LPISolution
from piec.operators.standard import with_defaults
from piec.runtime.package import Package

__all__ = ["LPI"]

_CONES = ("graded", "omega")


def _level(level: Any, cone: str = "graded") -> int:
    if cone not in _CONES:
        raise InputError(f"unknown cone {shorten(repr(cone))}; choose from {', '.join(_CONES)}")
    if not isinstance(level, int) or level < 0:
        raise InputError(f"{shorten(repr(level))} is no level or degree; give 0, 1, 2, ...")
    require(level, MAX_LEVEL, "the level or degree", "lower it")
    return level


class LPI:
    """Variables, constraints and an objective on one domain.

    The domain's parameters are set at solve time. `defaults` gives them values, which are 1
    otherwise; the bases are chosen there. With `reduce=False` no Gram block is made smaller.
    """

    def __init__(
        self, domain: Domain, defaults: Mapping[Any, Any] | None = None, *, reduce: bool = True
    ) -> None:
        if not isinstance(domain, Domain):
            raise InputError(f"an LPI needs a Domain, not {shorten(repr(domain))}")
        with operator_errors():
            self._parameters = tuple(with_defaults(domain, defaults or {}))
        self.domain, self._reduce = domain, reduce
        self._program = Program(domain._box)
        self._unit = self._program.variable("1", positive=True)
        self._inequalities: list[Inequality] = []
        self._sign = 0
        self._compiled: tuple[Problem, Face, Package] | None = None

    def _changed(self) -> Program:
        self._compiled = None
        return self._program

    def _space(self, space: Any) -> Any:
        if not isinstance(space, Space) or space.domain != self.domain or not len(space):
            raise OperatorError(f"{shorten(repr(space))} is not a nonzero space on {self.domain}")
        return space._core

    def _own(self, node: Node) -> Node:
        if node.box != self.domain._box:
            raise OperatorError(f"the expression is not on {self.domain}")
        used = {part.variable for part in node.walk() if isinstance(part, Decision)}
        if stray := used - set(self._program.variables):
            raise OperatorError(f"the variable {stray.pop().name} belongs to another LPI")
        return homogeneous(node, self._unit)

    def scalar(self, name: str = "g") -> ScalarExpression:
        """A real number of either sign."""
        return ScalarExpression(self.domain, {self._changed().variable(name): ONE})

    def operator(
        self, target: Space, source: Space | None = None, degree: int = 1, *, name: str = "Q"
    ) -> OperatorExpression:
        """Any operator whose kernels have total degree at most `degree`."""
        spaces = self._space(target), self._space(target if source is None else source)
        node = cones.indefinite(self._changed(), name, *spaces, _level(degree))
        return OperatorExpression(self.domain, node)

    def positive(
        self, space: Space, level: int = 0, *, cone: str = "graded", name: str = "P"
    ) -> OperatorExpression:
        """An operator P >= 0 of a graded level, or in the paper's Omega_level with "omega"."""
        box, own, level = self.domain._box, self._space(space), _level(level, cone)
        if cone == "omega":
            grams = cones.omega(box, own, level)
        else:
            graded = cones.Graded(Operator.identity(box, own))
            grams = graded.grams(graded.plain, level)
        return OperatorExpression(self.domain, cones.positive(self._changed(), name, own, grams))

    @staticmethod
    def block(rows: Sequence[Sequence[Any]]) -> OperatorExpression:
        """As `PI.block`, for blocks that may hold variables. A scalar acts on R."""
        return decisions.block(rows)

    def require(
        self,
        constraint: Constraint,
        level: int | None = None,
        *,
        cone: str = "graded",
        state: PI | None = None,
    ) -> None:
        """Add `a >= b`, `a <= b` or `a == b`. An inequality also makes a - b self-adjoint.

        `level` and `cone` are those of its slack. A graded slack is built on the functions
        u = `state` f; by default both the level and the state are chosen from the expression.
        """
        if not isinstance(constraint, Constraint):
            raise InputError(
                f"{shorten(repr(constraint))} is no constraint; compare with >=, <= or =="
            )
        node = self._own(constraint.difference)
        if constraint.equality:
            if (level, cone) != (None, "graded") or state is not None:
                raise InputError("an equation has no slack, so it takes no level, cone or state")
            self._changed().require_zero(node, symmetric=False)
            return
        if level is not None or cone != "graded":
            _level(level, cone)
        space = Space(self.domain, node.source)
        self._space(space)
        if state is not None and (
            cone != "graded" or not isinstance(state, PI) or state.source != space
        ):
            raise OperatorError(f"a state is a PI operator on {space}, for the graded cone")
        self._changed()
        self._inequalities.append(
            Inequality(node, cone, level, None if state is None else state._core)
        )

    def minimise(self, objective: ScalarExpression) -> None:
        self._aim(objective, 1)

    def maximise(self, objective: ScalarExpression) -> None:
        self._aim(objective, -1)

    def _aim(self, objective: ScalarExpression, sign: int) -> None:
        if not isinstance(objective, ScalarExpression):
            raise InputError("the objective must be a number that is linear in scalar variables")
        if self._sign:
            raise InputError("this LPI already has an objective")
        self._own(objective._operator()._node)
        cost = self.scalar("cost")
        self._program.objective, self._sign = (self._program.variables[-1], self._unit), sign
        self.require(cost == sign * objective)

    def _build(self) -> tuple[Problem, Face, Package]:
        if self._compiled is None:
            if not (self._inequalities or self._program.equations):
                raise InputError("the LPI has no constraint; add one with require(...)")
            arguments = self._program, self._unit, self._inequalities, self._parameters
            problem, face = pose(*arguments, self._reduce)
            self._compiled = problem, face, build_problem(problem, "lpi")
        return self._compiled

    def compile(
        self, output: str | os.PathLike[str] | None = None, *, name: str = "lpi"
    ) -> Package:
        """The generated package, for `search`, `sweep` and `assemble`; `output/name` if given."""
        problem, _, package = self._build()
        return package if (output, name) == (None, "lpi") else build_problem(problem, name, output)

    def solve(self, values: Mapping[Any, Any] | None = None, /, **keywords: Any) -> LPISolution:
        """Compile, unless that is done, and solve. It takes what a package's `solve` takes."""
        _, face, package = self._build()
        if isinstance(values, Mapping):
            values = {getattr(key, "name", key): value for key, value in values.items()}
        return LPISolution(
            package.solve(values, **keywords), face, self._unit, self._sign, self._parameters
        )
