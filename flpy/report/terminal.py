"""The report's verdict, checks and metrics as plain text."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from flpy.plots.results.cases import Run
from flpy.report import parts
from flpy.report.scores import marked
from flpy.report.stocks import Judged, across, worst_by_stock
from flpy.report.text import as_text, paragraph, printable
from flpy.report.verdict import Verdict

_ROWS = 40


def summary(
    wholes: Mapping[str, Run],
    stocks: Mapping[str, Judged],
    notes: Mapping[str, str],
    checks: Any,
    *,
    first_om_only: bool,
) -> list[str]:
    """The blocks of text that an outcome prints as. The verdict comes last, to stay in sight.

    That on several stocks also comes first, ahead of the mixed fishery and of each stock.
    """
    answer, noted = across(stocks), [paragraph(f"{name}. {text}") for name, text in notes.items()]
    if "" in stocks:
        # Those by fleet are long, and are left to the page.
        tables = parts.of_stock(stocks[""].runs, with_effort=False)
        tables = [table for table in tables if table.cells.index.name != "Fleet"]
        blocks = [*_captioned(tables), *_stock(stocks[""], first_om_only), *noted, _status(answer)]
        return [*blocks, _said(answer), failed_checks(checks)]
    blocks = [_said(answer), *_grouped(answer.table), *_grouped(worst_by_stock(stocks))]
    blocks += _captioned(parts.of_fishery(wholes, stocks))
    for name, stock in stocks.items():
        own = parts.of_stock(stock.runs, with_effort=False)
        blocks += [f"== {printable(name)} ==", *_stock(stock, first_om_only)]
        blocks += _captioned([table for table in own if table.cells.index.name != "Fleet"])
        blocks += [_status(stock.answer), paragraph(stock.answer.headline[0])]
    return [
        *blocks,
        "== All stocks ==" * bool(answer.headline[0]),
        *noted,
        _said(answer),
        failed_checks(checks),
    ]


def _stock(stock: Judged, first_om_only: bool) -> list[str]:
    runs, scores, answer = stock
    values, oms = scores.values, scores.values.index.unique("om")
    if oms.size == 1 or first_om_only:
        values = values.loc[oms[0]]
    caption = f"All metrics, {oms[0]}" if first_om_only else ""
    metrics = _table(marked(values.head(_ROWS), answer.measures), caption)
    if len(values) > _ROWS:
        metrics += f"\n... and {len(values) - _ROWS:,} more rows"
    return [metrics, *_grouped(answer.table), paragraph(parts.notes(runs))]


def _status(answer: Verdict) -> str:
    return "\n".join(
        paragraph(", ".join([f"{label}: {value}", *(words for words, _ in remarks)]))
        for label, value, remarks in answer.status
    )


def _said(answer: Verdict) -> str:
    return paragraph(" ".join([answer.headline[0], *answer.reasons]))


def _captioned(tables: list[parts.Table]) -> list[str]:
    return [
        paragraph(f"{caption}. {meaning}" if meaning else caption)
        + "\n"
        + "\n\n".join(_grouped(cells))
        for caption, meaning, cells in tables
    ]


def _grouped(cells: pd.DataFrame) -> list[str]:
    """A table for each group of columns, such as an operating model's."""
    if cells.empty:
        return []
    groups = cells.columns.get_level_values(0)
    order = sorted(groups.unique(), key=lambda group: not group)
    return [_table(cells.loc[:, groups == group], group) for group in order]


def failed_checks(checks: Any) -> str:
    """How many checks failed, and what each failure means."""
    failed = checks[~checks["passed"]]
    lines = [f"{len(failed)} of {len(checks)} checks of the data failed"]
    for name, check in failed.iterrows():
        found = f"Check: {name} ({check['value']}). {check['remedy']}"
        lines.append(paragraph(f"{check['meaning']} {found}".strip(), "  - ", "    "))
    if failed.empty:
        lines = [f"Every check of the data passed ({len(checks)})."] if len(checks) else []
    return "\n".join(lines)


def _table(cells: pd.DataFrame, caption: str) -> str:
    """A failed limit is said in words, since a terminal has no colour to say it with."""

    def text(cell: tuple[str, bool | None]) -> str:
        return cell[0] if cell[1] is not False or cell[0] == "Fail" else f"(fails) {cell[0]}"

    names = [{"om": "Operating model"}.get(name, name.capitalize()) for name in cells.index.names]
    texts = cells.droplevel(0, axis="columns").rename_axis(names).map(text)
    body = as_text(texts, width=100, right=True)
    return f"{printable(caption)}\n{body}" if caption else body
