"""The sections of the benchmark. Each returns its tables in Markdown."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from harness import Bench, Measured
from problems import CASES, CHAINS, DEGREES

MAIN = ("1D", "2D", "rich 2D", "3D")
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
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(1000 * seconds)} ms"


def megabytes(count: float) -> str:
    return f"{figure(count / 2**20)} MB"


def orders(blocks: Sequence[int]) -> str:
    counts = sorted(Counter(blocks).items(), reverse=True)
    return ", ".join(f"{count} of {n}" if count > 1 else str(n) for n, count in counts)


def ratio(top: Measured, bottom: Measured, key: str = "seconds") -> str:
    return figure(top["seconds"] / bottom[key]) if "seconds" in top and key in bottom else "-"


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


def whole(*parts: Measured) -> list[str]:
    """The time and peak memory of some steps in a row."""
    if failed := [part["failure"] for part in parts if "failure" in part]:
        return [failed[0], "-"]
    seconds = sum(part.get(key, 0) for part in parts for key in ("seconds", "solve", "prove"))
    return [duration(seconds), megabytes(max(part["peak"] for part in parts))]


def compiles(bench: Bench) -> str:
    header = "Problem|Compile|Peak|Gram blocks|Rows|Assembly|Cold solve|Peak"
    rows = []
    for case in MAIN:
        sdp = bench("assemble", case)
        middle = [*size(sdp), sdp.show("seconds", duration)]
        rows.append([case, *cost(bench("build", case)), *middle, *cost(bench("solve", case))])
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
    header = "Problem|First sweep, a point|Clarabel over it|Later sweep, a point|Clarabel over it"
    rows = []
    for case in MAIN:
        run, clarabel = bench("sweep", case), solved(bench, case, "Clarabel")
        row = [case]
        for key in ("first", "seconds"):
            row += [run.show(key, duration), ratio(clarabel, run, key)]
        rows.append([*row, run.show("missed"), run.show("unsound"), run.show("peak", megabytes)])
    return table(header + "|Stable, not certified|Unstable, certified|Peak", rows)


def searches(bench: Bench) -> str:
    rows = []
    for case in (*MAIN, "2D, one edge insulated"):
        run, truth = bench("search", case), f"{CASES[case].truth:.7f}"
        found = [run.show("value"), run.show("solves"), run.show("seconds", duration)]
        rows.append([case, truth, *found, *whole(bench("build", case), run)])
    return table("Problem|Truth|Certified|Solves|Search|With the compile|Peak", rows)


def overheads(bench: Bench) -> str:
    def row(words: str, name: str, old: str, new: str, style: Callable[[float], str]) -> list[str]:
        run = bench(name, "1D gain" if name == "jobs" else "2D")
        change = "-" if "failure" in run else f"{run[new] / run[old]:.2f}"
        return [words, run.show(old, style), run.show(new, style), change]

    rows = [
        row("cold solves a second: one thread, two", "threads", "one", "two", figure),
        row("1D gains a second in a sweep: one job, two", "jobs", "one", "two", figure),
        row("memory: before and after 100,000 re-solves", "growth", "before", "after", megabytes),
        row("import: NumPy and scipy.linalg, the package", "imports", "base", "package", duration),
    ]
    return table("Measure|First|Second|Ratio", rows)


def _steps(run: Measured) -> list[str]:
    return [run.show("verdict"), *(run.show(key, duration) for key in ("solve", "prove", "verify"))]


def proofs(bench: Bench) -> str:
    points = [(case, str(CASES[case].r)) for case in MAIN]
    points[1:2] = [("2D", at) for at in ("19.739", "0:19.5", "0:19.8")]
    rows = []
    for case, at in points:
        run = bench("prove", case, at)
        rows.append([case, at, *_steps(run), run.show("bytes", lambda n: f"{figure(n / 1024)} kB")])
    return table("Problem|r|Verdict|Solve|Prove|Verify|File", rows)


def chains(bench: Bench) -> str:
    rows = []
    for n in CHAINS:
        case = f"chain of {n}"
        built, run = bench("build", case), bench("prove", case, str(CASES[case].r))
        rows.append([n, built.show("seconds", duration), *_steps(run), *whole(built, run)])
    header = "States|Compile|Verdict|Solve|Prove|Verify|Compile to proof|Peak"
    return table(header, rows)


def gain(bench: Bench) -> str:
    case = "2D gain"
    built, run = bench("build", case), bench("prove", case, str(CASES[case].r))
    bounds = [f"{CASES[case].truth:.7f}", run.show("value", "{:.7f}".format)]
    row = [*bounds, built.show("seconds", duration), *_steps(run), whole(built, run)[1]]
    return table("Truth|Bound|Compile|Verdict|Solve|Prove|Verify|Peak", [row])


def paper(bench: Bench) -> str:
    cases = [f"Omega_{d}" for d in DEGREES]
    sizes = [[case, *size(bench("build", case)), *cost(bench("build", case))] for case in cases]
    sizes.append(["graded", *size(bench("assemble", "2D")), *cost(bench("build", "2D"))])
    rows = [
        ["graded" if case == "2D" else case, solver, *cost(run), *answer(run)]
        for case in (*cases, "2D")
        for solver in ("native", "Clarabel", "CSDP")
        for run in [solved(bench, case, solver)]
    ]
    first = table("Cone|Gram blocks|Rows|Compile|Peak", sizes)
    return first + "\n\n" + table("Cone|Solver|Time|Peak|Margin|Outcome", rows)


SECTIONS = {
    section.__name__: section
    for section in (compiles, solvers, sweeps, searches, overheads, proofs, chains, gain, paper)
}
