"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flpy.core.errors import InputError


def as_path(path: str | os.PathLike[str]) -> Path:
    """An absolute local path, with ``~`` and links followed."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Expected the path of a file, not {path!r}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


@contextmanager
def replacing(path: str | os.PathLike[str], suffix: str = ".tmp") -> Iterator[Path]:
    """A scratch file beside ``path`` that takes its place once it is complete and on the disk."""
    target = as_path(path)
    scratch = target.with_name(f".flpy-{secrets.token_hex(8)}{suffix}")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a file. Give a file name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
        scratch.touch(exist_ok=False)
    except FileNotFoundError:
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    try:
        if target.exists():
            shutil.copymode(target, scratch)
        yield scratch
        _flush(scratch, os.O_RDWR)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
    # Windows and some network file systems cannot flush a folder.
    with suppress(OSError):
        _flush(target.parent, os.O_RDONLY)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
