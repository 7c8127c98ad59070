"""The manual's commands and code run and print what it shows, and its names and links exist."""

import inspect
import re
import shlex
import shutil
import sys
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy
import pytest

import piec
from piec.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [
    "README.md",
    "examples/README.md",
    *sorted(f"docs/{p.name}" for p in ROOT.glob("docs/*.md")),
]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.S | re.M)
NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return [text for kind, text in FENCE.findall(read(page)) if kind == language]


def agrees(printed, shown):
    """The same words, and each figure to a unit in its last digit, or exactly if it is whole.

    The figures of a proof follow the solver's margin, so they get 1%. A last line of dots
    stands for the rest.
    """
    lines = printed.splitlines(), shown.splitlines()
    if lines[1][-1:] == ["..."]:
        lines = lines[0][: len(lines[1]) - 1], lines[1][:-1]
    if len(lines[0]) != len(lines[1]):
        return False
    for found, expected in zip(*(map(NUMBER.split, side) for side in lines), strict=True):
        if found[::2] != expected[::2]:
            return False
        envelope = "exp(" in "".join(expected)
        for a, b in zip(map(Decimal, found[1::2]), map(Decimal, expected[1::2]), strict=True):
            place = b.as_tuple().exponent
            if abs(a - b) > (b / 100 if envelope else Decimal(10) ** place if place < 0 else 0):
                return False
    return True


@pytest.fixture
def shell(capfd, tmp_path, monkeypatch):
    """Runs a line as a reader would, in a folder that holds only the examples."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def shell(line, shown=None):
        program, *words = shlex.split(line, comments=True)
        assert program == "piec"
        status = main(words)
        out, errors = capfd.readouterr()
        assert status == (shown or "").startswith("Not certified"), out + errors
        assert shown is None or agrees(out, shown), f"{line}\n{out}"

    return shell


def replay(shell, session):
    for step in re.split(r"^\$ ", session, flags=re.M)[1:]:
        shell(*step.split("\n", 1))


@pytest.mark.parametrize(
    ("printed", "near", "wrong"),
    [
        ("at most 2.001.", "at most 2.002.", "at most 2.003."),
        ("at most 2.001.", "at most 2.00.", "at most 2."),
        ("at most 2.001.", "at most 2.001.", "at least 2.001."),
        ("at most 2.001.", "at most 2.001.", "at most 2.001.\nProved."),
        ("one 1\ntwo 2", "one 1\n...", "one 2\n..."),
        ("555 of 861", "555 of 861", "554 of 861"),
        ("1.001 exp(-0.185 t)", "1.002 exp(-0.186 t)", "1.001 exp(-0.37 t)"),
        ("1.001 exp(-0.185 t)", "1.001 exp(-0.185 t)", "98.59 exp(-0.185 t)"),
    ],
)
def test_output_that_differs_is_noticed(printed, near, wrong):
    assert agrees(printed, near) and not agrees(printed, wrong)


def test_the_readme_runs(shell):
    job, tests = (line.strip().split(" && ") for line in blocks("README.md", "sh"))
    assert set(tests[-2:]) <= set(read(".ci/run").replace(" -q ", " ").splitlines())
    assert blocks("README.md", "python") == [read("examples/heat2d.py")]
    (session,) = blocks("README.md", "console")
    assert session.startswith(f"$ {job[-1]}\n")
    replay(shell, session)


@pytest.mark.parametrize(
    ("page", "files"),
    [("tutorial", "rod.json map.csv map.png run.png"), ("design", "loop.py loop.json loop.png")],
)
def test_a_tutorial_runs(shell, page, files):
    (_, spec), *steps = (b for b in FENCE.findall(read(f"docs/{page}.md")) if b[0])
    Path("rod.py").write_text(spec, encoding="utf-8")
    names = {}
    run = {"console": lambda s: replay(shell, s), "sh": shell, "python": lambda s: exec(s, names)}
    for language, text in steps:
        run[language](text)
    assert all(Path(name).stat().st_size for name in files.split())


@pytest.mark.parametrize("page", ["examples/README.md", "docs/commands.md"])
def test_the_commands_of_a_page_run(shell, page):
    for line in "".join(blocks(page, "sh")).splitlines():
        shell(line)


@pytest.mark.parametrize("page", ["recipes", "proofs", "simulation", "packages"])
def test_the_code_of_a_page_runs(shell, page, monkeypatch, request):
    """In a session that has compiled the examples which the page speaks of."""
    shutil.copy("examples/heat2d.py", ".")
    heat = piec.compile(ROOT / "tests" / "packages" / "heat.py", level=0)
    names = {"piec": piec, "numpy": numpy, "heat": heat}
    if page == "packages":
        piec.compile(ROOT / "tests" / "packages" / "heat.py", level=0, output="generated")
        shutil.copytree("generated/heat", "generated/2d-heat")
        monkeypatch.syspath_prepend(Path.cwd())
        for module in "generated", "generated.heat":
            monkeypatch.delitem(sys.modules, module, raising=False)
            request.addfinalizer(partial(sys.modules.pop, module, None))
        names["plate"] = piec.compile("heat2d.py", level=0)
    for text in blocks(f"docs/{page}.md", "python"):
        exec(text, names)


def test_the_reference_lists_exactly_the_public_names():
    assert set(re.findall(r"`piec\.([a-zA-Z]\w*)", read("docs/python.md"))) == set(piec.__all__)


def test_the_members_in_the_reference_exist(shell):
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    heat, result = names["heat"], names["result"]
    objects = {
        "Names": piec,
        "Package": heat,
        "Result": result,
        "Search": heat.search("r", 0, 1),
        "Sweep": heat.sweep({"r": [1]}),
        "SDP": heat.assemble(),
        "Certificate": result.prove(),
    }
    sections = dict(part.split("\n", 1) for part in read("docs/python.md").split("\n## "))
    for title, thing in objects.items():
        table = re.search(r"^\|(?:.+\n)+", sections[title], re.M)[0]
        cells = " ".join(row.split("|")[1] for row in table.splitlines())
        listed = dict(re.findall(r"`(?:piec\.)?(\w+)(?:\((.*?)\))?`", cells))
        public = {name for name in dir(thing) if not name.startswith("_")}
        assert listed and set(listed) <= public
        if title in ("Result", "Search", "Sweep"):
            assert set(listed) == public
        for name, arguments in listed.items():
            if words := re.findall(r"\w+", arguments):
                taken = inspect.signature(getattr(thing, name)).parameters
                assert words == [word for word in taken if word in words]


def test_the_architecture_names_real_files_and_quotes_real_code():
    paths = re.findall(r"`((?:piec|tests|templates)/[\w/.]*)`", read("docs/architecture.md"))
    assert [path for path in paths if not (ROOT / path).exists()] == []
    assert {f"piec/{p.parent.name}/" for p in ROOT.glob("piec/*/__init__.py")} <= set(paths)
    (quoted,) = blocks("docs/architecture.md", "python")
    assert quoted in read("piec/lpi/analyses/hinf.py")


def prose(page):
    return FENCE.sub("", read(page))


def resolves(page, link):
    name, _, anchor = link.partition("#")
    target = (ROOT / page).parent / name if name else ROOT / page
    if not (anchor and target.is_file()):
        return target.exists()
    titles = re.findall(r"^#+ (.*)", prose(target), re.M)
    return anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)\)", re.sub(r"`[^`]*`", "", prose(page)))
    assert [link for link in links if not resolves(page, link)] == []
    assert page == "README.md" or f"]({page})" in read("README.md")


@pytest.mark.parametrize("link", ["docs/absent.md", "docs/spec.md#absent", "#absent"])
def test_a_broken_link_is_noticed(link):
    assert not resolves("README.md", link)
