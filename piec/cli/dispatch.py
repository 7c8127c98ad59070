"""Run one command, and turn its outcome into output and an exit status."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module

from piec import __version__
from piec.cli import arguments, console, process
from piec.cli.console import INTERRUPTED, Report
from piec.errors import InputError, PiecError, SpecError


def _run(words: Sequence[str]) -> Report:
    if "--version" in words:
        return Report({"version": __version__}, [f"piec {__version__}"])
    command, rest = arguments.split(words)
    if "--help" in rest or "-h" in rest:
        return Report({"help": arguments.usage(command)}, [arguments.usage(command)])
    if command is None:
        raise InputError(f"give a command\n{arguments.usage(None)}")
    options = arguments.parse(command, rest)
    with console.working(options.json) as progress:
        report: Report = import_module(f"piec.cli.{command}").run(options, progress)
    return report


def _failure(error: BaseException, words: Sequence[str]) -> Report:
    if process.interrupts.seen and not isinstance(error, PiecError | KeyboardInterrupt):
        error = KeyboardInterrupt()
    message, status = str(error), 2 if isinstance(error, InputError) else 3
    if isinstance(error, KeyboardInterrupt):
        message, status = "interrupted", INTERRUPTED
    elif isinstance(error, MemoryError):
        message = "out of memory; choose a lower --level, or fewer states"
    elif not isinstance(error, PiecError):
        message = f"unexpected {type(error).__name__}: {error}; --debug shows where"
    if "--debug" in words:
        from traceback import format_exception

        console.tell("".join(format_exception(error)).rstrip())
    console.tell(f"piec: {'error: ' * (status != INTERRUPTED)}{message}")
    location = error.location if isinstance(error, SpecError) else ""
    data = {"error": message, "type": type(error).__name__, "location": location or None}
    return Report(data | {"certified": False, "proved": False}, [], status)


def run(words: Sequence[str]) -> int:
    try:
        report = _run(words)
        text = report.render("--json" in words)
    except (Exception, KeyboardInterrupt) as error:
        report = _failure(error, words)
        text = report.render("--json" in words)
    try:
        console.deliver(text, sys.stdout)
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants.
        pass
    except OSError as error:
        report = _failure(InputError(f"cannot write the output: {error.strerror}"), words)
    except KeyboardInterrupt as error:
        report = _failure(error, words)
    return report.status
