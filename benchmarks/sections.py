"""The sections of the benchmark. Each returns its tables in Markdown."""

from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median

from harness import Bench, Measured
from problems import CASES, CHAINS, DEGREES

MAIN = ("1D", "2D", "rich 2D", "3D")
#: Specs in examples/, with their flags.
FIRST = (
    ("heat2d.py",),
    ("delay_ode.py",),
    ("damped_string.py",),
    ("thermostat.py",),
    ("rod_gain.py", "--analysis", "hinf"),
)
SOLVERS = {
    "native": ("adapter", "native"),
    "native, to optimality": ("adapter", "native", "optimal"),
    "SCS": ("adapter", "scs"),
    "Clarabel": ("adapter", "clarabel"),
    "CVXOPT": ("cvxopt",),
    "CSDP": ("csdp",),
    "CVXPY rebuild, Clarabel": ("adapter", "cvxpy:CLARABEL"),
}


def table(header: str, rows: Iterable[Sequence[object]]) -> str:
    titles = header.split("|")
    lines = [f"| {' | '.join(map(str, row))} |" for row in (titles, *rows)]
    return "\n".join([lines[0], "|---" * len(titles) + "|", *lines[1:]])


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{figure(1e6 * seconds)} us"
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(1000 * seconds)} ms"


def megabytes(count: float) -> str:
    return f"{figure(count / 2**20)} MB"


def orders(blocks: Sequence[int]) -> str:
    counts = sorted(Counter(blocks).items(), reverse=True)
    return ", ".join(f"{count} of {n}" if count > 1 else str(n) for n, count in counts)


def ratio(top: Measured, bottom: Measured, over: str = "seconds", under: str = "seconds") -> str:
    return figure(top[over] / bottom[under]) if over in top and under in bottom else "-"


def cost(found: Measured) -> list[str]:
    return [found.show("seconds", duration), megabytes(found["peak"]) if "peak" in found else "-"]


def size(found: Measured) -> list[str]:
    return [found.show("blocks", orders), found.show("rows")]


def answer(found: Measured) -> list[str]:
    if "failure" in found:
        return ["-", "-"]
    return [found.show("margin", "{:.3e}".format), found.show("status")]


def solved(bench: Bench, case: str, solver: str) -> Measured:
    name, *arguments = SOLVERS[solver]
    return bench(name, case, *arguments)


def ratios(bench: Bench) -> str:
    def row(words: str, old: Measured, new: Measured, key: str = "seconds") -> list[str]:
        times = [run.show(key, duration) for run in (old, new)]
        return [words, *times, ratio(old, new, key, key), old.show("answer"), new.show("answer")]

    def both(*words: str) -> list[Measured]:
        return [bench.work(*words, baseline=baseline) for baseline in (True, False)]

    def medians(runs: Sequence[Measured]) -> Measured:
        if failed := [run for run in runs if "failure" in run]:
            return failed[0]
        times = {key: median(run[key] for run in runs) for key in ("cold", "warm")}
        return Measured(times, answer=f"{sum(run['proved'] for run in runs)} proved")

    old, new = map(medians, zip(*(both("first", *words) for words in FIRST), strict=True))
    rows = [
        row("`piec solve`, empty cache", old, new, "cold"),
        row("`piec solve`, warm cache", old, new, "warm"),
        row("a point of 4,000, 2D heat", *both("sweep", "stability", "4000")),
        row("a point of 200, gain of a rod", *both("sweep", "hinf", "200")),
        row("cold solve at level 3, 2D heat", *both("top", "heat2d.py")),
        row("the same, with an ODE", *both("top", "ode")),
        row("compile and search, delayed damper", *both("search")),
    ]
    first = table("Work|Baseline|Now|Ratio|Baseline's answer|Answer", rows)
    rows = []
    for words, name, points in (
        ("2D heat", "stability", 500_000),
        ("gain of a rod", "hinf", 100_000),
    ):
        run = bench.work("threads", name, str(points))
        times = [run.show(key, duration) for key in ("one", "two")]
        rows.append([words, f"{points:,}", *times, ratio(run, run, "one", "two")])
    return first + "\n\n" + table("Sweep|Points|One thread|Two threads|Ratio", rows)


def generated(bench: Bench) -> str:
    rows = []
    for case in ("1D", "2D", "3D", "1D gain"):
        run = bench("resolve", case)
        times = [run.show(key, duration) for key in ("warm", "numpy", "seconds")]
        rows.append([case, *times, ratio(run, run, "numpy")])
    return table("Problem|Warm solve|NumPy|Generated|NumPy over generated", rows)


def states(bench: Bench) -> str:
    rows, others = [], []
    for n in CHAINS:
        case = f"chain of {n}"
        built, run = bench("build", case), bench("prove", case, str(CASES[case].r))
        times = [run.show(key, duration) for key in ("prove", "verify")]
        peak = megabytes(max(built["peak"], run["peak"])) if "peak" in run else "-"
        rows.append([n, built.show("rows"), built.show("seconds", duration), *times, peak])
        rows[-1].append(run.show("verdict"))
        runs = (solved(bench, case, solver) for solver in ("native", "SCS", "Clarabel", "CSDP"))
        others.append([n, *(", ".join(cost(run)).removesuffix(", -") for run in runs)])
    first = table("States|Rows|Model to verdict|Prove|Verify|Peak|Verdict", rows)
    return first + "\n\n" + table("States|native|SCS|Clarabel|CSDP", others)


def compiles(bench: Bench) -> str:
    header = "Problem|Model to verdict|Peak|Gram blocks|Rows|Cold solve|Written package|Peak"
    rows = []
    for case in MAIN:
        built, again = bench("build", case), bench("solve", case).show("seconds", duration)
        rows.append([case, *cost(built), *size(built), again, *cost(bench("write", case))])
    return table(header, rows)


def solvers(bench: Bench) -> str:
    header = "Problem|Solver|Time|Peak|Over native|Over native to optimality|Margin|Outcome"
    rows = []
    for case in MAIN:
        found = {solver: solved(bench, case, solver) for solver in SOLVERS}
        for solver, run in found.items():
            ratios = (ratio(run, found[base]) for base in ("native", "native, to optimality"))
            rows.append([case, solver, *cost(run), *ratios, *answer(run)])
    return table(header, rows)


def sweeps(bench: Bench) -> str:
    rows = []
    for case in MAIN:
        run = bench("sweep", case)
        rows.append([case, *cost(run), run.show("missed"), run.show("unsound")])
    return table("Problem|A point|Peak|Stable, not certified|Unstable, certified", rows)


def searches(bench: Bench) -> str:
    rows = []
    for case in (*MAIN, "2D, one edge insulated"):
        run, truth = bench("search", case), f"{CASES[case].truth:.7f}"
        found = [run.show("value"), run.show("solves"), run.show("seconds", duration)]
        rows.append([case, truth, *found, run.show("peak", megabytes)])
    return table("Problem|Truth|Certified|Solves|Search|Peak", rows)


def _steps(run: Measured) -> list[str]:
    return [run.show("verdict"), *(run.show(key, duration) for key in ("solve", "prove", "verify"))]


def proofs(bench: Bench) -> str:
    points = [(case, str(CASES[case].r)) for case in MAIN]
    points[1:2] = [("2D", at) for at in ("19.739", "0:19.5", "0:19.8")]
    points.append(("2D gain", "15"))
    rows = []
    for case, at in points:
        run = bench("prove", case, at)
        rows.append([case, at, *_steps(run), run.show("bytes", lambda n: f"{figure(n / 1024)} kB")])
    return table("Problem|r|Verdict|Solve|Prove|Verify|File", rows)


def paper(bench: Bench) -> str:
    cases = [f"Omega_{d}" for d in DEGREES]
    sizes = [[case, *size(bench("build", case)), *cost(bench("build", case))] for case in cases]
    sizes.append(["graded", *size(bench("build", "2D")), *cost(bench("build", "2D"))])
    rows = [
        ["graded" if case == "2D" else case, solver, *cost(run), *answer(run)]
        for case in (*cases, "2D")
        for solver in ("native", "Clarabel", "CSDP")
        for run in [solved(bench, case, solver)]
    ]
    first = table("Cone|Gram blocks|Rows|Model to verdict|Peak", sizes)
    return first + "\n\n" + table("Cone|Solver|Time|Peak|Margin|Outcome", rows)


SECTIONS = {
    section.__name__: section
    for section in (ratios, generated, states, solvers, compiles, sweeps, searches, proofs, paper)
}
QUICK = ("ratios", "generated", "states")
