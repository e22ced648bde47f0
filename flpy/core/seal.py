"""A checksum of a whole NetCDF-4 file, kept after its end, where other readers do not look.

HDF5 has no checksum on the heap that holds strings and links between dimensions. Damage there
changes names silently or crashes the library, so it has to be found before the file is opened.
"""

import zlib
from pathlib import Path
from typing import BinaryIO

_MARK = b"\nflpy file checksum crc32 "
#: For each version of HDF5's superblock, where it gives the length of the file.
_LENGTH_AT = {0: 40, 1: 44, 2: 28, 3: 28}


def _seal_of(stream: BinaryIO, length: int) -> bytes:
    stream.seek(0)
    checksum = 0
    while block := stream.read(min(2**18, length - stream.tell())):
        checksum = zlib.crc32(block, checksum)
    return _MARK + b"%08x\n" % checksum


def seal(file: Path) -> None:
    """Add the checksum to a finished file."""
    with file.open("r+b") as stream:
        stream.write(_seal_of(stream, file.stat().st_size))


def is_broken(file: Path) -> bool:
    """Whether the file has a checksum that does not match. Editing through HDF5 removes it."""
    with file.open("rb") as stream:
        head = stream.read(52)
        if len(head) < 52 or not head.startswith(b"\x89HDF") or head[8] not in _LENGTH_AT:
            return False
        start = _LENGTH_AT[head[8]]
        length = min(int.from_bytes(head[start : start + 8], "little"), file.stat().st_size)
        stream.seek(length)
        found = stream.read(len(_MARK) + 9)
        is_sealed = bool(found) and _MARK.startswith(found[: len(_MARK)])
        return is_sealed and found != _seal_of(stream, length)
