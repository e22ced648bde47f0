"""The report's page."""

from html import escape
from typing import Any

from flpy.report.comparison import comparison_table


def render(outcome: Any, runs: Any, scores: Any) -> str:
    """The page for an outcome."""
    tables = [scores.values, comparison_table(outcome.comparison), *outcome.tables.values()]
    body = "".join(table.to_html() for table in tables)
    return f"<!doctype html><meta charset=utf-8><h1>{escape(outcome.title)}</h1>{body}"
