"""The `piec` command. It imports nothing until it can catch Ctrl-C."""

from __future__ import annotations

import sys


def main(argv: list[str] | tuple[str, ...] | None = None) -> int:
    """Run a command line, by default that of this process, and return its exit status."""
    try:
        from piec.cli import dispatch, process

        if argv is not None:
            return dispatch.run(argv)
        with process.owned():
            return dispatch.run(sys.argv[1:])
    except KeyboardInterrupt:
        print("piec: interrupted", file=sys.stderr)
        return 130
