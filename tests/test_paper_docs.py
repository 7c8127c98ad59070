"""The pages on operators, LPIs and the paper: their code runs, and the files they name exist."""

import re
import runpy
from itertools import islice
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize("page", ["operators", "lpi", "paper"])
def test_the_code_blocks_run(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(), re.S)
    assert blocks
    exec(compile("\n".join(blocks), f"{page}.md", "exec"), {})


def test_the_map_of_the_paper_names_real_files():
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / "paper.md").read_text())
    assert names
    assert [n for n in names if not ((ROOT / n).exists() or (ROOT / "piec" / n).exists())] == []


def test_the_first_rows_of_the_table_are_what_the_command_prints():
    # The later rows are slow to compile.
    rows = runpy.run_path(str(ROOT / "examples" / "paper" / "reproduce.py"))["rows"]()
    page = (ROOT / "docs" / "paper.md").read_text()
    for row in islice(rows, 3):
        assert f"| {' | '.join(row)} |" in page
