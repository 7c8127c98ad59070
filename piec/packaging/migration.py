"""The manifest of an older package, as today's format has it."""

from __future__ import annotations

from typing import Any

__all__ = ["upgraded"]


def upgraded(document: dict[str, Any]) -> dict[str, Any]:
    """Format 1 kept all functions in one list, and knew an unknown only by its position."""
    if document["format"] > 1:
        return document
    problem = dict(document["problem"])
    groups = problem.pop("functions")
    problem["checks"] = [[*c, value] for c, value in zip(problem["checks"], groups[0], strict=True)]
    problem["rungs"] = [_rung(dict(rung), groups) for rung in problem["rungs"]]
    # Its kernels' functions were only in its generated code, so they are tabulated again on use.
    return document | {"problem": problem, "kernels": None}


def _rung(rung: dict[str, Any], groups: list[Any]) -> dict[str, Any]:
    """The blocks were those of V, those of the slack, then tau; Q led the free columns."""
    rung["functions"], recipe = groups[rung.pop("group")], rung["recipe"]
    if recipe is None:
        return rung | {"unknowns": []}
    ansatz = recipe["ansatz"]
    places: dict[str, list[Any]] = {
        f"P{n}": ["lyapunov", n] for n in range(len(ansatz["lyapunov"]))
    }
    places |= {f"S{n}": ["slack", 0, n] for n in range(len(ansatz["slack"]))}
    roles = {name: [places[name], s, s] for name, s in zip(places, recipe["scales"], strict=True)}
    unknowns, start = [], 0
    for name, n in zip([*places, "tau", "spare"], rung["tables"]["blocks"], strict=False):
        unknowns.append([name, start, n, n, True])
        start += n * (n + 1) // 2
    if ansatz["lift"]:
        roles["Q"] = [["lift"], *recipe["lift_scales"]]
        unknowns.append(["Q", start, *map(len, recipe["lift_scales"]), False])
    recipe = {"ansatz": ansatz, "roles": roles, "supply_scale": recipe["supply_scale"]}
    return rung | {"unknowns": unknowns, "recipe": recipe}
