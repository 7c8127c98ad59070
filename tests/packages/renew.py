"""Write the committed packages again, as source only.

    python tests/packages/renew.py            generated/specimen
    python tests/packages/renew.py --freeze   also tests/packages/format<N>, for the current format

Freeze a format only before its release: from then on its package must stay as it is.
"""

import argparse
import shutil
from pathlib import Path

import piec
from piec.packaging import folders, storage

HERE = Path(__file__).resolve().parent


def main():
    parser = argparse.ArgumentParser(description="Write the committed packages again.")
    parser.add_argument("--freeze", action="store_true", help="also the current format's package")
    targets = [HERE.parents[1] / "generated" / "specimen"]
    targets += [HERE / f"format{storage.FORMAT}"] * parser.parse_args().freeze
    sources = piec.compile(HERE / "heat.py", level=0).sources
    for folder in targets:
        folders.check_writable(folder)
        shutil.rmtree(folder, ignore_errors=True)
        folders.publish(folder, sources)
        print(f"Wrote {folder}")


if __name__ == "__main__":
    main()
