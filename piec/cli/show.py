"""`piec show`: each stage of the compiler, short of the C compiler."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from itertools import islice, takewhile
from textwrap import indent
from typing import Any

from piec.cli import target
from piec.cli.console import Progress, Report
from piec.frontend.loader import load
from piec.frontend.normalise import normalise
from piec.ir.nodes import Node
from piec.ir.passes import simplify
from piec.ir.printing import text
from piec.lpi.analysis import find_analysis
from piec.lpi.builder import Program
from piec.lpi.plan import climb, drafts, prepare
from piec.lpi.problem import Rung
from piec.operators.equation import pie_of
from piec.operators.printing import system_latex, system_text
from piec.packaging.request import Request

_LEGEND = """\
Z, dZ and Y take f to the atoms of V, their rates, and the atoms of the slack; w is a weight.
A star is an adjoint."""


def _equations(program: Program, rewrite: Callable[[Node], Node]) -> list[str]:
    return [f"{text(rewrite(e.expression), program.parameters)} = 0" for e in program.equations]


def _stated(program: Program) -> list[str]:
    unknowns = (
        f"{v.name} ({v.rows} x {v.columns}){' > 0' * v.positive}" for v in program.variables
    )
    lines = [f"Find {', '.join(unknowns)} with", *_equations(program, lambda node: node)]
    if program.objective is not None:
        lines.append("and the least {} / {}.".format(*(v.name for v in program.objective)))
    return lines


def _size(rung: Rung) -> dict[str, Any]:
    tables = rung.tables
    sizes = {"rows": int(tables.rows), "unknowns": tables.columns, "blocks": tables.blocks}
    return {"level": rung.level, "label": rung.label, "norm": rung.norm, **sizes}


def _sizes(rungs: list[dict[str, Any]]) -> Iterator[str]:
    yield f"{'level':>5}  {'norm':6} {'rows':>6} {'unknowns':>9}  bases; blocks"
    for rung in rungs:
        blocks = " ".join(map(str, rung["blocks"]))
        yield "{level:5}  {norm:6} {rows:6} {unknowns:9}  {label}; ".format(**rung) + blocks


def _section(title: str, body: str, latex: bool, math: bool) -> str:
    if not latex:
        return f"{title}\n{indent(body, '  ')}\n"
    # Indented, a user's name cannot end the environment.
    block = f"\\[\n{body}\n\\]" if math else indent(body, "  ").replace("\\end", "\\ end")
    block = block if math else f"\\begin{{verbatim}}\n{block}\n\\end{{verbatim}}"
    return f"\\paragraph{{{title}}}\n{block}\n"


def run(options: Namespace, progress: Progress) -> Report:
    level, latex = target.level(options), options.latex
    progress(f"reading {options.spec}")
    model = load(options.spec)
    request = Request(system := normalise(model), options.analysis or "stability", level)
    analysis = find_analysis(request.analysis)
    pie, equation = prepare(system, analysis), pie_of(model, linear_part=True)
    first = islice(climb(pie, analysis, level, progress), 1)
    programs = [probe.lpi(probe.atlas.pruned(step.ansatz)).program for probe, step in first]
    progress("sizing the SDPs")
    usual = takewhile(lambda draft: draft.usual, drafts(pie, analysis, level))
    rungs = [_size(draft.tabulate()) for draft in usual]
    data: dict[str, Any] = {
        "analysis": request.analysis,
        "standard_form": system_latex(system) if latex else system_text(system),
        "pie": equation.latex() if latex else repr(equation),
        "lpi": "\n".join(_stated(programs[0])) if programs else None,
        "simplified": "\n".join(_equations(programs[0], simplify)) if programs else None,
        "rungs": rungs,
        "notes": system.notes,
    }
    sections = [
        ("Standard form", data["standard_form"], True),
        ("Notes", "\n".join(system.notes), False),
        ("PIE", data["pie"], True),
    ]
    if programs:
        sections += [
            (f"LPI for {request.analysis}, on the first rung", f"{data['lpi']}\n{_LEGEND}", False),
            ("LPI after simplification", data["simplified"], False),
            ("SDP of each usual rung", "\n".join(_sizes(rungs)), False),
        ]
    else:
        sections.append(("LPI", "No norm suits this system, so there is no LPI and no SDP.", False))
    blocks = [_section(title, body, latex, math) for title, body, math in sections if body]
    return Report(data, ["\n".join(blocks).rstrip()])
