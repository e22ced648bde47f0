"""Other people's files: downloaded once from a fixed commit, or read from a folder, and checked."""

import hashlib
import os
import sys
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from flpy.core.errors import InputError
from flpy.core.tables import builtin_table

HOST = "https://raw.githubusercontent.com"
#: Seconds to wait before each new attempt at a download.
PAUSES = (0.5, 1.5)
#: Seconds to wait for a connection, and then for each part of a file.
TIMEOUT = (5, 20)
Folder = str | os.PathLike[str] | None


class UnavailableError(InputError):
    """A file could not be had. ``reason`` is the message without its remedy."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(f"{reason} {remedy}".strip())
        self.reason = reason


@dataclass(frozen=True)
class Original:
    """A file in a public repository. A study has files in the ``role`` of input or check."""

    repo: str
    commit: str
    path: str
    bytes: int
    sha256: str
    licence: str
    study: str = ""
    role: str = ""

    @property
    def name(self) -> str:
        """The file's name, without its folders."""
        return PurePosixPath(self.path).name

    @property
    def address(self) -> str:
        """Where it is downloaded from."""
        return f"{HOST}/{self.repo}/{self.commit}/{quote(self.path)}"

    def is_at(self, path: Path) -> bool:
        """Whether a file is this one, byte for byte."""
        try:
            if not path.is_file() or path.stat().st_size != self.bytes:
                return False
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest() == self.sha256
        except OSError:
            return False


@cache
def known_files() -> dict[str, Original]:
    """Every file that flpy can download, by its path in its repository."""
    rows = builtin_table("originals").fillna("").to_dict("records")
    return {row["path"]: Original(**row) for row in rows}


def cache_folder() -> Path:
    """Where downloads are kept: ``FLPY_CACHE``, or else the user's cache."""
    from platformdirs import user_cache_dir

    return Path(os.environ.get("FLPY_CACHE") or user_cache_dir("flpy")).expanduser()


def obtain(file: Original, folder: Folder = None, progress: bool | None = None) -> Path:
    """The path of a checked copy: in ``folder`` or ``FLPY_DATA`` if given, or else in the cache."""
    folder = os.environ.get("FLPY_DATA") or None if folder is None else folder
    root = cache_folder() / file.commit[:12] if folder is None else Path(folder).expanduser()
    places = [root / file.path, root / file.repo / file.path, root / file.name]
    for path in places:
        if file.is_at(path):
            return path
    if folder is None:
        return _download(file, places[0], progress)
    for path in filter(os.path.isfile, places):
        raise UnavailableError(
            f"{path} is damaged, unreadable or another version: its checksum differs.",
            f"To use it as it is, open it with fl.read_stock or fl.read_indices. {_by_hand(file)}",
        )
    fault = "has no" if os.path.isdir(root) else "is not a folder, and so has no"
    raise UnavailableError(
        f"{root} {fault} {file.name}. With FLPY_DATA or folder= nothing is downloaded.",
        _by_hand(file),
    )


def _by_hand(file: Original) -> str:
    return (
        f"Save {file.address} in a folder, and give that in the environment variable FLPY_DATA. "
        "Or use a built-in stock, such as pollack."
    )


def _download(file: Original, target: Path, progress: bool | None) -> Path:
    """Download to a scratch file, which takes the target's place once its checksum is right."""
    import requests
    from tqdm import tqdm

    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    scratch = target.with_name(f".flpy-{os.urandom(8).hex()}")
    for pause in (*PAUSES, None):
        again = True
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with (
                scratch.open("wb") as stream,
                requests.get(file.address, stream=True, timeout=TIMEOUT) as reply,
                tqdm(
                    desc=file.name,
                    total=file.bytes,
                    unit="B",
                    unit_scale=True,
                    disable=not progress,
                ) as bar,
            ):
                reply.raise_for_status()
                for chunk in reply.iter_content(2**16):
                    bar.update(stream.write(chunk))
                    if stream.tell() > file.bytes:
                        break
            if file.is_at(scratch):
                return scratch.replace(target)
            cause = "what came has the wrong checksum, and was not kept"
        except requests.HTTPError:
            cause = f"the server answered {reply.status_code} {reply.reason}"
            again = reply.status_code >= 500 or reply.status_code in (408, 429)
        except requests.exceptions.ChunkedEncodingError:
            cause = "the connection was cut"
        except requests.RequestException as error:
            cause = f"the connection failed ({type(error).__name__}), so you may be offline"
            again = not isinstance(error, requests.Timeout)  # that has taken long enough
        except OSError as error:
            raise UnavailableError(
                f"Cannot keep {file.name} in {target.parent}: {error.strerror}.",
                "Name another folder for downloads in the environment variable FLPY_CACHE.",
            ) from error
        finally:
            if os.path.exists(scratch):
                scratch.unlink()
        if pause is None or not again:
            break
        time.sleep(pause)
    raise UnavailableError(
        f"Could not download {file.name} from {file.repo}: {cause}.", _by_hand(file)
    )
