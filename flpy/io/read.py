"""The public readers. Each knows a file by its contents, not by its suffix."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from flpy.core.errors import InputError, check_integer, warn
from flpy.core.index import Index
from flpy.core.stock import Stock
from flpy.core.storage import load
from flpy.core.text.numbers import MISSING_CODES, check_decimal
from flpy.core.text.sheets import is_workbook
from flpy.core.text.source import PathLike, existing, read_bytes, takes_encoding
from flpy.io import surveys
from flpy.io.assessments.read import fit_meant, fits_in, is_report, read_assessment, refuse_input
from flpy.io.blemishes import mend
from flpy.io.contents import RecruitData, StockData, blaming, choose
from flpy.io.lowestoft import files as lowestoft
from flpy.io.lowestoft import folders
from flpy.io.names import plain, slot_named, split_name
from flpy.io.r import biols, flr, formulas
from flpy.io.r.stream import is_r_file
from flpy.io.r.tables import has_table
from flpy.io.stocks import build_stock, restate
from flpy.io.surveys import Timing
from flpy.io.tables.headings import FIRST_CALENDAR_YEAR, RECRUITS, SPAWNERS
from flpy.io.tables.long import by_name, read_quantities, table_at_age

if TYPE_CHECKING:
    from flpy.population.recruitment.curve import StockRecruit

#: The relative gap in recruits within which two fits are taken to agree.
_SAME_CURVE = 0.01
_ELSEWHERE = {
    "data": "one Lowestoft data file. Use read_table, or give the index file or the folder",
    "tuning": "a Lowestoft tuning file. Use read_indices",
    "index": "a Lowestoft index file. Use read_stock",
    "folder": "a folder. Give one file in it, or use read_stock",
    "netcdf": "a NetCDF file. Use load",
    "assessment": "the output of an assessment program. Use read_assessment",
}


def format_of(path: Path) -> str:
    """The kind of file, by its contents.

    It is ``assessment``, ``folder``, ``r``, ``netcdf`` or ``table``; or else a Lowestoft ``index``,
    ``data`` or ``tuning`` file.
    """
    if is_report(path):
        return "assessment"
    if path.is_dir():
        return "folder"
    refuse_input(path)
    if is_r_file(path):
        return "r"
    if read_bytes(path, 4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return "netcdf"
    if path.suffix.lower() == ".nc":
        return "netcdf"
    return "table" if is_workbook(path) else lowestoft.kind_of_file(path) or "table"


def open_file(path: PathLike, name: str | None, decimal: str | None) -> tuple[Path, str]:
    """The file and its format, once the arguments that all readers share are checked."""
    check_decimal(decimal)
    if not isinstance(name, str | None):
        raise InputError(f"name must be text, not {name!r}.")
    file = existing(path)
    form = format_of(file)
    if decimal and form in ("r", "netcdf", "assessment"):
        raise InputError(f"{file} is not a text file or workbook, so decimal= does not apply.")
    return file, form


def _form_for(file: Path, form: str, kinds: tuple[str, ...], name: str | None) -> str:
    """The format, which is ``table`` where only an R file's plain tables can answer."""
    if form != "r" or not has_table(file, None):
        return form
    workspace = flr.Workspace(file)
    held = [kind for kind in kinds if workspace.of_kind(kind)]
    if any(workspace.matching(kind, name) for kind in held):
        return form
    if (
        name is not None
        and has_table(file, name)
        and (kinds == ("quantity",) or name not in fits_in(workspace))
    ):
        return "table"
    is_flr = any(map(workspace.of_kind, ("stock", "index", "recruitment", "biol", "fishery")))
    return form if held or is_flr or fits_in(workspace) else "table"


def _elsewhere(file: Path, form: str) -> InputError:
    return InputError(f"{file} is {_ELSEWHERE[form]}.")


def loaded(file: Path, wanted: type) -> dict[str, Any]:
    """The objects of one class in a NetCDF file, by name."""
    saved = load(file)
    named = (
        saved if isinstance(saved, Mapping) else {getattr(saved, "name", "") or file.stem: saved}
    )
    found = {name: item for name, item in named.items() if isinstance(item, wanted)}
    if not found:
        held = ", ".join(dict.fromkeys(type(item).__name__ for item in named.values()))
        raise InputError(f"{file} holds {held}, not {wanted.__name__}. Use load.")
    return found


def _one_r_object(workspace: flr.Workspace, kind: str, name: str | None) -> tuple[flr.Found, str]:
    """The object that is meant, and how to refer to it in a message."""
    file, found = workspace.path, workspace.required(kind, name)
    item = choose(found, None, "stock" if kind in ("stock", "biol") else f"{kind} object", file)
    key, kin = next(iter(found)), workspace.found(kind)
    one = next(one for one in kin if one.item is item)
    source = f"{file}, {key}" if len(kin) > 1 else str(file)
    return (one if kind == "biol" else one._replace(name=key)), source


def r_stock(workspace: flr.Workspace, found: flr.Found, source: str) -> StockData:
    """The contents of an FLStock or FLBiol."""
    if flr.kind_of(found.item) == "biol":
        return biols.stock_data(workspace, found, source)
    data = flr.stock_data(found.item, source)
    data.name = data.name or found.name
    return data


@takes_encoding
def read_stock(
    path: PathLike,
    name: str | None = None,
    *,
    plusgroup: bool | None = None,
    fbar_ages: tuple[int, int] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Stock:
    """Read a stock. What had to be assumed is listed in its ``description``.

    Parameters
    ----------
    path
        An R file (.RData, .rds) with an FLStock, an FLBiol or plain tables, a NetCDF file, a
        Lowestoft index file, a folder of SAM files or of tables, a TAF project, a long CSV file, or
        an Excel workbook. An FLBiol takes its F and catches from the FLFisheries beside it, or else
        from the decline of its cohorts. Or an assessment that ``read_assessment`` reads, whose
        ``stock`` is returned.
    name
        Which stock, where there are several.
    plusgroup
        Whether the oldest age holds all older fish. If the file does not say, it does.
    fbar_ages
        The first and last age in the mean fishing mortality. If the file does not say, all.
    units
        Labels by slot, or for all ``"numbers"``, ``"weights"`` or ``"totals"``. If the file does
        not say, thousands, kg and tonnes. No value is rescaled.
    decimal
        The decimal mark, ``"."`` or ``","``, for a text file whose numbers leave it in doubt.
    encoding
        The code page of a text file that is not Unicode, such as ``"cp1251"`` or ``"gbk"``.
    """
    file, form = open_file(path, name, decimal)
    form = _form_for(file, form, ("stock", "biol"), name)
    if form == "netcdf":
        stock = choose(loaded(file, Stock), name, "stock", file)
        return restate(stock, plusgroup=plusgroup, fbar_ages=fbar_ages, units=units)
    if (fit := fit_meant(file, form, name)) is not None:
        done = read_assessment(file, fit or None)
        stock = done.stock.replace(description=" ".join([f"By {done.program}.", *done.notes]))
        return restate(stock, plusgroup=plusgroup, fbar_ages=fbar_ages, units=units)
    if form == "r":
        workspace = flr.Workspace(file)
        found, source = _one_r_object(workspace, workspace.kind_for("stock", name), name)
        if "observations" in found.route and name in (None, found.name) and workspace.found("biol"):
            warn(
                f"{source}: this is the FLStock in {'$'.join(found.route[:-1])}, which holds "
                "observations. read_stocks reads the operating model's own FLBiols."
            )
        data = r_stock(workspace, found, source)
    elif form == "folder":
        data = folders.stock_from_folder(file, name, decimal)
    elif form == "table":
        data = folders.stock_from_tables(file, name, decimal)
    elif form == "index":
        data = folders.stock_from_index(file, decimal)
        choose({data.name: data}, name, "stock", file)
    else:
        raise _elsewhere(file, form)
    return build_stock(data, plusgroup=plusgroup, fbar_ages=fbar_ages, units=units)


@takes_encoding
def read_indices(
    path: PathLike,
    name: str | None = None,
    *,
    timing: Timing | Mapping[str, Timing] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Index]:
    """Read indices of abundance, by name.

    Parameters
    ----------
    path
        An R file with an FLIndex, FLIndexBiomass or FLIndices, a NetCDF file, a Lowestoft tuning
        file, an index file or folder that has one, a CSV file, or an Excel workbook. Or an
        assessment that ``read_assessment`` reads, whose ``indices`` are returned.
    name
        One index, or one list of them in an R file. By default, all.
    timing
        The start and end of the survey as fractions of the year, for all or by name. If the file
        does not say, the whole year.
    decimal
        The decimal mark, ``"."`` or ``","``, for a text file whose numbers leave it in doubt.
    encoding
        The code page of a text file that is not Unicode, such as ``"cp1251"`` or ``"gbk"``.
    """
    file, form = open_file(path, name, decimal)
    form = _form_for(file, form, ("index",), name)
    if form == "data":
        raise _elsewhere(file, form)
    found: Any
    fits = fits_in(flr.Workspace(file)) if form == "r" and _lacks_index(file, name) else {}
    if form == "assessment" or fits:
        found = dict(read_assessment(file, name if name in fits else None).indices)
        name, form = None if name in fits else name, "netcdf"
        if not found:
            raise InputError(f"{file} is an assessment, but it has no indices that flpy can read.")
    elif form == "r":
        items = flr.Workspace(file).required("index", name)
        held = {key: flr.index_data(item, key, f"{file}, {key}") for key, item in items.items()}
        return surveys.build_indices(held, timing)
    else:
        found = (
            loaded(file, Index) if form == "netcdf" else surveys.in_text(file, form, name, decimal)
        )
        name = None if is_r_file(file) and name not in found and has_table(file, name) else name
    found = found if name is None else {name: choose(found, name, "index", file)}
    if form != "netcdf":
        return surveys.build_indices(found, timing)
    stated = surveys.timings(found, timing)
    return {k: v.replace(timing=stated[k]) if k in stated else v for k, v in found.items()}


def _lacks_index(file: Path, name: str | None) -> bool:
    workspace = flr.Workspace(file)
    return not (workspace.of_kind("index") and workspace.matching("index", name))


@takes_encoding
def read_table(
    path: PathLike,
    name: str | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read one quantity by age and year, or by either, from a loose file.

    The result's ``plusgroup`` attribute is the oldest age, if that is written like ``10+``.

    Parameters
    ----------
    path
        A long or wide CSV file, an Excel workbook, a Lowestoft data file, or an R file with an
        FLQuant, a data frame or a matrix.
    name
        Which sheet, column, slot or object, where there are several.
    decimal
        The decimal mark, ``"."`` or ``","``, for a text file whose numbers leave it in doubt.
    encoding
        The code page of a text file that is not Unicode, such as ``"cp1251"`` or ``"gbk"``.
    """
    file, form = open_file(path, name, decimal)
    form = _form_for(file, form, ("quantity",), name)
    if form == "r":
        (_, item, key), source = _one_r_object(flr.Workspace(file), "quantity", name)
        with blaming(source):
            return flr.quant(key, item, by_age=not flr.is_total(item)).rename(key)
    if form == "data":
        data = lowestoft.read_data(file, decimal)
        slot = split_name(file.stem)[1] or folders.CONTENT_CODES.get(data.code or 0)
        by_age = "age" in data.values.dims and data.values.sizes["age"] > 1
        slot = None if by_age and str(slot).endswith("_total") else slot
        values = choose({file.stem: folders.file_values(data, slot)}, name, "table", file)
        return mend(file.name, values, str(file)).rename(file.stem)
    if form != "table":
        raise _elsewhere(file, form)
    held = read_quantities(file, decimal, only=name)
    found = by_name(table_at_age(held) if name is None else held)
    if is_r_file(file) and name not in found and has_table(file, name):
        name = None
    if name is not None and name not in found:
        slot = slot_named(name)
        alike = {
            k: q
            for k, q in found.items()
            if name in (q.sheet, q.group, q.name)
            or (slot and slot == slot_named(q.name or q.sheet))
        }
        found, name = (alike, None) if alike else (found, name)
    quantity = choose(found, name, "table", file)
    array = quantity.values.rename(quantity.name or quantity.group or quantity.sheet)
    codes = array.isin(MISSING_CODES)
    # A loose table may be of anything, so among other negative values -1 is a value too.
    if quantity.first_code and (codes == (array < 0)).all():
        line, code = quantity.first_code
        warn(f"{quantity.source}, line {line}: {code:g} is read as missing, here and below.")
        array = array.where(~codes)
    return array.assign_attrs(plusgroup=int(array["age"][-1])) if quantity.plusgroup else array


def _table_pairs(file: Path, name: str | None, lag: int | None, decimal: str | None) -> RecruitData:
    series: dict[str, dict[str, xr.DataArray]] = {}
    for quantity in read_quantities(file, decimal, only=name):
        columns = series.setdefault(quantity.group or quantity.sheet, {})
        columns[plain(quantity.name)] = quantity.values
    complete = {}
    for key, columns in series.items():
        spawners, recruits = (
            [columns[w] for w in ws if w in columns] for ws in (SPAWNERS, RECRUITS)
        )
        if spawners and recruits:
            complete[key] = spawners[0], recruits[0]
    if not complete:
        raise InputError(f"{file} needs columns headed 'ssb' and 'rec', and may have a 'year'.")
    ssb, rec = choose(complete, name, "table", file)
    if "year" not in ssb.dims:
        raise InputError(f"{file} gives 'ssb' and 'rec' by age. Give them by year.")
    if ssb["year"][0] == 1:  # rows without years are pairs already
        ssb = ssb.assign_coords(year=ssb["year"] - (lag or 0))
    elif lag is None and ssb["year"][0] >= FIRST_CALENDAR_YEAR:
        warn(
            f"{file}: each row's recruits are taken to come from that row's SSB. If they are "
            "listed under the year in which they recruit, give lag=, their age; or lag=0."
        )
    return RecruitData(str(file), ssb, rec, lag)


@takes_encoding
def read_recruitment(
    path: PathLike,
    name: str | None = None,
    *,
    model: str | None = None,
    lag: int | None = None,
    fit: bool = True,
    decimal: str | None = None,
    encoding: str | None = None,
    **options: Any,
) -> "StockRecruit":
    """Read spawners and recruits, and fit a curve to them.

    Parameters
    ----------
    path
        An R file with an FLSR, or a table with columns ``ssb`` and ``rec`` and perhaps ``year``.
        A StockRecruit saved as NetCDF comes back as it is, and so does an FLBiol's own curve,
        unless ``model`` or an option asks for a fit to its numbers.
    name
        Which object or sheet, where there are several.
    model
        The curve to fit. By default the FLSR's own, or else ``"bevholt"``.
    lag
        Years from spawning to recruitment, for a table that lists recruits under the year in
        which they recruit. Without it each row is a pair.
    fit
        False gives an FLSR's own parameters, without the data, and fits nothing. So does an FLSR
        that has no data.
    decimal
        The decimal mark, ``"."`` or ``","``, for a text file whose numbers leave it in doubt.
    encoding
        The code page of a text file that is not Unicode, such as ``"cp1251"`` or ``"gbk"``.
    **options
        Passed to ``StockRecruit.fit``, such as ``years`` or ``drop_zeros``.
    """
    from flpy.population.recruitment.curve import StockRecruit  # the other readers need no numba

    file, form = open_file(path, name, decimal)
    form = _form_for(file, form, ("recruitment", "biol"), name)
    lag = None if lag is None else check_integer("lag", lag, 0)
    if form == "netcdf" and (model, lag, options) == (None, None, {}):
        return choose(loaded(file, StockRecruit), name, "recruitment object", file)
    if form not in ("r", "table"):
        raise _elsewhere(file, form)
    if form == "table":
        data = _table_pairs(file, name, lag, decimal)
    else:
        workspace = flr.Workspace(file)
        kind = workspace.kind_for("recruitment", name)
        found, source = _one_r_object(workspace, kind, name)
        if kind == "biol":
            return biols.recruitment(workspace, found, source, model, lag, fit, options)
        data = formulas.recruit_data(found.item, source)
    data.ssb, data.rec = mend("ssb", data.ssb, data.source), mend("rec", data.rec, data.source)
    has_data = bool(data.rec.count())
    with blaming(data.source):
        if has_data and lag not in (None, data.lag):
            raise InputError(f"its series are paired already, with a lag of {data.lag}. Omit lag=.")
        if model is None and data.model is None:
            raise InputError("its formula is not one of flpy's models. Choose one with model=.")
        if fit and (has_data or not data.params):
            chosen = model or data.model or "bevholt"
            sr = StockRecruit.fit(model=chosen, ssb=data.ssb, rec=data.rec, lag=data.lag, **options)
            gap = 0.0
            if data.params and model is None and not options:
                with suppress(InputError):  # the FLSR's own curve, whose settings are not known
                    theirs = StockRecruit(sr.model, **data.params).predict(sr.ssb)
                    gap = float(abs(theirs / sr.predict(sr.ssb) - 1).max())
            if gap > _SAME_CURVE:
                warn(
                    f"{data.source}: its own curve is up to {gap:.0%} from flpy's new fit to its "
                    "data. It may have had fixed parameters or another likelihood. To keep it, "
                    "give fit=False."
                )
            return sr
        if not (data.model and data.params) or options or model not in (None, data.model):
            raise InputError(
                "without a fit, it must be an FLSR with parameters, and takes no other model or "
                "options."
            )
        return StockRecruit(data.model, lag=data.lag if has_data else lag, **data.params)
