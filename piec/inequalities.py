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
from piec.ir.nodes import Decision, Node, Variable
from piec.limits import MAX_LEVEL, require
from piec.lpi.builder import Program
from piec.operators import cones, decisions
from piec.operators.decisions import Constraint, OperatorExpression, ScalarExpression
from piec.operators.domain import Domain, Space, operator_errors
from piec.operators.pi import PI
from piec.operators.posing import LpiConstraint, PosedLpi, homogeneous
from piec.operators.solution import LPISolution
from piec.operators.standard import with_defaults
from piec.runtime.module import Module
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
        self._declared: set[Variable] = set()
        self._requirements: list[LpiConstraint] = []
        self._objective: tuple[Node, int] | None = None
        self._compiled: tuple[PosedLpi, Module] | None = None

    def _changed(self) -> Program:
        self._compiled = None
        return self._program

    def _space(self, space: Any) -> Any:
        if not isinstance(space, Space) or space.domain != self.domain or not len(space):
            raise OperatorError(f"{shorten(repr(space))} is not a nonzero space on {self.domain}")
        return space._core

    def _homogeneous(self, node: Node) -> Node:
        if node.box != self.domain._box:
            raise OperatorError(f"the expression is not on {self.domain}")
        if stray := [v for v in node.variables() if v not in self._declared]:
            raise OperatorError(f"the variable {stray[0].name} belongs to another LPI")
        return homogeneous(cones.in_matrices(node), self._unit)

    def _declare(self, variable: cones.OperatorVariable) -> OperatorExpression:
        self._declared.add(variable)
        node = variable.definition
        return OperatorExpression(
            self.domain, Decision(node.box, node.target, node.source, variable)
        )

    def scalar(self, name: str = "g") -> ScalarExpression:
        """A real number of either sign."""
        self._declared.add(variable := self._changed().variable(name))
        return ScalarExpression(self.domain, {variable: ONE})

    def operator(
        self, target: Space, source: Space | None = None, degree: int = 1, *, name: str = "Q"
    ) -> OperatorExpression:
        """Any operator whose kernels have total degree at most `degree`."""
        spaces = self._space(target), self._space(target if source is None else source)
        node = cones.indefinite(self._changed(), name, *spaces, _level(degree))
        return self._declare(cones.OperatorVariable(name, definition=node))

    def positive(
        self, space: Space, level: int = 0, *, cone: str = "graded", name: str = "P"
    ) -> OperatorExpression:
        """An operator P >= 0 of a graded level, or in the paper's Omega_level with "omega"."""
        box, core, level = self.domain._box, self._space(space), _level(level, cone)
        if cone == "omega":
            grams = cones.omega(box, core, level)
        else:
            graded = cones.Graded(Operator.identity(box, core))
            grams = graded.grams(graded.plain, level)
        node = cones.positive(self._changed(), core, grams)
        return self._declare(
            cones.OperatorVariable(name, positive=True, definition=node, grams=grams)
        )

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
        written = constraint.difference
        node = self._homogeneous(written)
        if constraint.equality:
            if (level, cone) != (None, "graded") or state is not None:
                raise InputError("an equation has no slack, so it takes no level, cone or state")
            self._changed().require_zero(node, symmetric=False)
            self._requirements.append(LpiConstraint(written, node, "zero", None, None))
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
        core = None if state is None else state._core
        self._requirements.append(LpiConstraint(written, node, cone, level, core))

    def minimise(self, objective: ScalarExpression) -> None:
        self._aim(objective, 1)

    def maximise(self, objective: ScalarExpression) -> None:
        self._aim(objective, -1)

    def _aim(self, objective: ScalarExpression, sign: int) -> None:
        if not isinstance(objective, ScalarExpression):
            raise InputError("the objective must be a number that is linear in scalar variables")
        if self._objective:
            raise InputError("this LPI already has an objective")
        written = objective._operator()._node
        node, program = self._homogeneous(written), self._changed()
        cost = program.variable("cost")
        program.require_zero(program.times(cost, node.source) - node * sign, symmetric=False)
        program.objective, self._objective = (cost, self._unit), (written, sign)

    def _build(self) -> tuple[PosedLpi, Module]:
        if self._compiled is None:
            if not (self._requirements or self._objective):
                raise InputError("the LPI has no constraint; add one with require(...)")
            posed = PosedLpi(
                self._program,
                self._unit,
                frozenset(self._declared),
                tuple(self._requirements),
                self._objective,
                self._parameters,
                self._reduce,
            )
            self._compiled = posed, Module(posed.problem([posed.rungs[0]]), posed.rungs)
        return self._compiled

    def compile(
        self, output: str | os.PathLike[str] | None = None, *, name: str = "lpi"
    ) -> Package:
        """The generated package, for `search`, `sweep` and `assemble`; `output/name` if given."""
        posed, _ = self._build()
        return build_problem(posed.problem(posed.rungs), name, output)

    def solve(self, values: Mapping[Any, Any] | None = None, /, **keywords: Any) -> LPISolution:
        """Climb the ladder of slacks. It takes what a package's `solve` takes."""
        posed, module = self._build()
        if isinstance(values, Mapping):
            values = {getattr(key, "name", key): value for key, value in values.items()}
        return LPISolution(module.solve(values, **keywords), posed)
