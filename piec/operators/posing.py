"""From a user's variables and constraints to a ladder of programs, with ever richer slacks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from flint import fmpq

from piec.algebra.operator import Operator
from piec.algebra.scalars import Ratio, evaluate
from piec.errors import DegenerateError
from piec.ir.nodes import Node, Variable, constant, from_summands, summands
from piec.ir.passes import multiplied_out
from piec.lpi.builder import Program
from piec.lpi.faces import Face, centre, interior, vanished
from piec.lpi.lower import generic_point
from piec.lpi.plan import tabulate_rung
from piec.lpi.problem import Check, Problem, Rung, Slot
from piec.lpi.rungs import PlannedRung, Rungs
from piec.operators.cones import BASIS, Gram, omega, positive
from piec.operators.slack import SlackBases, choose
from piec.pie.atoms import Atom
from piec.pie.guards import poles
from piec.pie.serial import dump_scalar
from piec.pie.system import Parameter
from piec.sdp.resources import memory_estimate

#: On each rung a slack has this many levels more than the least that spans its inequality, as far
#: as the level past which rounding errors cost more than the richer basis gains.
_SPARE_LEVELS, _ACCURATE_LEVEL = (0, 2, 4), 6
#: The last rung is left out if its slacks have more unknowns than this.
_BUDGET = 3_000


def homogeneous(node: Node, unit: Variable) -> Node:
    """The expression with each constant term multiplied by `unit`."""
    one = Program(node.box).times(unit, node.target)
    terms = summands(multiplied_out(node))
    return from_summands(
        node, [(c, f if any(g.degree for g in f) else (one, *f)) for c, f in terms]
    )


@dataclass(frozen=True, eq=False)
class LpiConstraint:
    """An expression lies in a `cone`: "graded", "omega", or "zero" for an equation."""

    #: In the user's variables.
    written: Node
    #: Homogeneous, and in the matrices that those variables stand for.
    expression: Node
    cone: str
    level: int | None
    state: Operator | None


@dataclass(eq=False)
class _GradedSlack:
    """The bases chosen for an inequality, less the boundary values that it cannot dominate."""

    bases: SlackBases
    least: int
    barred: set[Atom] = field(default_factory=set)


def _with_slacks(base: Program, slacks: Mapping[Node, list[Gram]]) -> Program:
    """Each expression equals its slack in every entry, which also makes it self-adjoint."""
    program = replace(base, variables=[*base.variables], equations=[*base.equations])
    for expression, grams in slacks.items():
        slack = positive(program, expression.source, grams)
        program.require_zero(expression - slack, symmetric=False)
    # Refuse before tabulating. There are at least about as many rows as atoms in a block.
    memory_estimate(program.blocks, max(program.blocks))
    return program


def _bar_traces(base: Program, chosen: Mapping[Node, _GradedSlack], point: Sequence[fmpq]) -> None:
    """Find the unusable boundary values, with E + c |u|^2 in place of E.

    That leaves the structure alone, and does not ask that the LPI is feasible at `point`.
    """
    while True:
        relaxed, slacks = _with_slacks(base, {}), {}
        traces: dict[tuple[Variable, int], tuple[_GradedSlack, Atom]] = {}
        for expression, slack in chosen.items():
            grams = slack.bases.grams(slack.least, slack.barred)
            u = constant(slack.bases.graded.state, BASIS)
            growth = relaxed.times(relaxed.variable("growth"), u.target)
            slacks[expression + u.adjoint() @ growth @ u] = grams
            for gram in grams:
                listed = enumerate(gram.atoms)
                traces |= {(gram.X, i): (slack, a) for i, a in listed if a in slack.bases.traces}
        if not traces or (found := centre(_with_slacks(relaxed, slacks), point)).certified:
            return
        if not (found.feasible and (gone := traces.keys() & vanished(found.diagonal))):
            return
        for slack, family in map(traces.__getitem__, gone):
            slack.barred.add(family)


@dataclass(eq=False)
class PosedLpi:
    """A user's LPI as it stood when it was compiled. `base` has its variables and equations."""

    base: Program
    #: The positive scalar that multiplies every constant term.
    unit: Variable
    #: The user's scalars and operators.
    declared: frozenset[Variable]
    requirements: tuple[LpiConstraint, ...]
    #: As written, and 1 to minimise or -1 to maximise it.
    objective: tuple[Node, int] | None
    parameters: tuple[Parameter, ...]
    reduce: bool

    def __post_init__(self) -> None:
        self.base = _with_slacks(self.base, {})
        self._inequalities = [r for r in self.requirements if r.cone != "zero"]
        self._faces: dict[int, Face] = {}

    @cached_property
    def _point(self) -> list[fmpq]:
        """A point beside the defaults, which may themselves be special."""
        nudges = zip(self.parameters, generic_point(len(self.parameters)), strict=True)
        point = [p.default + (p.default or 1) * n / 1024 * (not p.constant) for p, n in nudges]
        for interval in self.base.box.axes:
            if evaluate(interval.length, point) <= 0:
                raise DegenerateError(
                    f"the interval of {interval.name} is empty at the defaults; change them"
                )
        return point

    @cached_property
    def ladder(self) -> list[tuple[tuple[int, ...], dict[Node, list[Gram]]]]:
        """For each rung, the level of each inequality's slack and its Gram forms."""
        point, graded = self._point, (r for r in self._inequalities if r.cone == "graded")
        chosen = {r.expression: _GradedSlack(*choose(r.expression, r.state)) for r in graded}
        _bar_traces(self.base, chosen, point)

        def level(r: LpiConstraint, spare: int) -> int:
            if r.level is not None:
                return r.level
            least = chosen[r.expression].least
            return max(least, min(least + spare, _ACCURATE_LEVEL))

        def grams(expression: Node, level: int) -> list[Gram]:
            if slack := chosen.get(expression):
                return slack.bases.grams(level, slack.barred)
            return omega(expression.box, expression.source, level)

        rungs: dict[tuple[int, ...], dict[Node, list[Gram]]] = {}
        for spare in _SPARE_LEVELS:
            levels = {r.expression: level(r, spare) for r in self._inequalities}
            slacks = {expression: grams(expression, n) for expression, n in levels.items()}
            size = sum(gram.X.size for forms in slacks.values() for gram in forms)
            if spare != _SPARE_LEVELS[-1] or size <= _BUDGET:
                rungs.setdefault(tuple(levels.values()), slacks)
        return list(rungs.items())

    def face(self, rung: int) -> Face:
        """The program of a rung, reduced to a face with an interior if one is found."""
        if rung not in self._faces:
            program = _with_slacks(self.base, self.ladder[rung][1])
            reduced = interior(program, self._point, [self.unit]) if self.reduce else None
            self._faces[rung] = reduced or Face(program)
        return self._faces[rung]

    def _drafts(self) -> Iterator[PlannedRung]:
        for n, (levels, _) in enumerate(self.ladder):
            label = f"slack levels {', '.join(map(str, levels)) or 'none'}"
            yield PlannedRung(label, partial(self._tabulate, n, max(levels, default=0), label))

    def _tabulate(self, rung: int, level: int, label: str) -> Rung:
        return tabulate_rung(self.face(rung).program, level, label, "L2", None)

    @cached_property
    def rungs(self) -> Rungs:
        return Rungs((), self._drafts)

    def problem(self, rungs: Iterable[Rung]) -> Problem:
        checks = [
            Check(f"the length of {interval.name}", True, dump_scalar(interval.length))
            for interval in self.base.box.axes
            if isinstance(interval.length, Ratio)
        ]
        terms = _with_slacks(self.base, self.ladder[0][1]).pairings()
        denominators = dict.fromkeys(poles([c for c, _ in terms]))
        checks += [Check("a denominator", False, dump_scalar(pole)) for pole in denominators]
        slots = (Slot(p.name, str(p.default), not p.constant) for p in self.parameters)
        return Problem("lpi", tuple(slots), tuple(checks), tuple(rungs), None)
