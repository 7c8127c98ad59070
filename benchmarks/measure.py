"""One measurement, in a process of its own: measure.py NAME CASE FOLDER [ARGUMENT ...].

It prints one JSON object. This file reaches into piec's internals to pin solvers to one SDP.
"""

import json
import os
import pickle
import re
import resource
import signal
import statistics
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from problems import CASES, Case
from ratios import Figures
from ratios import timed as once


def median(call: Callable[[], Any]) -> tuple[float, Any]:
    """Of the calls that fit in 0.3 s, after one to warm up. A slow call is timed once."""
    seconds, value = once(call)
    if seconds > 0.5:
        return seconds, value
    times: list[float] = []
    while sum(times) < 0.3:
        times.append(once(call)[0])
    return statistics.median(times), value


def limited(call: Callable[[], Any]) -> tuple[float, Any]:
    """As `median`, but the alarm ends this process if that takes too long."""
    signal.setitimer(signal.ITIMER_REAL, float(os.environ["SOLVER_LIMIT"]))
    found = median(call)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return found


def _opened(folder: Path) -> tuple[Any, int]:
    """What `build` left: the package, and the rung that decides the case."""
    return pickle.loads(folder.with_suffix(".pickle").read_bytes())


def _pinned(case: Case, folder: Path) -> tuple[Any, Any]:
    """The SDP of that rung, and its coefficients."""
    package, rung = _opened(folder)
    return package.climber.posed(rung, package.values({"r": case.r}))


def build(case: Case, folder: Path) -> Figures:
    """From the model to the first verdict, which tabulates the rungs that it needs."""
    seconds, package = once(case.compile)
    more, attempt = once(lambda: package.verdict(package.values({"r": case.r}), "native"))
    folder.with_suffix(".pickle").write_bytes(pickle.dumps((package, attempt.rung)))
    tables = package.climber.posed(attempt.rung, attempt.point)[0].split.tables
    return {"seconds": seconds + more, "blocks": tables.blocks, "rows": tables.rows}


def write(case: Case, folder: Path) -> Figures:
    return {"seconds": once(lambda: case.compile(output=folder.parent, name=folder.name))[0]}


def solve(case: Case, folder: Path) -> Figures:
    package, _ = _opened(folder)
    package.solve(r=case.r)
    return {"seconds": median(lambda: package.solve(r=case.r, warm=False))[0]}


def adapter(case: Case, folder: Path, solver: str, stop: str = "early") -> Figures:
    sdp, vector = _pinned(case, folder)
    sdp.data(vector)
    if solver.startswith("cvxpy"):
        import cvxpy  # noqa: F401  (its import is no part of a solve)
    seconds, outcome = limited(lambda: sdp.solve(vector, solver, False, stop == "early"))
    return {"seconds": seconds, "margin": outcome.margin, "status": outcome.status}


def cvxopt(case: Case, folder: Path) -> Figures:
    import numpy as np
    from cvxopt import matrix, solvers

    from piec.sdp.packing import spans, symmetric, weights

    sdp, vector = _pinned(case, folder)
    form = sdp.data(vector).form
    rows, G, h = form.matrix(), [], []
    for n, span in zip(form.blocks, spans(form.blocks), strict=True):
        place = symmetric((n,), np.arange(n * (n + 1) / 2))[0].astype(int).ravel()
        scale = weights((n,))[place]
        G.append(matrix((rows[:, span][:, place] / scale).T.copy()))
        h.append(matrix((form.c[span][place] / scale).reshape(n, n)))
    cost, quiet = matrix(-form.b), {"show_progress": False}
    # Cholesky is faster here than its default, QR.
    seconds, found = limited(lambda: solvers.sdp(cost, Gs=G, hs=h, kktsolver="chol", options=quiet))
    return {"seconds": seconds, "margin": 1 + found["dual objective"], "status": found["status"]}


def csdp(case: Case, folder: Path) -> Figures:
    sdp, vector = _pinned(case, folder)
    sdp.data(vector).write_sdpa(path := folder.with_suffix(".dat-s"))
    seconds, run = limited(lambda: subprocess.run(["csdp", path], capture_output=True, text=True))
    value = re.search(r"Primal objective value: (\S+)", run.stdout)
    status = "success" if run.returncode == 0 else f"exit status {run.returncode}"
    return {"seconds": seconds, "margin": value and 1 + float(value[1]), "status": status}


def resolve(case: Case, folder: Path) -> Figures:
    """A point between two solved ones: by a warm solve, by NumPy and by generated code."""
    import numpy as np

    from piec.codegen.emit import emit
    from piec.kernels.resolve import Resolver
    from piec.runtime.package import Package

    package, number = _opened(folder)
    ends = [package.values({"r": share * case.r}) for share in (0.9, 0.91)]
    posed = [package.climber.posed(number, end) for end in ends]
    split = posed[0][0].split
    known = [sdp.solve(c, warm=False, back_off=2e-4).x[split.columns] for sdp, c in posed]
    resolver = Resolver(split.tables, package.climber.rungs[number].scalars)
    near = resolver.around(np.array(ends, float), np.array(known) * resolver.packing)
    t = np.linspace(0, 1, 2000)
    blend = np.column_stack([1 - t, t])
    points = blend @ np.array(ends, float)
    problem = replace(package.problem, rungs=(package.climber.rungs[number],))
    generated = Package(folder, emit(problem))
    generated.files()
    routine = generated.routine(resolver, len(t))
    plain, expected = median(lambda: resolver.run(near, points, blend))
    seconds, found = median(lambda: resolver.run(near, points, blend, routine))
    assert routine and np.isfinite(found).all() and np.allclose(found, expected)
    warm, _ = median(lambda: posed[0][0].solve(posed[0][1]))
    return {"seconds": seconds / len(t), "numpy": plain / len(t), "warm": warm}


def sweep(case: Case, folder: Path) -> Figures:
    import numpy as np

    (package, _), grid = _opened(folder), np.linspace(0, case.top, 4000)
    seconds, found = once(lambda: package.sweep({"r": grid}))
    return {
        "seconds": seconds / len(grid),
        "missed": int((~found.certified & (grid < case.truth)).sum()),
        "unsound": int((found.certified & (grid >= case.truth)).sum()),
    }


def search(case: Case, folder: Path) -> Figures:
    package, _ = _opened(folder)
    seconds, found = once(lambda: package.search("r", 0, case.top, 1e-6))
    return {"seconds": seconds, "value": found.value, "solves": found.solves}


def prove(case: Case, folder: Path, at: str) -> Figures:
    """`at` is a value of r, or LOW:HIGH."""
    (package, _), ends = _opened(folder), tuple(map(float, at.split(":")))
    seconds, result = once(lambda: package.solve(r=ends if ":" in at else ends[0]))
    if not result.certified:
        return {"solve": seconds, "verdict": "not certified"}
    path = folder.with_suffix(".json")
    # A new process, since proving has filled the algebra's caches in this one.
    verify = [sys.executable, "-m", "piec", "verify", path]
    return {
        "solve": seconds,
        "prove": once(lambda: result.prove().save(path))[0],
        "verify": once(lambda: subprocess.check_output(verify, cwd=folder.parent))[0],
        "bytes": path.stat().st_size,
        "value": result.value,
        "verdict": "proved",
    }


if __name__ == "__main__":
    name, label, where, *arguments = sys.argv[1:]
    figures = globals()[name](CASES[label], Path(where), *arguments)
    usage = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak = max(part.ru_maxrss for part in usage) * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({**figures, "peak": peak}))
