"""Report files of AD Model Builder."""

from pathlib import Path

import numpy as np


def read_blocks(path: Path, *names: str) -> dict[str, np.ndarray]:
    """Blocks of numbers as (row, column). A line that starts with a letter names the next block."""
    blocks: dict[str, list[list[str]]] = {}
    rows: list[list[str]] = []
    for line in path.read_text("latin-1").splitlines():
        if line[:1].isalpha():
            rows = blocks[line.strip()] = []
        elif line.strip():
            rows.append(line.split())
    return {name: np.array(blocks[name], float) for name in names}
