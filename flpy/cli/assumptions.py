"""The record of what a command assumed."""

from typing import Any

import numpy as np
import pandas as pd

from flpy.core.checks import Check
from flpy.plots.words import number
from flpy.report.text import listing, paragraph


class Assumptions(dict[str, str]):
    """What was assumed, by topic. ``flags`` has the flags that change each.

    ``checks`` are those on what the command itself did to the data.
    """

    def __init__(self) -> None:
        self.checks: list[Check] = []
        self.flags: dict[str, tuple[str, ...]] = {}

    def add(self, topic: str, text: str, *flags: str) -> None:
        """Record one assumption."""
        self[topic], self.flags[topic] = text, tuple(f"--{flag}" for flag in flags)

    def printed(self) -> str:
        """For the terminal, each with its flags."""
        width, lines = max(map(len, self)) + 2, ["Assumptions [and the flags that change them]"]
        for topic, text in self.items():
            line = f"{text} [{', '.join(self.flags[topic])}]" if self.flags[topic] else text
            lines.append(paragraph(line, f"  {topic:<{width}}", " " * (width + 2)))
        return "\n".join(lines)

    def flags_table(self, command: str) -> pd.DataFrame:
        """The flags that change each assumption."""
        flags = {topic: listing(names) for topic, names in self.flags.items() if names}
        return pd.Series(flags, name=f"Flags of {command}").rename_axis("Assumption").to_frame()


def typical(value: Any) -> float:
    """A number, or the median of one that varies by iteration."""
    return float(np.nanmedian(value)) if np.isfinite(value).any() else np.nan


def shown(value: Any, units: str = "") -> str:
    """The typical value, as text."""
    return f"{number(typical(value))} {units}".strip()
