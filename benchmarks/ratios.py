"""One piece of work, for whichever piec this Python has: ratios.py NAME [ARGUMENT ...].

It uses only what piec documents, so that an older one runs it too. It prints one JSON object.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

from problems import ROOT, delayed_damper, plate_with_ode, rod_gain

import piec

Figures = dict[str, Any]
EXAMPLES = ROOT / "examples"


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = perf_counter()
    value = call()
    return perf_counter() - start, value


def first(example: str, *flags: str) -> Figures:
    """The whole command from an empty cache, and the median of five more runs."""
    command = [sys.executable, "-m", "piec", "solve", EXAMPLES / example, "--json", *flags]
    (cold, text), *again = (timed(lambda: subprocess.check_output(command)) for _ in range(6))
    warm = median(seconds for seconds, _ in again)
    return {"cold": cold, "warm": warm, "proved": json.loads(text)["proved"]}


def _swept(name: str, points: int, output: str | None = None) -> tuple[Any, Any]:
    """A package that has solved at both ends, and the values to sweep."""
    import numpy as np

    if name == "stability":
        spec, r = "heat2d.py", np.linspace(0, 25, points)
    else:
        spec, r = "rod_gain.py", np.linspace(0.01, 2, points)
    package = piec.compile(EXAMPLES / spec, name, output=output)
    package.sweep({"r": r[[0, -1]]})
    return package, r


def sweep(name: str, points: str) -> Figures:
    package, r = _swept(name, int(points))
    seconds, found = timed(lambda: package.sweep({"r": r}))
    answer = f"{found.certified.sum()} certified"
    if name == "hinf":
        excess = found.value / list(map(rod_gain, r)) - 1
        answer = f"{excess.min():.0e} to {excess.max():.0e} above the truth"
    return {"seconds": seconds / len(r), "answer": answer}


def threads(name: str, points: str) -> Figures:
    """The best of three on one thread and on two, with the generated code of every usual rung."""
    with TemporaryDirectory() as folder:
        package, r = _swept(name, int(points), folder)
    runs = [
        [timed(lambda n=n: package.sweep({"r": r}, jobs=n))[0] for n in (1, 2)] for _ in range(3)
    ]
    return dict(zip(("one", "two"), map(min, zip(*runs, strict=True)), strict=True))


def top(name: str) -> Figures:
    """A solve at level 3 that reuses nothing."""
    package = piec.compile(EXAMPLES / name if name.endswith(".py") else plate_with_ode(), level=3)
    seconds, result = min(
        (timed(lambda: package.solve(warm=False)) for _ in range(3)), key=lambda pair: pair[0]
    )
    return {"seconds": seconds, "answer": "certified" if result.certified else "not certified"}


def search() -> Figures:
    """From the model, since rungs may be tabulated in the compile or in the search."""
    model = delayed_damper()
    seconds, found = timed(lambda: piec.compile(model).search("mu", 0.4, 0.9))
    return {"seconds": seconds, "answer": f"{found.value:.6g}"}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
