"""What a package shows to people and to type checkers: its docstring and its stubs."""

from __future__ import annotations

import inspect
import keyword
import unicodedata
from typing import Any

from piec.lpi.problem import Problem
from piec.runtime.package import Package

__all__ = ["description", "importable", "stub"]

#: The methods that take parameters as keywords, with the home and name of what each returns.
_RESULTS = {
    "solve": ("piec.runtime.result", "Result"),
    "assemble": ("piec.runtime.export", "SdpData"),
    "kernels": ("piec.runtime.kernels", "Kernels"),
}
#: These keep the types that `Package` gives them.
_MEMBERS = ("path", "problem", "search", "sweep", "simulate", "evaluator")


def importable(name: str) -> bool:
    """Whether Python code can spell this name, as a keyword argument or a module."""
    plain = name.isidentifier() and unicodedata.normalize("NFKC", name) == name
    return plain and not keyword.iskeyword(name) and name != "__debug__"


def _text(line: str) -> str:
    """A line that stays text inside a docstring."""
    return "".join('\\"' if c == '"' else repr(c)[1:-1] for c in line)


def description(problem: Problem) -> dict[str, Any]:
    form = problem.form or {}
    variables = [axis["name"] for axis in form.get("axes", ())]
    states = [
        f"{state['name']}({', '.join(['t', *(variables[k] for k in state['axes'])])})"
        for state in form.get("states", ())
    ]
    defaults = [f"{slot.name} = {slot.default}" for slot in problem.slots if slot.public]
    summary = [f"States: {', '.join(states)}"] if states else []
    summary.append(f"Parameters: {', '.join(defaults) or 'none'}")
    summary += [
        f"SDP {number}: {rung.label}; {rung.tables.rows} rows, {len(rung.tables.blocks)} blocks"
        for number, rung in enumerate(problem.rungs, 1)
    ]
    title = f"The {problem.analysis} analysis of a linear system" if form else "An LPI"
    return {"title": title, "summary": [_text(line) for line in (*summary, *problem.notes)]}


def _arguments(method: str, problem: Problem) -> list[str]:
    """The mapping of values, each parameter that can be a keyword, then the method's options."""
    _, mapping, *others = inspect.signature(getattr(Package, method)).parameters.values()
    options = [p for p in others if p.kind is not p.VAR_KEYWORD]
    taken = {"self", mapping.name, *(option.name for option in options)}
    value = "float | tuple[float, float]" if method == "solve" else "float"
    names = [s.name for s in problem.slots if s.public and importable(s.name)]
    keywords = [f"{name}: {value} = ..." for name in names if name not in taken]
    keywords += [f"{p.name}: {p.annotation} = {p.default!r}" for p in options]
    first = [f"{mapping.name}: _Mapping[str, {value}] | None = None", "/"]
    return [*first, "*", *keywords] if keywords else first


def stub(problem: Problem) -> dict[str, Any]:
    results = {m: home for m, home in _RESULTS.items() if m != "kernels" or problem.form}
    return {
        "imports": sorted([("piec.runtime.package", "Package"), *results.values()]),
        "members": _MEMBERS,
        "methods": [
            {"name": method, "arguments": _arguments(method, problem), "result": result}
            for method, (_, result) in results.items()
        ],
    }
