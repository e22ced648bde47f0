"""What a reader found in a file, before it is checked and made into a container."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import xarray as xr

from flpy.core.errors import InputError
from flpy.core.slots import SLOTS

FLR_SLOTS = {slot: slot.removesuffix("_total").replace("_", ".") for slot in SLOTS}


@dataclass
class StockData:
    """A stock's slots, which may differ in their years and ages. None means "not stated".

    A slot's ``units`` attribute is there only if the file gives it.
    """

    source: str
    slots: dict[str, xr.DataArray]
    name: str = ""
    description: str = ""
    plusgroup: bool | None = None
    fbar_ages: tuple[int, int] | None = None
    from_flr: bool = False


@dataclass
class IndexData:
    """A survey's slots, and its start and end as fractions of the year."""

    source: str
    name: str
    slots: dict[str, xr.DataArray]
    timing: tuple[float, float] | None = None
    plusgroup: bool = False
    fields: dict[str, object] = field(default_factory=dict)


@dataclass
class RecruitData:
    """Spawners and their recruits, both labelled by the year of recruitment."""

    source: str
    ssb: xr.DataArray
    rec: xr.DataArray
    model: str | None = None
    params: dict[str, object] = field(default_factory=dict)


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the name of the file before any complaint about its contents."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from None
