"""The files that programs read: one CSV row per run, and a JSON summary."""

import csv
import io
import json
from collections.abc import Sequence

from pdim.experiments.store import Record

RESULTS, SUMMARY, REPORT = "results.csv", "summary.json", "report.html"
_FORMULA_STARTS = ("=", "+", "-", "@")


def format_csv(rows: Sequence[Record]) -> str:
    """Every row has the same keys."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerows([*rows[:1], *(map(_cell, row.values()) for row in rows)])
    return text.getvalue()


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula; after an apostrophe it stays text."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return int(value) if isinstance(value, bool) else value


def format_json(summary: Record) -> str:
    return json.dumps(summary, indent=1, allow_nan=False) + "\n"
