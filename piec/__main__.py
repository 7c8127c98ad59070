"""`python -m piec` is the `piec` command."""

import sys

from piec.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
