"""Runs the manual's examples: each `pdim` line of an `sh` block, and each `python` block, in order."""

import re
import shlex
from pathlib import Path

import pytest

from pdim_cli.main import run

ROOT = Path(__file__).parent.parent
PAGES = [
    "README.md",
    "docs/python.md",
    *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/walkthrough-*")),
]
SLOW = {"docs/walkthrough-algorithms.md"}  # four studies and a benchmark, with all their plots


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[pytest.mark.signoff] * (page in SLOW)) for page in PAGES]
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PDIM_DATA", raising=False)
    text, names, ran = (ROOT / page).read_text(encoding="utf-8"), {}, 0
    for name, table in re.findall(r"`(\w+\.csv)`:\n\n```text\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        Path(name).write_text(table)
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(compile(block, page, "exec"), names)
            ran += 1
        elif language == "sh":
            for line in re.findall(r"^pdim (.*)", block.replace("\\\n", " "), re.MULTILINE):
                assert run(shlex.split(line, comments=True)) == 0, line
                ran += 1
    assert ran
