"""The report's verdict, checks and metrics as plain text."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from flpy.report.scores import Scores, marked
from flpy.report.text import as_text, paragraph, printable
from flpy.report.verdict import Verdict

_ROWS = 40


def summary(
    scores: Scores, answer: Verdict, notes: Mapping[str, str], checks: Any, *, first_om_only: bool
) -> list[str]:
    """The blocks of text that an outcome prints as. The verdict comes last, to stay in sight."""
    values, oms = scores.values, scores.values.index.unique("om")
    if oms.size == 1 or first_om_only:
        values = values.loc[oms[0]]
    caption = f"All metrics, {oms[0]}" if first_om_only else ""
    metrics = _table(marked(values.head(_ROWS), answer.measures), caption)
    if len(values) > _ROWS:
        metrics += f"\n... and {len(values) - _ROWS:,} more rows"
    status = (
        paragraph(", ".join([f"{label}: {value}", *(words for words, _ in remarks)]))
        for label, value, remarks in answer.status
    )
    parts = [metrics]
    if not answer.table.empty:
        groups = answer.table.columns.get_level_values(0)
        order = sorted(groups.unique(), key=lambda om: not om)
        parts += [_table(answer.table.loc[:, groups == om], om) for om in order]
    parts += [paragraph(f"{heading}. {text}") for heading, text in notes.items()]
    parts += ["\n".join(status), paragraph(" ".join([answer.headline[0], *answer.reasons]))]
    failed = checks[~checks["passed"]]
    lines = [f"{len(failed)} of {len(checks)} checks of the data failed"]
    for name, check in failed.iterrows():
        found = f"Check: {name} ({check['value']}). {check['remedy']}"
        lines.append(paragraph(f"{check['meaning']} {found}".strip(), "  - ", "    "))
    if failed.empty:
        lines = [f"Every check of the data passed ({len(checks)})."] if len(checks) else []
    return [*parts, "\n".join(lines)]


def _table(cells: pd.DataFrame, caption: str) -> str:
    """A failed limit is said in words, since a terminal has no colour to say it with."""

    def text(cell: tuple[str, bool | None]) -> str:
        return cell[0] if cell[1] is not False or cell[0] == "Fail" else f"(fails) {cell[0]}"

    names = [{"om": "Operating model"}.get(name, name.capitalize()) for name in cells.index.names]
    texts = cells.droplevel(0, axis="columns").rename_axis(names).map(text)
    body = as_text(texts, width=100, right=True)
    return f"{printable(caption)}\n{body}" if caption else body
