"""The commands and their flags."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from piec.errors import InputError

#: Each command has a module of its name in this package, with a function `run`.
COMMANDS = {
    "init": "write a starter spec",
    "compile": "write and build the package of a spec",
    "solve": "one verdict or bound",
    "search": "the last certified value of a parameter between A and B",
    "sweep": "a grid of verdicts or bounds",
    "design": "design a controller or an observer, and prove the closed loop",
    "verify": "check a stored certificate in exact arithmetic",
    "report": "write a certificate as a page to read",
    "show": "the standard form, the PIE, the LPI and the size of each SDP",
    "simulate": "a trajectory, and its outputs",
    "export": "write the SDP in SDPA's sparse format",
    "cache": "show or trim the cache",
}
#: The flags of `solve` that draw, and the kind of plot of each.
PLOTS = {"plot": "kernel", "spectrum": "spectrum", "mode": "mode", "response": "response"}
_TARGET = ("solve", "search", "sweep", "simulate", "export")
_SPEC = ("compile", "show")
_SOLVING = ("solve", "search", "sweep")
_PROVING = ("solve", "search")
_STATUS = "exit status: 0 certified or done, 1 not certified, 2 wrong input, 3 a tool failed"
_ANALYSES = "stability (the default), bounded, decay, hinf, h2, instability or attraction"
_NEGATIVE = re.compile(r"-([0-9.,(]|pi|sqrt|inf|nan)[^=]*")

_Argument = tuple[Sequence[str], Sequence[str], dict[str, Any]]


def _on(commands: Sequence[str], names: str, help: str, **options: Any) -> _Argument:
    if " " in names and names.startswith("-"):
        names, options["metavar"] = names.split(" ")
    elif names.startswith("-"):
        options["action"] = "store_true"
    else:
        options.setdefault("metavar", names.upper())
    return commands, names.split(","), {"help": help, **options}


_REPEATED = {"action": "append", "default": []}
_ARGUMENTS = (
    _on(_TARGET, "target", "a spec file, or the folder of a generated package"),
    _on([*_SPEC, "design"], "spec", "a Python file that leaves one Model in a variable"),
    _on(["verify", "report"], "file", "a certificate, as written by --certificate"),
    _on(["init"], "file", "the spec to write, such as rod.py"),
    _on(["search"], "name", "the parameter to vary"),
    _on(["search"], "a", "one end"),
    _on(["search"], "b", "the other end; either may be the stable one"),
    _on(
        ["sweep"],
        "grid",
        "a range; add :log, or list 1,2,5",
        nargs="+",
        metavar="NAME=LOW:HIGH:COUNT",
    ),
    _on(["compile"], "-o,--output DIR", "where to put it (generated)", default="generated"),
    _on(["report"], "-o,--output FILE", "the page: .html, .tex or .md", required=True),
    _on(["design"], "-o,--output FILE", "write the closed loop as a spec"),
    _on(
        ["design"],
        "--kind K",
        "state, output or observer; by default from the spec",
        type=str.lower,
    ),
    _on(["design"], "--objective O", "hinf, h2 or decay", type=str.lower),
    _on(["design"], "--order N", "the number of states of an output feedback"),
    _on(["solve"], "--set NAME=VALUE", "set a parameter; LOW:HIGH covers an interval", **_REPEATED),
    _on([*_TARGET[1:], "design"], "--set NAME=VALUE", "set a parameter", **_REPEATED),
    _on(_TARGET + _SPEC, "--analysis A", _ANALYSES, type=str.lower),
    _on(_TARGET + _SPEC, "--level N", "use one level of Gram basis in place of the ladder"),
    _on(_SOLVING, "--solver S", "native (default), scs, clarabel or cvxpy:NAME", default="native"),
    _on([*_PROVING, "design"], "--certificate FILE", "save the proof, for `piec verify`"),
    _on(_PROVING, "--no-proof", "skip the exact proofs"),
    _on(
        [*_PROVING, "design"], "--time SECONDS", "give the best answer so far after this long (240)"
    ),
    _on(["search"], "--tol T", "relative tolerance (1e-6)", default="1e-6"),
    _on(["sweep"], "--jobs N", "threads (1)", default="1"),
    _on(["verify"], "--spec SPEC", "also check that the certificate is about this spec"),
    _on(["show"], "--latex", "write LaTeX"),
    _on(
        ["simulate"], "--initial NAME=EXPR", "a state at time 0; by default all are 0", **_REPEATED
    ),
    _on(["simulate"], "--until T", "the final time", required=True),
    _on(["simulate"], "--input NAME=EXPR", "a disturbance, as a formula in t", **_REPEATED),
    _on(["simulate"], "--steps N", "intervals between the reported times (200)", default="200"),
    _on(["simulate"], "--resolution N", "the size of the basis along each axis"),
    _on(["sweep", "simulate"], "--csv FILE", "write the table"),
    _on(["solve"], "--plot FILE", "draw the Lyapunov kernel, as .png, .svg or .pdf"),
    _on(["solve"], "--spectrum FILE", "draw the eigenvalues, with the proved rate"),
    _on(["solve"], "--mode FILE", "draw the mode that grows fastest or decays slowest"),
    _on(["solve"], "--response FILE", "draw the frequency response, under the proved gain"),
    _on(["sweep", "simulate"], "--plot FILE", "draw the result, as .png, .svg or .pdf"),
    _on(["design"], "--plot FILE", "draw the open and the closed loop"),
    _on(["export"], "--sdpa FILE", "the file to write", required=True),
    _on(["compile"], "--timings", "print the time of each stage"),
    _on(["cache"], "--prune", "remove what is long unused, or past the size limit"),
    _on(["cache"], "--clear", "remove everything"),
    _on(list(COMMANDS), "--json", "print one JSON object, and nothing else, on standard output"),
    _on(list(COMMANDS), "--debug", "show the traceback of an error"),
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _parser(command: str) -> _Parser:
    description = f"{COMMANDS[command][0].upper()}{COMMANDS[command][1:]}."
    parser = _Parser(f"piec {command}", None, description, _STATUS, allow_abbrev=False)
    for commands, names, options in _ARGUMENTS:
        if command in commands:
            parser.add_argument(*names, **options)
    return parser


def usage(command: str | None) -> str:
    if command is not None:
        return _parser(command).format_help().rstrip()
    return "\n".join(
        [
            "usage: piec COMMAND ... [--json] [--debug]\n       piec --version\n",
            "Prove the stability, decay rate or gain of a PDE.\n\ncommands:",
            *(f"  {name:10}{job}" for name, job in COMMANDS.items()),
            f"\n`piec COMMAND --help` lists its flags.\n{_STATUS}",
        ]
    )


def _nearest(word: str, choices: Sequence[str], otherwise: str) -> str:
    from difflib import get_close_matches

    return next((f"did you mean {c}?" for c in get_close_matches(word, choices, 1)), otherwise)


def split(words: Sequence[str]) -> tuple[str | None, list[str]]:
    """The command, which is the first word that is no flag, and the other words."""
    for k, word in enumerate(words):
        if word in COMMANDS:
            return word, [*words[:k], *words[k + 1 :]]
        if not word.startswith("-"):
            mend = _nearest(word, list(COMMANDS), f"choose from {', '.join(COMMANDS)}")
            raise InputError(f"unknown command {word!r}; {mend}")
    return None, list(words)


def parse(command: str, words: Sequence[str]) -> argparse.Namespace:
    parser = _parser(command)
    flags = [name for on, names, _ in _ARGUMENTS if command in on for name in names]
    for word in words[: words.index("--")] if "--" in words else words:
        if word.startswith("--") and (flag := word.partition("=")[0]) not in flags:
            mend = _nearest(flag, flags, f"see `{parser.prog} --help`")
            raise InputError(f"{parser.prog} has no flag {flag}; {mend}")
    # argparse takes -1e-3 and -1/3 for flags, unless a space comes first.
    words = [f" {word}" if _NEGATIVE.fullmatch(word) else word for word in words]
    options, extra = (
        parser.parse_known_args(words)
        if "--" in words
        else parser.parse_known_intermixed_args(words)
    )
    if extra:
        settable = "--set" in flags and any("=" in word for word in extra)
        mend = "write --set NAME=VALUE for each parameter, with no space at `=`"
        mend = mend if settable else f"see `{parser.prog} --help`"
        raise InputError(f"unexpected {' '.join(extra).strip()!r}; {mend}")
    if empty := [name for name, value in vars(options).items() if value == ""]:
        raise InputError(f"the {empty[0]} is empty; see `{parser.prog} --help`")
    return options
