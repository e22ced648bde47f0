"""FLR's public examples: fetched once, or read from a folder, and always checked."""

import hashlib
import os
from pathlib import Path

from flpy.core.errors import InputError, check_choice

_COMMIT = "394b8b67ba791e32b1401aff0f358058635c0fa4"
ADDRESS = f"https://raw.githubusercontent.com/flr/FLCore/{_COMMIT}/data/"
CHECKSUMS = {
    "ple4.RData": "d9398899fbd97d202e2fc7ecc440a111c1f4d9a60657627b529e3810b525103a",
    "ple4.index.RData": "0b3a46857db1d4c1b85e8a1ad286f07d4898825730ac7ecbdbb6fbfd2576c4cd",
    "ple4.indices.RData": "ae3b7041a6852e51a6bd1f42a6f66957ff1fc868dac2dc897af9c718d24187a0",
    "ple4sex.RData": "b573759fc042284f43a7cf7f4c156f7ce807f074963a5760959ac5ff14ff4160",
    "nsher.RData": "30e5d98695f6a9fa0ed99a5d4799cf43ca5eef2f99d80d5ce3092e585e308334",
}


def fetch(file: str, *, folder: str | os.PathLike[str] | None = None) -> Path:
    """The path of one of FLR's example files, such as ``"ple4.RData"``, with its checksum checked.

    With ``folder``, or else the environment variable ``FLPY_DATA``, the file is taken from there
    and the network is not used. Otherwise it is downloaded once, from a fixed commit of FLCore, to
    your cache. The files are FLCore's, under the GPL (version 2 or later); the data are from ICES.
    """
    check_choice("example file", file, CHECKSUMS)
    folder = os.environ.get("FLPY_DATA") or None if folder is None else folder
    if folder is None:
        return _download(file)
    path = Path(folder).expanduser() / file
    if not path.is_file():
        raise InputError(f"{path.parent} has no {file}. {_by_hand(file)}")
    with path.open("rb") as stream:
        checksum = hashlib.file_digest(stream, "sha256").hexdigest()
    if checksum != CHECKSUMS[file]:
        raise InputError(
            f"{path} is damaged or another version: its checksum differs. To use it as it is, "
            f"open it with fl.read_stock or fl.read_indices. {_by_hand(file)}"
        )
    return path


def _by_hand(file: str) -> str:
    return (
        f"Save {ADDRESS}{file} in a folder, and give that as folder= or in the environment "
        "variable FLPY_DATA. Or use a built-in stock, such as fl.datasets.stock('pollack')."
    )


def _download(file: str) -> Path:
    try:
        import pooch
    except ImportError:
        raise InputError(f"To download {file}, run: pip install pooch. {_by_hand(file)}") from None
    cache = pooch.os_cache("flpy") / _COMMIT[:12]
    try:
        path = pooch.retrieve(
            ADDRESS + file,
            f"sha256:{CHECKSUMS[file]}",
            fname=file,
            path=cache,
            downloader=pooch.HTTPDownloader(timeout=15),
        )
    except OSError as error:
        raise InputError(
            f"Could not download {file} to {cache} ({type(error).__name__}). Are you offline? "
            + _by_hand(file)
        ) from error
    except ValueError as error:
        raise InputError(
            f"What came in place of {file} has the wrong checksum, and was not kept. "
            + _by_hand(file)
        ) from error
    return Path(path)
