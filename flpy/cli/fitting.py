"""The assessment model that a command's flags choose, and its fit."""

import argparse
import os
import re
from pathlib import Path
from typing import Any

from flpy import assess, datasets, io
from flpy.cli.assumptions import Assumptions
from flpy.cli.flags import is_example
from flpy.core.errors import InputError, warn
from flpy.core.index import Index
from flpy.core.labels import describe
from flpy.core.stock import Stock

MODELS = {"sam": "SAM", "catch-at-age": "catch-at-age model", "spict": "SPiCT"}
_CONFIGS = ("model.cfg", "conf.cfg")


def indices_of(flags: argparse.Namespace) -> dict[str, Index]:
    """Those of ``--indices``, or else those that come with the stock."""
    if flags.indices is not None:
        return io.read_indices(flags.indices)
    if flags.stock is None or is_example(flags.stock):
        return datasets.indices(flags.stock or "pollack")
    try:
        return io.read_indices(flags.stock)
    except InputError as error:
        raise InputError(f"{error} Give the surveys with --indices FILE.") from None


def fitted(
    stock: Any, indices: dict[str, Index], flags: argparse.Namespace, assumed: Assumptions
) -> assess.Fit:
    """The fit of ``flags.model``, which by default is the catch-at-age model."""
    if (name := getattr(flags, "model", None)) == "spict":
        return assess.SPiCT().fit(stock, indices)
    if name != "sam":
        return assess.CatchAtAge().fit(stock, indices)
    folder = Path(flags.stock) if os.path.isdir(flags.stock or "") else None
    config = flags.config or _config_in(folder)
    keys = {"fbarRange": flags.fbar_ages} if flags.fbar_ages else {}
    if flags.plusgroup is not None:
        keys["maxAgePlusGroup"] = int(flags.plusgroup)
    model = assess.SAM(config, **keys)
    assumed.add("Configuration", Path(config).name if config else "SAM's defaults", "config")
    if "fbarRange" in model.config and "Stock" in assumed:  # what the reader assumed gives way
        assumed["Stock"] = re.sub(r" ?Assumed: Fbar [^.]*\.", "", assumed["Stock"])
    tags = flags.tags
    has_row_for_tags = len(model.config.get("keyLogFpar", ())) > 1 + len(indices)
    if not tags and folder and has_row_for_tags and (tags := sorted(folder.glob("tag*.dat"))):
        warn("every row of the folder's tag files is used. To choose, filter them and give --tags")
    if tags:
        names = ", ".join(Path(file).name for file in tags)
        assumed.add("Tags", f"every row of {names} within the model's years and ages", "tags")
        model = assess.SAM(config, tags=tags, **keys)
    try:
        return model.fit(_on_its_ages(stock, model, assumed), indices)
    except InputError as error:
        raise InputError(str(error).replace("given as tags=", "given with --tags")) from None


def _config_in(folder: Path | None) -> Path | None:
    found = [folder / name for name in _CONFIGS if (folder / name).is_file()] if folder else []
    if len(found) > 1:
        raise InputError(f"{folder} has both {' and '.join(_CONFIGS)}. Choose one with --config.")
    return found[0] if found else None


def _on_its_ages(stock: Stock, model: "assess.SAM", assumed: Assumptions) -> Stock:
    """The stock without the ages that a configuration leaves out, or puts in its plus group."""
    first, last = (
        int(model.config[key].flat[0]) if key in model.config and model.config[key].size else own
        for key, own in (("minAge", stock.ages[0]), ("maxAge", stock.ages[-1]))
    )
    if not stock.ages[0] <= first < last <= stock.ages[-1] or last - first + 1 == stock.ages.size:
        return stock
    is_plus = model.config.get("maxAgePlusGroup", stock.ages[:1] * 0 + 1).flat[0]
    cut = stock.with_plusgroup(last) if is_plus and last < stock.ages[-1] else stock
    cut = cut.sel(age=slice(first, last))
    text = f"{describe(cut.ages)}{'+' * int(is_plus)}, of the file's {describe(stock.ages)}"
    assumed.add("Ages", text, "config")
    return cut
