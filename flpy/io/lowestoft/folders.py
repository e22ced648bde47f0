"""Stocks kept as several files or sheets: a Lowestoft index, a SAM or TAF folder, a workbook."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

import xarray as xr

from flpy.core.errors import InputError, warn
from flpy.core.labels import describe
from flpy.core.slots import NUMBERS, SLOTS, TOTALS
from flpy.core.text.source import quote
from flpy.io.contents import Slots, StockData, blaming, check_filled, choose
from flpy.io.lowestoft import files as lowestoft
from flpy.io.lowestoft.files import DataFile
from flpy.io.meaning import ROUNDING, settle_names
from flpy.io.names import SURVEY_FILE, plain, slot_named, split_name, units_in
from flpy.io.r.stream import is_r_file
from flpy.io.r.tables import has_table
from flpy.io.stocks import span
from flpy.io.tables.headings import FIRST_CALENDAR_YEAR
from flpy.io.tables.long import Quantity, read_quantities, table_at_age

CONTENT_CODES = {
    1: "landings_total",
    2: "landings_n",
    3: "landings_wt",
    4: "stock_wt",
    5: "m",
    6: "mat",
    7: "harvest_spwn",
    8: "m_spwn",
    21: "discards_total",
    22: "discards_n",
    23: "discards_wt",
    24: "catch_total",
    25: "catch_n",
    26: "catch_wt",
    27: "harvest",
    28: "stock_n",
}
_TEXT_SUFFIXES = (".txt", ".dat", ".csv", ".tsv", ".tab", ".idx", ".ind", ".tun", ".vpa", "")
#: Where a TAF project keeps its data: as prepared, or else as first supplied.
_TAF_DATA = ("data", "boot/data", "bootstrap/data", "boot/initial/data", "bootstrap/initial/data")
_SETTINGS = re.compile("(control|ctrl)$", re.IGNORECASE)
_ESSENTIAL = ("stock_wt", "m", "mat")


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None


def _kinds(paths: Iterable[Path]) -> dict[Path, str | None]:
    """Each text file's kind, if it is a Lowestoft file. One named for a slot must be text."""
    kinds = {}
    for path in paths:
        try:
            kinds[path] = lowestoft.kind_of_file(path)
        except InputError:
            if slot_named(path.stem):
                raise
    return kinds


def text_files(folder: Path) -> dict[Path, str | None]:
    """The files of a folder that may hold data, each with its kind if it is a Lowestoft file."""
    paths = (path for path in _listing(folder) if path.suffix.lower() in _TEXT_SUFFIXES)
    return _kinds(path for path in paths if path.name[0] != "." and os.path.isfile(path))


def _hold_data(kinds: Mapping[Path, str | None]) -> bool:
    return any(
        kind in ("data", "tuning") or split_name(path.stem)[1] or SURVEY_FILE.search(path.stem)
        for path, kind in kinds.items()
    )


def project_files(folder: Path) -> dict[Path, str | None]:
    """A folder's ``text_files``; or, for a TAF project, those of its data and its output.

    Where both have a slot, numbers and F are the output's, and anything else is the data's.
    """
    own = text_files(folder)
    if _hold_data(own) or any(kind == "index" and _lists_files(p) for p, kind in own.items()):
        return own
    places = (folder / place for place in _TAF_DATA)
    data = next(filter(_hold_data, map(text_files, filter(os.path.isdir, places))), {})
    output = text_files(folder / "output") if os.path.isdir(folder / "output") else {}
    names = {path: split_name(path.stem) for path in data | output}
    estimated = {names[path] for path in output if names[path][1] in ("stock_n", "harvest")}
    data = {path: kind for path, kind in data.items() if names[path] not in estimated}
    given = {names[path] for path in data}
    return data | {p: k for p, k in output.items() if names[p][1] and names[p] not in given} or own


def _lists_files(index: Path) -> bool:
    return any(_locate(index.parent, entry) for _, entry in lowestoft.read_index(index)[1])


def _locate(folder: Path, entry: str) -> Path | None:
    """An index's entry, or else the file of that name beside the index, in any letter case."""
    stated = Path(entry.replace("\\", "/"))
    places = [folder] if stated.is_absolute() else [folder / stated.parent, folder]
    for place in filter(os.path.isdir, places):
        alike = [
            p for p in _listing(place) if p.name.lower() == stated.name.lower() and p.is_file()
        ]
        exact = [path for path in alike if path.name == stated.name]
        if len(exact or alike) > 1:
            raise InputError(f"{place}: several files could be {entry}. Spell it exactly.")
        if alike:
            return (exact or alike)[0]
    return None


def listed_files(index: Path) -> tuple[str, dict[Path, str | None]]:
    """An index file's title, and the files that it lists with the kind of each."""
    title, entries = lowestoft.read_index(index)
    kinds = {}
    for line, entry in entries:
        path = _locate(index.parent, entry)
        if path is None:
            warn(f"{index}, line {line}: {quote(entry)} is listed but is not there.")
        else:
            kinds[path] = _kinds([path]).get(path)
    return title, kinds


def _by_content(file: DataFile, codes: set[int | None]) -> str | None:
    """A file's slot from its content code. F is 11 or 12, and stock numbers are one more."""
    if file.code not in (11, 12, 13):
        return CONTENT_CODES.get(file.code or 0)
    if file.every:
        return None
    if file.code != 12:
        return "harvest" if file.code == 11 else "stock_n"
    if (11 in codes) != (13 in codes):
        return "stock_n" if 11 in codes else "harvest"
    named = split_name(file.path.stem)[1]
    return named if named in ("harvest", "stock_n") else None


def _by_codes(files: list[DataFile], source: Path) -> dict[str, DataFile]:
    """Each file's slot from its code, or from its name where the code is unknown or repeated."""
    codes = {file.code for file in files if not file.every}
    coded = [_by_content(file, codes) for file in files]
    counts = Counter(coded)
    slots: dict[str, DataFile] = {}
    for file, slot in zip(files, coded, strict=True):
        named = split_name(file.path.stem)[1]
        if (slot is None or counts[slot] > 1) and named and file.code not in (9, 10):
            as_landings = named.replace("catch", "landings")
            named = as_landings if not codes & {25, 26} else named
            if named != slot:
                warn(f"{file.path} has content code {file.code}, but is read as {named}, by name.")
            slot = named
        if slot is None:
            warn(
                f"{file.path} has content code {file.code}, which is no slot of a stock; not read."
            )
        elif slots.setdefault(slot, file) is not file:
            raise InputError(
                f"{source}: {slots[slot].path.name} and {file.path.name} both hold {slot}. "
                "Correct the content code on line 2 of one, or list only one in an index file."
            )
    return slots


def file_values(file: DataFile, slot: str | None) -> xr.DataArray:
    """A data file's values, with the units in its title, and without ages if it is a total."""
    values = file.values
    if slot in TOTALS and "age" in values.dims:
        if values.sizes["age"] > 1 and "age" not in file.every:
            raise InputError(
                f"{file.path} is given by age, but its code or name makes it {slot}, a total for "
                "each year. Correct the content code on line 2."
            )
        values = values.isel(age=0, drop=True)
    units = units_in(file.title, slot) if slot else None
    units = units or ("f" if slot == "harvest" else None)
    return values.assign_attrs(units=units) if units else values


def _spread(files: dict[str, DataFile]) -> Slots:
    """The files' values, with those given for every year or age freed from their own header's."""
    slots = {slot: file_values(file, slot) for slot, file in files.items()}
    for dimension in ("year", "age"):
        given = {slot: array for slot, array in slots.items() if dimension in array.dims}
        fixed = {slot: a for slot, a in given.items() if dimension not in files[slot].every}
        for slot in (slot for slot in given if fixed and slot not in fixed):
            declared, wanted = given[slot][dimension].values, span(fixed, dimension)
            if wanted[0] < declared[0] or wanted[-1] > declared[-1]:
                warn(
                    f"{files[slot].path} is the same for {dimension}s {describe(declared)}, and is "
                    f"used for {describe(wanted)}."
                )
            slots[slot] = given[slot].isel({dimension: 0}, drop=True)
    return slots


def _settled(data: StockData, beside: list[Path]) -> StockData:
    """The stock with every doubtful name settled, after a warning of what it lacks."""
    settle_names(data)
    absent = [slot for slot in _ESSENTIAL if slot not in data.slots]
    likely = [path.name for path in beside if split_name(path.stem)[1] in absent and path.is_file()]
    if absent:
        hint = f" To use {', '.join(likely)}, list it in the index." if likely else ""
        warn(f"{data.source} gives no {' or '.join(absent)}, which is left missing.{hint}")
    return data


def _lowestoft_stock(source: Path, name: str, files: dict[str, DataFile]) -> StockData:
    if not files:
        raise InputError(f"{source}: none of its files holds a slot of a stock.")
    with blaming(source):
        return StockData(str(source), _spread(files), name)


def _listed_data(index: Path, kinds: dict[Path, str | None], decimal: str | None) -> list[DataFile]:
    """The data files among those that an index lists, which may include settings and notes."""
    files, others = [], {}
    for path in (path for path, kind in kinds.items() if kind != "tuning"):
        is_named = split_name(path.stem)[1]
        try:
            files.append(lowestoft.read_data(path, decimal))
        except InputError as error:
            is_data = is_named or (kinds[path] and lowestoft.has_data_header(path))
            if is_data and not _SETTINGS.search(path.stem):
                raise
            others[path] = f" If it is meant as data: {error}"
    # A few lines of small numbers can pass for a header, but not for the years of the rest.
    undated = [file for file in files if file.values["year"][-1] < FIRST_CALENDAR_YEAR]
    for file in files:
        is_odd = len(files) > 2 * len(undated) and any(file is one for one in undated)
        if _SETTINGS.search(file.path.stem) or (is_odd and not split_name(file.path.stem)[1]):
            others[file.path] = ""
    for path, why in others.items():
        warn(f"{index}: {path.name} is taken for another program's settings, and is not read.{why}")
    return [file for file in files if file.path not in others]


def stock_from_index(index: Path, decimal: str | None) -> StockData:
    """The stock that a Lowestoft index file lists."""
    title, kinds = listed_files(index)
    files = _by_codes(_listed_data(index, kinds, decimal), index)
    data = _lowestoft_stock(index, title, files)
    settings = re.search(r" ?\(Fbar ages (\d{1,4})-(\d{1,4}); (no )?plus group\)$", title)
    if settings:
        data.name, data.plusgroup = title[: settings.start()], not settings[3]
        data.fbar_ages = int(settings[1]), int(settings[2])
    return _settled(data, _listing(index.parent))


def _named_sets(paths: list[Path]) -> dict[str, dict[str, list[Path]]]:
    """Files by their prefix and slot, keeping the prefixes that have something at age."""
    sets: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        prefix, slot = split_name(path.stem)
        if slot:
            sets[prefix][slot].append(path)
    stocks = {prefix: files for prefix, files in sets.items() if set(files) - set(TOTALS)}
    return {prefix: files for prefix, files in stocks.items() if len(files) > 1} or stocks


def stock_from_folder(folder: Path, name: str | None, decimal: str | None) -> StockData:
    """The stock in a folder: by its index file, by the files' names, or by their content codes."""
    kinds = project_files(folder)
    indexes = {p.name: p for p, kind in kinds.items() if kind == "index" and _lists_files(p)}
    sets = _named_sets([path for path, kind in kinds.items() if kind in ("data", None)])
    is_sam = any(path.name.lower() == "cn.dat" for path in sets.get("", {}).get("catch_n", []))
    if indexes and name not in sets and not is_sam:
        index = choose(indexes, name, "index file", folder)
        data = stock_from_index(index, decimal)
        for path in (path for path in kinds if path.parent != index.parent):
            if split_name(path.stem)[1] not in data.slots:
                warn(f"{path} is not read, as {index.name} does not list it.")
        return data
    coded = [path for path, kind in kinds.items() if kind == "data"]
    title = folder.resolve().name
    if coded and not any(len(files) > 1 for files in sets.values()):
        files = _by_codes([lowestoft.read_data(path, decimal) for path in coded], folder)
        return _settled(_lowestoft_stock(folder, title, files), [])
    if not sets:
        raise InputError(
            f"{folder} holds no stock: no Lowestoft index file, and no files named for slots, such "
            "as cn.dat, catage.csv or catch_n.csv. For a single file, give its path."
        )
    chosen = sets[""] if name is None and "" in sets else choose(sets, name, "stock", folder)
    for slot, (first, *others) in chosen.items():
        if others:
            raise InputError(
                f"{folder}: {first.name} and {others[0].name} both hold {slot}. "
                "Move one to another folder."
            )
    paths = {slot: found[0] for slot, found in chosen.items()}
    unread = [path for path in kinds if path not in paths.values()]
    spare = [path.name for path in unread if path in coded or path.suffix == ".csv"]
    spare = [other for other in spare if not SURVEY_FILE.search(other)]
    if spare and len(sets) == 1:
        warn(f"{folder}: not named for a slot of a stock, and not read: {', '.join(spare)}.")
    files = {k: lowestoft.read_data(path, decimal) for k, path in paths.items() if kinds[path]}
    tables = {}
    for slot in (slot for slot in paths if slot not in files):
        held = read_quantities(paths[slot], decimal)
        own = [q for q in held if slot_named(q.name) == slot or plain(q.name) == "total"]
        held = own or table_at_age(held)
        if len(held) > 1:
            names = ", ".join(quantity.name or quantity.group for quantity in held)
            raise InputError(f"{paths[slot]} should hold {slot} alone, but has {names}. Keep one.")
        tables[slot] = held[0]
    data = _table_stock(str(folder), name or title, tables)
    with blaming(folder):
        data.slots |= _spread(files)
    # "latage" is landings at age in some folders, and length at age in others.
    if {"catch_n", "landings_n"} <= set(paths) and plain(paths["landings_n"].stem) == "latage":
        landings, catch = xr.align(data.slots["landings_n"], data.slots["catch_n"])
        exceeds = (landings > (1 + ROUNDING) * catch.where(catch >= 0)).any()
        if exceeds and "discards_n" not in paths:
            warn(f"{paths['landings_n']} exceeds the catch, so it is not landings; not read.")
            del data.slots["landings_n"]
    return _settled(data, [])


def _table_stock(source: str, name: str, tables: Mapping[str, Quantity]) -> StockData:
    """The stock in some tables, with a rate for ``8+`` repeated for the ages beyond it."""
    slots = {slot: quantity.values.copy() for slot, quantity in tables.items()}
    ends = {slot: int(array["age"][-1]) for slot, array in slots.items() if "age" in array.dims}
    counted = [slot for slot in ends if slot in NUMBERS]
    longest = max(counted or ends, key=ends.__getitem__, default="")
    for slot in (slot for slot in ends if tables[slot].plusgroup and ends[slot] < ends[longest]):
        if slot in NUMBERS:
            raise InputError(
                f"{source}: {slot} ends in the plus group {ends[slot]}+, but {longest} goes on to "
                f"age {ends[longest]}. Give both the same ages, or read each with read_table."
            )
        warn(f"{source}: {slot} at {ends[slot]}+ is used for every age up to {ends[longest]}.")
        ages = range(int(slots[slot]["age"][0]), ends[longest] + 1)
        check_filled(source, len(ages) * slots[slot].isel(age=0).size)
        slots[slot] = slots[slot].reindex(age=ages, method="ffill")
    for slot, quantity in tables.items():
        units = units_in(quantity.title, slot)
        if slot == "harvest" and "harvest" not in (quantity.name or quantity.sheet).lower():
            units = units or "f"
        slots[slot].attrs = ({"units": units} if units else {}) | quantity.values.attrs
    is_marked = any(quantity.plusgroup for quantity in tables.values())
    return StockData(source, slots, name, plusgroup=is_marked or None)


def stock_from_tables(path: Path, name: str | None, decimal: str | None) -> StockData:
    """The stock in one long table, or in a workbook with a sheet for each slot."""
    groups: dict[str, dict[str, Quantity]] = defaultdict(dict)
    spare = []
    for quantity in read_quantities(path, decimal, only=name if is_r_file(path) else None):
        slot = slot_named(quantity.name) if quantity.name else split_name(quantity.sheet)[1]
        if slot is None:
            spare.append(quantity.name or quantity.sheet)
        elif groups[quantity.group].setdefault(slot, quantity) is not quantity:
            raise InputError(f"{quantity.source} gives {slot} a second time. Keep one.")
    if not groups:
        raise InputError(
            f"{path} has {', '.join(spare[:8])}, but no slot of a stock. Name its columns or "
            f"sheets from {', '.join(SLOTS)}; or read it with read_table or read_indices."
        )
    if spare:
        warn(f"{path}: not a slot of a stock, and not read: {', '.join(dict.fromkeys(spare))}.")
    name = None if is_r_file(path) and name not in groups and has_table(path, name) else name
    tables = choose(groups, name, "stock", path)
    data = _table_stock(str(path), next(iter(tables.values())).group or path.stem, tables)
    data.from_flr = set(SLOTS) <= set(tables)
    return _settled(data, [])
