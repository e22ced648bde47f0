"""Keeping a user's text as text in a spreadsheet."""

import re

_FORMULA = r"""['" ]{0,20}[-=+@]"""


def guard(text: str) -> str:
    """Text on one line, with an apostrophe before anything that a spreadsheet would calculate."""
    line = re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text).strip()
    return re.sub(f"(^|[,;])(?={_FORMULA})", r"\1'", line)


def unguard(text: str) -> str:
    """Text without the apostrophes that ``guard`` adds."""
    return re.sub(f"(^|[,;])'(?={_FORMULA})", r"\1", text)
