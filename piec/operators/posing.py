"""From a user's variables and constraints to the `Problem` that the code generator lays out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from flint import fmpq

from piec.algebra.operator import Operator
from piec.algebra.scalars import Ratio, Scalar, evaluate
from piec.errors import DegenerateError
from piec.ir.nodes import Node, Variable, constant, from_summands, summands
from piec.ir.passes.adjoints import push_adjoints
from piec.ir.passes.distribute import distribute
from piec.lpi.builder import Program
from piec.lpi.lower import generic_point, lower
from piec.lpi.problem import Check, Problem, Rung, Slot
from piec.operators.cones import BASIS, Gram, omega, positive
from piec.operators.faces import Face, interior
from piec.operators.slack import SlackBases, choose
from piec.pie.atoms import Atom
from piec.pie.guards import poles
from piec.pie.serial import dump_scalar
from piec.pie.system import Parameter
from piec.sdp.resources import memory_estimate

#: By default a slack has this many levels more than the least that spans its inequality, as far
#: as the level past which rounding errors cost more than the richer basis gains.
_SPARE_LEVELS, _ACCURATE_LEVEL = 2, 6


def homogeneous(node: Node, unit: Variable) -> Node:
    """The expression with each constant term multiplied by `unit`."""
    one = Program(node.box).times(unit, node.target)
    terms = summands(distribute(push_adjoints(node)))
    return from_summands(
        node, [(c, f if any(g.degree for g in f) else (one, *f)) for c, f in terms]
    )


@dataclass(frozen=True, eq=False)
class Inequality:
    """`expression` lies in a cone."""

    expression: Node
    cone: str
    level: int | None
    state: Operator | None


@dataclass(eq=False)
class _Graded:
    """The slack chosen for an inequality, less the boundary values that it cannot dominate."""

    slack: SlackBases
    least: int
    barred: set[Atom] = field(default_factory=set)


def _copy(program: Program) -> Program:
    return replace(program, variables=[*program.variables], equations=[*program.equations])


def _afford(program: Program) -> None:
    """Refuse before tabulating. There are at least about as many rows as atoms in a block."""
    memory_estimate(program.blocks, max(program.blocks))


def _require(program: Program, expression: Node, grams: list[Gram]) -> None:
    slack = positive(program, f"S{len(program.equations)}.", expression.source, grams)
    # Every entry is matched, so that this also says that the expression is self-adjoint.
    program.require_zero(expression - slack, symmetric=False)
    _afford(program)


def _bar_traces(base: Program, chosen: dict[Inequality, _Graded], point: Sequence[fmpq]) -> None:
    """Find the unusable boundary values, with E + c |u|^2 in place of E.

    That leaves the structure alone, and does not ask that the LPI is feasible at `point`.
    """
    while True:
        program = _copy(base)
        traces: dict[tuple[Variable, int], tuple[_Graded, Atom]] = {}
        for inequality, own in chosen.items():
            grams, u = own.slack.grams(own.least, own.barred), own.slack.graded.state
            growth = program.times(program.variable("growth"), u.target)
            relief = constant(u, BASIS).adjoint() @ growth @ constant(u, BASIS)
            start = len(program.variables)
            _require(program, inequality.expression + relief, grams)
            for variable, gram in zip(program.variables[start:], grams, strict=True):
                listed = enumerate(gram.atoms)
                traces |= {(variable, i): (own, a) for i, a in listed if a in own.slack.traces}
        vanishing = Face(program, set()).vanishing(point) if traces else None
        if not (gone := traces.keys() & (vanishing or ())):
            return
        for own, family in map(traces.__getitem__, gone):
            own.barred.add(family)


def _checks(program: Program, functions: Sequence[Scalar]) -> Iterator[tuple[Scalar, Check]]:
    for interval in program.box.axes:
        if isinstance(interval.length, Ratio):
            yield interval.length, Check(f"the length of {interval.name}", True)
    for pole in dict.fromkeys(poles(functions)):
        yield pole, Check("a denominator", False)


def _probe(program: Program, parameters: Sequence[Parameter]) -> list[fmpq]:
    """A point beside the defaults, which may themselves be special."""
    nudges = zip(parameters, generic_point(len(parameters)), strict=True)
    point = [p.default + (p.default or 1) * nudge / 1024 * (not p.constant) for p, nudge in nudges]
    for interval in program.box.axes:
        if evaluate(interval.length, point) <= 0:
            raise DegenerateError(
                f"the interval of {interval.name} is empty at the defaults; change them"
            )
    return point


def pose(
    base: Program,
    unit: Variable,
    inequalities: Sequence[Inequality],
    parameters: Sequence[Parameter],
    reduce: bool,
) -> tuple[Problem, Face]:
    """Add a slack to each inequality, and lower the result. `base` holds all else."""
    _afford(base)
    point, program = _probe(base, parameters), _copy(base)
    chosen = {
        i: _Graded(*choose(i.expression, i.state)) for i in inequalities if i.cone == "graded"
    }
    _bar_traces(base, chosen, point)
    levels = [0]
    for inequality in inequalities:
        level, node = inequality.level, inequality.expression
        if own := chosen.get(inequality):
            if level is None:
                level = max(own.least, min(own.least + _SPARE_LEVELS, _ACCURATE_LEVEL))
            _require(program, node, own.slack.grams(level, own.barred))
        else:
            _require(program, node, omega(node.box, node.source, level or 0))
        levels.append(level or 0)
    face = interior(program, unit, point) if reduce else Face(program, set())
    tables, functions = lower(face.program)
    checks = dict(_checks(program, functions))
    label = f"slack levels {', '.join(map(str, levels[1:])) or 'none'}"
    problem = Problem(
        analysis="lpi",
        slots=tuple(Slot(p.name, str(p.default), not p.constant) for p in parameters),
        functions=tuple(tuple(map(dump_scalar, group)) for group in (checks, functions)),
        checks=tuple(checks.values()),
        rungs=(Rung(max(levels), label, "L2", 1, tables, None),),
        form=None,
    )
    return problem, face
