"""One measurement, in a process of its own: measure.py NAME CASE FOLDER [ARGUMENT ...].

It prints one JSON object. This file reaches into piec's internals to pin solvers to one SDP.
"""

import json
import re
import resource
import statistics
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from problems import CASES, Case

import piec

Figures = dict[str, Any]


def once(call: Callable[[], Any]) -> tuple[float, Any]:
    start = perf_counter()
    value = call()
    return perf_counter() - start, value


def median(call: Callable[[], Any]) -> tuple[float, Any]:
    """Of the calls that fit in a second, after one to warm up. A slow call is timed once."""
    seconds, value = once(call)
    if seconds > 2:
        return seconds, value
    times: list[float] = []
    while sum(times) < 1:
        times.append(once(call)[0])
    return statistics.median(times), value


def _pinned(case: Case, folder: Path) -> tuple[Any, Any]:
    """The SDP of the rung that decides the case, and the vector of its parameters."""
    package = piec.load(folder)
    vector = package.values({"r": case.r})
    rung = package.verdict(vector, "native", False).rung if len(package.problem.rungs) > 1 else 0
    return package.climber.sdp(rung), vector


def build(case: Case, folder: Path) -> Figures:
    seconds, package = once(lambda: case.compile(output=folder.parent, name=folder.name))
    largest = max((rung.tables for rung in package.problem.rungs), key=lambda t: t.columns)
    return {"seconds": seconds, "blocks": largest.blocks, "rows": largest.rows}


def assemble(case: Case, folder: Path) -> Figures:
    sdp, vector = _pinned(case, folder)
    seconds, _ = median(lambda: sdp.data(vector))
    return {"seconds": seconds, "blocks": sdp.tables.blocks, "rows": sdp.tables.rows}


def solve(case: Case, folder: Path) -> Figures:
    package = piec.load(folder)
    return {"seconds": median(lambda: package.solve(r=case.r, warm=False))[0]}


def adapter(case: Case, folder: Path, solver: str, stop: str = "early") -> Figures:
    sdp, vector = _pinned(case, folder)
    sdp.data(vector)
    if solver.startswith("cvxpy"):
        import cvxpy  # noqa: F401  (its import is no part of a solve)
    seconds, outcome = median(lambda: sdp.solve(vector, solver, False, stop == "early"))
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
    seconds, found = median(lambda: solvers.sdp(cost, Gs=G, hs=h, kktsolver="chol", options=quiet))
    return {"seconds": seconds, "margin": 1 + found["dual objective"], "status": found["status"]}


def csdp(case: Case, folder: Path) -> Figures:
    sdp, vector = _pinned(case, folder)
    sdp.data(vector).write_sdpa(path := folder.with_suffix(".dat-s"))
    seconds, run = median(lambda: subprocess.run(["csdp", path], capture_output=True, text=True))
    value = re.search(r"Primal objective value: (\S+)", run.stdout)
    status = "success" if run.returncode == 0 else f"exit status {run.returncode}"
    return {"seconds": seconds, "margin": value and 1 + float(value[1]), "status": status}


def sweep(case: Case, folder: Path) -> Figures:
    import numpy as np

    package, grid = piec.load(folder), np.linspace(0, case.top, 400)
    first, _ = once(lambda: package.sweep({"r": grid}))
    # A new thread remembers no certificate.
    with ThreadPoolExecutor(1) as thread:
        seconds, found = thread.submit(once, lambda: package.sweep({"r": grid})).result()
    return {
        "first": first / len(grid),
        "seconds": seconds / len(grid),
        "missed": int((~found.certified & (grid < case.truth)).sum()),
        "unsound": int((found.certified & (grid >= case.truth)).sum()),
    }


def search(case: Case, folder: Path) -> Figures:
    package = piec.load(folder)
    seconds, found = once(lambda: package.search("r", 0, case.top, 1e-6))
    return {"seconds": seconds, "value": found.value, "solves": found.solves}


def _throughput(points: int, run: Callable[[int], Any]) -> Figures:
    """Points a second, on one thread and on two, taken in turn."""
    times = [[once(partial(run, count))[0] for count in (1, 2)] for _ in range(3)]
    one, two = map(statistics.median, zip(*times, strict=True))
    return {"one": points / one, "two": points / two}


def threads(case: Case, folder: Path) -> Figures:
    package, grid = piec.load(folder), [case.r - k / 2000 for k in range(200)]

    def cold(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda r: package.solve(r=r, warm=False), grid))

    return _throughput(len(grid), cold)


def jobs(case: Case, folder: Path) -> Figures:
    package, grid = piec.load(folder), [case.r - k / 16 for k in range(16)]
    return _throughput(len(grid), lambda count: package.sweep({"r": grid}, jobs=count))


def growth(case: Case, folder: Path) -> Figures:
    import psutil

    package, resident = piec.load(folder), []
    for count in (1000, 100_000):
        for k in range(count):
            package.solve(r=case.top * (k % 1000) / 1000)
        resident.append(psutil.Process().memory_info().rss)
    return {"before": resident[0], "after": resident[1]}


def imports(case: Case, folder: Path) -> Figures:
    def cost(names: str) -> float:
        code = f"from time import perf_counter as t; s = t(); import {names}; print(t() - s)"
        return float(subprocess.check_output([sys.executable, "-c", code], cwd=folder.parent))

    runs = [(cost(folder.name), cost("numpy, scipy.linalg")) for _ in range(7)]
    ours, base = zip(*runs, strict=True)
    return {"package": statistics.median(ours), "base": statistics.median(base)}


def prove(case: Case, folder: Path, at: str) -> Figures:
    """`at` is a value of r, or LOW:HIGH."""
    package, ends = piec.load(folder), tuple(map(float, at.split(":")))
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
