"""Writing a command's files to a folder, all or none."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from flpy.core.errors import InputError
from flpy.core.files import as_path, replacing
from flpy.core.storage import save


def prepare_folder(folder: str | os.PathLike[str], files: Sequence[str]) -> Path:
    """Make the folder for a command's output, and check that each file can be written."""
    if not str(folder):
        raise InputError("The name of the output folder is empty. Give a folder.")
    target = as_path(folder)
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "a file has that name" if target.exists() else error.strerror
        raise InputError(f"Cannot make the folder {folder}: {reason}. Choose another.") from None
    for path in (target / name for name in files):
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"Cannot replace {path}. Move it, or choose another folder.")
    try:
        tempfile.TemporaryFile(dir=target).close()
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another.") from None
    return target


def write_files(target: Path, contents: Mapping[str, Any]) -> None:
    """Write texts, and save anything else. No file replaces an earlier one until all are done."""
    with ExitStack() as stack:
        for name, content in contents.items():
            scratch = stack.enter_context(replacing(target / name))
            if isinstance(content, str):
                scratch.write_bytes(content.encode("utf-8", "replace"))
            else:
                save(content, scratch)
