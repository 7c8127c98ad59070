"""`piec design`."""

from __future__ import annotations

import os
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from piec.cli import process, target, words
from piec.cli.console import Progress, Report
from piec.display import sentence

if TYPE_CHECKING:
    from piec.synthesis.result import Design

_KEYS = "certified", "proved", "value", "optimum", "kind", "objective", "notes"


def run(options: Namespace, progress: Progress) -> Report:
    values = words.points(options.set)
    order = None if options.order is None else words.whole(options.order, "--order", 1)
    target.seconds(options, progress)
    files = [options.spec]
    for path in filter(None, (options.output, options.certificate, options.plot)):
        words.check_output(path, files)
        files.append(path)
    process.import_numpy()
    from piec.plotting import figures
    from piec.synthesis.design import design

    if options.plot is not None:
        figures.check(options.plot)
    progress(f"reading {options.spec}")
    found = design(
        options.spec,
        options.kind,
        options.objective,
        order,
        values=values,
        time=target.seconds(options, progress),
        progress=progress,
    )
    progress.say(
        *filter(None, (found.headline, found.advice and sentence(found.advice), found.comparison))
    )
    if found.controller is not None:
        title = "Observer:" if found.kind == "observer" else "Controller:"
        progress.say(title, *(f"  {line}" for line in found.controller.equations))
    data = _data(found) | _write(found, options, progress)
    system = ["Plant, as piec read it:", *(f"  {line}" for line in found.system)]
    return Report(data, [*system, *target.notes(found.notes)], 0 if found.proved else 1)


def _data(found: Design) -> dict[str, Any]:
    data = {key: getattr(found, key) for key in (*_KEYS, "system", "parameters")}
    data |= {"advice": found.advice or None, "controller": None, "order": None}
    if (controller := found.controller) is not None:
        matrices = {name: getattr(controller, name).tolist() for name in "ABCD"}
        sizes = {"order": controller.order, "degree": controller.degree}
        data |= {"controller": {"equations": controller.equations, **sizes, **matrices}}
        data |= {"order": controller.order}
    return data | {"norm": found.result.norm if found.result and found.proved else None}


def _write(found: Design, options: Namespace, progress: Progress) -> dict[str, str | None]:
    """Write the files that were asked for, and give their paths."""
    files = {
        "loop": (options.output, found.controller, found.save),
        "certificate": (options.certificate, found.proved, lambda path: found.prove().save(path)),
        "plot": (options.plot, found.controller, found.plot),
    }
    paths: dict[str, str | None] = dict.fromkeys(files)
    for name, (path, exists, write) in files.items():
        if path is not None and exists:
            progress(f"writing {path}")
            write(path)
            paths[name] = os.path.abspath(path)
            progress.say(f"Wrote the {name} to {path}.")
        elif path is not None:
            progress.say(f"There is no {name}, so {path} was not written.")
    return paths
